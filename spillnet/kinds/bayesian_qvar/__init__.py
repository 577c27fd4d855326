"""Kind `bayesian_qvar`."""
