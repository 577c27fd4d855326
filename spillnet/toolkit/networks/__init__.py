"""Networks of variance shares: the decompositions that give them, and the tables that hold them."""
