"""Networks of directed links: their tables, their degrees, and the evidence for them."""
