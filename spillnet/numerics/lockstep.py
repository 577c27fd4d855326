"""Kernels that are written for one problem, and can also run `WIDTH` problems in lockstep.

Lanes are a number type: one value for each problem, in a vector register. They take + - * /, whole powers, `abs`, and
< and >, which give a mask that takes &. A plain number stands for itself in every lane. So numba compiles the same
source for floats and for lanes, provided that it branches on neither: it chooses with `where`, and skips work with
`anywhere`. No operation mixes lanes, so a problem's bits do not depend on the others.

The width is the same on every processor, and so is the shape of what a paused job has stored. Without AVX-512, lanes
take two registers. On stock numba the problems run one after another.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spillnet.numerics import vectors
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.layout import WIDTH
from spillnet.numerics.mode import STOCK
from spillnet.utils.arrays import Array

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.lockstep import anywhere, either, first_lane, folded, lockstep_kernel, reshaped, where
else:
    from spillnet.numerics.tuned.lockstep import anywhere, either, first_lane, folded, lockstep_kernel, reshaped, where

__all__ = [
    "WIDTH",
    "aligned",
    "anywhere",
    "dot",
    "either",
    "first_lane",
    "folded",
    "lockstep_kernel",
    "reshaped",
    "side_by_side",
    "where",
    "zeros",
]

_LINE_BYTES = 64


def zeros(*shape: int, dtype: Any = np.float64) -> NDArray[Any]:
    """The last axis is the problems'. No lanes straddle two cache lines."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return np.ndarray(shape, dtype, memory, start)


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy, laid out as by `zeros`."""
    copy = zeros(*array.shape, dtype=array.dtype)
    copy[...] = array
    return copy


def side_by_side(arrays: Sequence[Any], width: int) -> NDArray[Any]:
    """The problems' arrays along a new last axis. Spare lanes repeat the last problem."""
    first = np.asarray(arrays[0])
    joined = zeros(*first.shape, width, dtype=first.dtype)
    for lane in range(width):
        joined[..., lane] = arrays[min(lane, len(arrays) - 1)]
    return joined


@inner_kernel
def _lane_dot(left: Array, right: Array, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += left[k] * right[k]
    return total


dot = either(vectors.dot, _lane_dot)
"""The sum of the first `length` products of two contiguous vectors."""
