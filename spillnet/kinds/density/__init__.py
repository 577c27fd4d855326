"""Kind `density`."""
