"""Bytes to a panel, and a panel to the series that an analysis takes."""
