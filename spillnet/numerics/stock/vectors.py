"""Fused products, and their sums."""

from collections.abc import Callable

from numba.extending import register_jitable

from spillnet.numerics.layout import WIDTH
from spillnet.numerics.stock.compiled import in_kernels, inner_kernel
from spillnet.utils.arrays import Array


def _multiply_add(left: float, right: float, total: float) -> float:
    return left * right + total


# Of fastmath's liberties, this one only lets the product and the sum be rounded once.
multiply_add: Callable[[float, float, float], float] = register_jitable(fastmath={"contract"})(_multiply_add)
"""Fused where the processor can."""


def dot(left: Array, right: Array, length: int) -> float:
    """The sum of the first `length` products of two contiguous vectors. For kernels only."""
    return left[:length] @ right[:length]  # type: ignore[return-value]


@inner_kernel
def _lane_sum(left: Array, right: Array, length: int, lane: int) -> float:
    total = 0.0
    for k in range(lane, length, WIDTH):
        total = multiply_add(left[k], right[k], total)
    return total


def _dot_by_lanes(left: Array, right: Array, length: int) -> float:
    """A sum for each lane of a vector. Then the upper half is added to the lower, until one number is left."""
    total = 0.0
    for first in range(2):
        half = 0.0
        for lane in range(first, WIDTH // 2, 2):
            half += _lane_sum(left, right, length, lane) + _lane_sum(left, right, length, lane + WIDTH // 2)
        total += half
    return total


in_kernels(dot, lambda *_: _dot_by_lanes)
