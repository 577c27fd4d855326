"""Kind `bayesian_tvp`."""
