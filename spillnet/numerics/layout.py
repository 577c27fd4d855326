"""The sizes of vectors and tiles, and the options of a product of lane matrices."""

from llvmlite import binding

WIDTH = 8
"""Of `vectors` and `lockstep`, on every processor."""

_WIDE = binding.get_host_cpu_features().get("avx512f", False)
LANES = 8 if _WIDE else 4
"""Of `lanes`: one register."""
# A tile's sums and operands must fit in the registers: 32 with AVX-512, else 16.
TILE_ROWS = 4
TILE_COLUMNS = 4 if _WIDE else 3
# A product with one column needs more rows at a time to keep the multipliers busy.
TALL_ROWS = 7

# The options of `lanes.add_product`, which can be joined with |.
FULL = 0
LOWER_RESULT = 1
"""Only the target's lower triangle is wanted."""
LOWER_RIGHT = 2
"""The right matrix is zero outside its lower triangle."""
UPPER_RIGHT = 4
REPLACE = 8
"""What the target held is dropped."""
SQUARED = 16
"""The product's entries are squared, and not weighted."""
