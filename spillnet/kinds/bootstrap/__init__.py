"""Kind `bootstrap`."""
