"""Matrix products of many small problems at once, one in each lane of a vector register.

A lane matrix has the shape (row, column, LANES), with any strides for rows and columns and the
lanes side by side in memory. A 19 x 19 product is too small for BLAS to reach the processor's rate.
"""

from math import ceil, prod
from typing import TYPE_CHECKING

import numpy as np

from spillnet.numerics.compiled import strided_kernel
from spillnet.numerics.layout import (
    FULL,
    LANES,
    LOWER_RESULT,
    LOWER_RIGHT,
    REPLACE,
    SQUARED,
    TALL_ROWS,
    TILE_COLUMNS,
    TILE_ROWS,
    UPPER_RIGHT,
)
from spillnet.numerics.mode import STOCK
from spillnet.utils.arrays import Array, Integers

if TYPE_CHECKING or STOCK:
    from spillnet.numerics.stock.lanes import (
        add_square,
        add_tile,
        clear_entry,
        copy_entry,
        invert_entry,
        multiply_entry,
        root_entry,
        scale_entry,
        transposed,
    )
else:
    from spillnet.numerics.tuned.lanes import (
        add_square,
        add_tile,
        clear_entry,
        copy_entry,
        invert_entry,
        multiply_entry,
        root_entry,
        scale_entry,
        transposed,
    )

__all__ = [
    "FULL",
    "LANES",
    "LOWER_RESULT",
    "LOWER_RIGHT",
    "REPLACE",
    "SQUARED",
    "TILE_COLUMNS",
    "UPPER_RIGHT",
    "add_product",
    "add_squares",
    "clear",
    "copy",
    "copy_diagonal",
    "empty",
    "gather",
    "in_sets",
    "inverse_root",
    "invert",
    "multiply",
    "normalise",
    "scale_column",
    "scatter",
    "transposed",
]

_LINE_BYTES = 64
_NUMBER_BYTES = 8


def empty(*shape: int) -> Array:
    """Zeros of (*shape, LANES), in which no vector straddles two cache lines."""
    size = prod(shape) * LANES
    memory = np.zeros(size + _LINE_BYTES // _NUMBER_BYTES)
    bytes_to_next_line = -memory.ctypes.data % _LINE_BYTES
    start = bytes_to_next_line // _NUMBER_BYTES
    return memory[start : start + size].reshape(*shape, LANES)


def in_sets(items: Integers) -> Integers:
    """(set, lane, ...). Spare lanes repeat the last item."""
    places = np.arange(ceil(len(items) / LANES) * LANES)
    return items[np.minimum(places, len(items) - 1).reshape(-1, LANES)]


@strided_kernel
def add_product(target: Array, left: Array, right: Array, weight: float, options: int) -> None:
    """target += weight * left @ right, lane by lane. A 2-D `left` is the same for all lanes.

    The target's shape and the columns of `left` set the sizes. Any further rows, or columns of `right`, are left out.
    """
    rows = target.shape[0]
    columns = target.shape[1]
    depth = left.shape[1]
    height = TALL_ROWS if columns == 1 else TILE_ROWS
    for j in range(0, columns, TILE_COLUMNS):
        width = min(TILE_COLUMNS, columns - j)
        begin = j if options & LOWER_RIGHT else 0
        end = j + width if options & UPPER_RIGHT else depth
        near = left[:, begin:end]
        far = right[begin:end]
        top = j if options & LOWER_RESULT else 0
        for i in range(top, rows, height):
            add_tile(target, near, far, weight, options, (i, j, min(height, rows - i), width))


@strided_kernel
def copy(target: Array, source: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            copy_entry(target, source, (i, j))


@strided_kernel
def copy_diagonal(row: Array, matrix: Array) -> None:
    for j in range(row.shape[1]):
        copy_entry(row, matrix[j:], (0, j))


@strided_kernel
def clear(target: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            clear_entry(target, target, (i, j))


@strided_kernel
def add_squares(target: Array, source: Array) -> None:
    """target += source², entry by entry."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            add_square(target, source, (i, j))


@strided_kernel
def multiply(column: Array, factors: Array) -> None:
    """Entry by entry."""
    for i in range(column.shape[0]):
        multiply_entry(column, factors, (i, 0))


@strided_kernel
def invert(column: Array) -> None:
    for i in range(column.shape[0]):
        invert_entry(column, column, (i, 0))


@strided_kernel
def inverse_root(target: Array, source: Array) -> None:
    """Of the first entry alone."""
    root_entry(target, source, (0, 0))
    invert_entry(target, target, (0, 0))


@strided_kernel
def scale_column(column: Array, factor: Array) -> None:
    """column: (row, 1, lane). factor: (1, 1, lane)."""
    for i in range(column.shape[0]):
        scale_entry(column, factor, (i, 0))


@strided_kernel
def normalise(column: Array, scratch: Array) -> None:
    """Scale a column to unit length. Leaves the former length in `scratch[0, 0]`, and its inverse below."""
    inverse = scratch[1:]
    add_product(scratch[:1, :1], transposed(column), column, 1.0, REPLACE)
    inverse_root(inverse, scratch)
    root_entry(scratch, scratch, (0, 0))
    scale_column(column, inverse)


@strided_kernel
def gather(target: Array, matrices: Array, chosen: Integers) -> None:
    """Fill each lane from the top left of `matrices[chosen[lane]]`."""
    for i in range(target.shape[0]):
        for lane in range(LANES):
            own = chosen[lane]
            for j in range(target.shape[1]):
                target[i, j, lane] = matrices[own, i, j]


@strided_kernel
def scatter(source: Array, matrices: Array, chosen: Integers) -> None:
    """Write each lane to the top left of `matrices[chosen[lane]]`, or nowhere if that is negative."""
    for i in range(source.shape[0]):
        for lane in range(LANES):
            own = chosen[lane]
            for j in range(source.shape[1] if own >= 0 else 0):
                matrices[own, i, j] = source[i, j, lane]
