"""The web page at `/`. It uses the public API alone."""
