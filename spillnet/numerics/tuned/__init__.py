"""The fast forms of the operations in `stock`. They use numba's internals, so only a tested version may import them."""
