"""Kind `connectedness`: any model with any decomposition."""
