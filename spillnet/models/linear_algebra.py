"""Cholesky factors that report where they fail, which LAPACK's exceptions do not."""

import numpy as np

from spillnet.arrays import Array
from spillnet.compiled import kernel


@kernel
def dot(left: Array, right: Array, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += left[k] * right[k]
    return total


@kernel
def cholesky(matrix: Array, floor: float) -> int:
    """Overwrite the lower triangle of `matrix` with L, where L L' = matrix.

    Returns -1, or the first column whose pivot is at most `floor`; the columns before it are done.
    """
    size = len(matrix)
    for j in range(size):
        pivot = matrix[j, j] - dot(matrix[j], matrix[j], j)
        if not pivot > floor:
            return j
        root = np.sqrt(pivot)
        matrix[j, j] = root
        inverse = 1.0 / root
        for i in range(j + 1, size):
            matrix[i, j] = (matrix[i, j] - dot(matrix[i], matrix[j], j)) * inverse
    return -1


@kernel
def back_substitute(factor: Array, row: int, count: int, weights: Array) -> None:
    """Regress variable `row` on the first `count` variables, given their joint Cholesky factor."""
    for k in range(count):
        weights[k] = factor[row, k]
    for j in range(count - 1, -1, -1):
        weight = weights[j] / factor[j, j]
        weights[j] = weight
        for k in range(j):
            weights[k] -= weight * factor[j, k]
