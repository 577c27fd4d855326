"""Kind `granger`."""
