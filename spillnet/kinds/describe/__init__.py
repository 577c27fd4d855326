"""Kind `describe`."""
