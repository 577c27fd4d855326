"""Dates as people write them, from one cell to a whole column."""
