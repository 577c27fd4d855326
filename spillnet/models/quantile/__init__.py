"""Quantile regressions and VARs, classical and Bayesian."""
