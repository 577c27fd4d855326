"""Arrays to estimates. Matrices are indexed `[..., target, source]`."""
