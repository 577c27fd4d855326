"""Tables for a paper. They need the package booktabs, and a long one also longtable."""
