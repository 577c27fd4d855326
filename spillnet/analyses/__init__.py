"""The analysis kinds. `seam` says what a kind is, and `registry` lists them."""
