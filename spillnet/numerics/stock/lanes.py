"""The innermost loops of `lanes`. `at` is a row and a column, and each operation sets that entry in every lane."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from spillnet.numerics.layout import LANES, REPLACE, SQUARED
from spillnet.numerics.stock.compiled import in_kernels, inner_kernel
from spillnet.numerics.stock.vectors import multiply_add
from spillnet.utils.arrays import Array

At = tuple[int, int]
Tile = tuple[int, int, int, int]
"""First row, first column, rows, columns."""


def add_tile(target: Array, left: Array, right: Array, weight: float, options: int, tile: Tile) -> None:
    """One tile of `lanes.add_product`."""
    top, first, height, width = tile
    rows, columns = slice(top, top + height), slice(first, first + width)
    total = np.einsum("ik...,kj...->ij...", left[rows], right[: left.shape[1], columns])
    kept = 0.0 if options & REPLACE else target[rows, columns]
    target[rows, columns] = (total if options & SQUARED else weight) * total + kept


def _add_tile_in_loops(target: Array, left: Array, right: Array, weight: float, options: int, tile: Tile) -> None:
    top, first, height, width = tile
    for i in range(top, top + height):
        for j in range(first, first + width):
            for lane in range(LANES):
                total = 0.0
                for k in range(left.shape[1]):
                    own = left[i, k] if left.ndim == 2 else left[i, k, lane]
                    total = multiply_add(own, right[k, j, lane], total)
                kept = 0.0 if options & REPLACE else target[i, j, lane]
                target[i, j, lane] = multiply_add(total if options & SQUARED else weight, total, kept)


in_kernels(add_tile, lambda *_: _add_tile_in_loops)


@inner_kernel
def transposed(matrix: Array) -> Array:
    """Numba's own `transpose` checks its axes at run time, which takes seconds to compile."""
    shape, strides = matrix.shape, matrix.strides
    return as_strided(matrix, (shape[1], shape[0], shape[2]), (strides[1], strides[0], strides[2]))


@inner_kernel
def copy_entry(target: Array, source: Array, at: At) -> None:
    i, j = at
    for lane in range(LANES):
        target[i, j, lane] = source[i, j, lane]


@inner_kernel
def clear_entry(target: Array, source: Array, at: At) -> None:
    i, j = at
    for lane in range(LANES):
        target[i, j, lane] = 0.0


@inner_kernel
def add_square(target: Array, source: Array, at: At) -> None:
    i, j = at
    for lane in range(LANES):
        target[i, j, lane] = multiply_add(source[i, j, lane], source[i, j, lane], target[i, j, lane])


@inner_kernel
def multiply_entry(target: Array, source: Array, at: At) -> None:
    i, j = at
    for lane in range(LANES):
        target[i, j, lane] *= source[i, j, lane]


@inner_kernel
def scale_entry(target: Array, source: Array, at: At) -> None:
    i, j = at
    for lane in range(LANES):
        target[i, j, lane] *= source[0, 0, lane]


@inner_kernel
def invert_entry(target: Array, source: Array, at: At) -> None:
    i, j = at
    for lane in range(LANES):
        target[i, j, lane] = 1.0 / target[i, j, lane]


@inner_kernel
def root_entry(target: Array, source: Array, at: At) -> None:
    i, j = at
    for lane in range(LANES):
        target[i, j, lane] = np.sqrt(source[i, j, lane])
