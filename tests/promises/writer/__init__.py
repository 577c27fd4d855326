"""The writer of a release's fixtures. All but `__main__` runs on that release's own code."""
