"""Kind `orderings`."""
