"""Kind `bayesian_tvp`: Geraci and Gnabo (2016)."""
