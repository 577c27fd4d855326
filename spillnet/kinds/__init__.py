"""The analysis kinds, a folder each. `kind` says what one is, and `registry` lists them."""
