"""Estimates to numbers. Matrices are indexed `[..., target, source]`."""
