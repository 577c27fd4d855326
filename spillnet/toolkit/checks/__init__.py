"""What can be told about the data before any model is fitted."""
