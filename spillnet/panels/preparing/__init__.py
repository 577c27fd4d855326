"""A panel and a request's `data` to the series that an analysis takes."""
