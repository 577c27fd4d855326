"""A sample's rolling windows, and the runner that computes them in chunks and batches."""
