"""The steps of least squares on vector lanes, for rolling windows and for bootstrap replicates.

Every matrix has a last axis of lanes. Lags run oldest first, so that z_t = (y_(t-p), ..., y_t) lies in
one piece in its sample. With L L' the centred cross-products of z_t, the slopes are L_yx L_xx⁻¹.
"""

from numpy.lib.stride_tricks import as_strided

from spillnet.numerics.compiled import strided_kernel
from spillnet.numerics.lanes import (
    FULL,
    LANES,
    LOWER_RESULT,
    TILE_COLUMNS,
    add_product,
    clear,
    copy,
    inverse_root,
    scale_column,
    transposed,
)
from spillnet.utils.arrays import Array

# Rows of the sample that are multiplied at a time, so that they stay in the nearest cache.
SLAB_BYTES = 28_000
SHORTEST_SLAB = 16


def with_lags(samples: Array, lags: int) -> Array:
    """(..., row, series, lane) seen as rows of z_t. Nothing is copied."""
    *leading, rows, n, _ = samples.shape
    return as_strided(samples, (*leading, rows - lags, (lags + 1) * n, LANES), samples.strides)


@strided_kernel
def multiply_lags(rows: Array, n: int, ones: Array, products: Array, sums: Array) -> None:
    """The sums of consecutive rows of z_t, and of their products in the lower triangle.

    Only the oldest lag is multiplied out. Each further block is its upper left neighbour, less that one's
    first row, plus its own last.
    """
    count = rows.shape[0]
    size = rows.shape[1]
    slab = SHORTEST_SLAB + SLAB_BYTES // (8 * LANES * n)
    clear(products[:, :n])
    clear(sums)
    for top in range(0, count, slab):
        across = transposed(rows[top : top + slab])
        oldest = rows[top : top + slab, :n]
        add_product(products[:, :n], across, oldest, 1.0, LOWER_RESULT)
        add_product(sums[:n], across, ones, 1.0, FULL)
    for left in range(n, size, n):
        blocks = products[left:, left : left + n]
        own_sums = sums[left : left + n]
        copy(blocks, products[left - n :, left - n :])
        copy(own_sums, sums[left - n :])
        for edge, weight in ((rows[:1, left - n :], -1.0), (rows[count - 1 :, left:], 1.0)):
            add_product(blocks, transposed(edge), edge, weight, LOWER_RESULT)
            add_product(own_sums, transposed(edge), ones, weight, FULL)


@strided_kernel
def factorise(products: Array, inverse_pivots: Array) -> None:
    """Overwrite the lower triangle with L, a panel of columns at a time. inverse_pivots: 1 / L's diagonal."""
    for j in range(products.shape[0]):
        panel = j - j % TILE_COLUMNS
        below = products[j:]
        if j == panel:
            add_product(below[:, j : j + TILE_COLUMNS], below[:, :j], transposed(below), -1.0, FULL)
        column = below[:, j : j + 1]
        if j > panel:
            add_product(column, below[:, panel:j], transposed(below[:, panel:]), -1.0, FULL)
        inverse = inverse_pivots[j:]
        inverse_root(inverse, column)
        scale_column(column, inverse)


@strided_kernel
def solve(factor: Array, inverse_pivots: Array, slopes: Array, impact: Array) -> None:
    """impact = L_yy, and slopes = L_yx L_xx⁻¹ by back substitution, a panel of columns at a time."""
    regressors = slopes.shape[1]
    for i in range(slopes.shape[0]):
        copy(impact[i : i + 1, : i + 1], factor[regressors + i :, regressors:])
    copy(slopes, factor[regressors:])
    for stop in range(regressors, 0, -TILE_COLUMNS):
        first = stop - TILE_COLUMNS if stop > TILE_COLUMNS else 0
        add_product(slopes[:, first:stop], slopes[:, stop:], factor[stop:, first:], -1.0, FULL)
        for j in range(stop - 1, first - 1, -1):
            column = slopes[:, j : j + 1]
            add_product(column, slopes[:, j + 1 : stop], factor[j + 1 :, j:], -1.0, FULL)
            scale_column(column, inverse_pivots[j:])
