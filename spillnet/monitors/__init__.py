"""Keeping a rolling result up to date, and the alerts that it raises."""
