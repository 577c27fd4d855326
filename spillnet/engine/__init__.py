"""What an analysis is, how it runs in one process, and what its work costs."""
