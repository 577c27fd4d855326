"""Kind `connectedness`."""
