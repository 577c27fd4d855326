"""Weighted sums of rows."""

from spillnet.numerics.stock.compiled import inner_kernel
from spillnet.numerics.stock.vectors import multiply_add
from spillnet.utils.arrays import Array, Integers


@inner_kernel
def add_rows(total: Array, matrix: Array, rows: Integers, weights: Array, sign: float, first: int, stop: int) -> None:
    """total[first:stop] += sign * sum_k weights[k] * matrix[rows[k], first:stop]. For kernels only.

    `stop - first` must be a multiple of WIDTH. All but `weights` must be contiguous.
    """
    for column in range(first, stop):
        added = 0.0
        for k in range(len(rows)):
            added = multiply_add(weights[k], matrix[rows[k], column], added)
        total[column] = multiply_add(sign, added, total[column])
