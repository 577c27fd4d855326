"""Least-squares VARs: fits, roots, bootstrap replicates and Granger tests."""
