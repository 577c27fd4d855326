"""Small dense algebra for kernels. At these sizes a call to LAPACK costs more than the work."""

import numpy as np

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array


@inner_kernel
def add_scaled(total: Array, vector: Array, weight: float) -> None:
    """total += weight * vector."""
    for k in range(len(total)):
        total[k] += weight * vector[k]


@inner_kernel
def multiply(matrix: Array, vector: Array, result: Array) -> None:
    """result = matrix @ vector."""
    for j in range(len(matrix)):
        result[j] = dot(matrix[j], vector, len(vector))


@inner_kernel
def draw_normal(precision: Array, shift: Array, noise: Array) -> None:
    """Overwrite `shift` with a draw from N(precision⁻¹ shift, precision⁻¹), given standard normal `noise`.

        draw = L'⁻¹ (L⁻¹ shift + noise),    L L' = precision

    Only the lower triangle of `precision` is read; it is overwritten.
    """
    size = len(shift)
    cholesky(precision, 0.0)
    for i in range(size):
        shift[i] = (shift[i] - dot(precision[i], shift, i)) / precision[i, i]
    for i in range(size):
        shift[i] += noise[i]
    for i in range(size - 1, -1, -1):
        shift[i] /= precision[i, i]
        for k in range(i):
            shift[k] -= shift[i] * precision[i, k]


@inner_kernel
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


@inner_kernel
def back_substitute(factor: Array, row: int, count: int, weights: Array) -> None:
    """Regress variable `row` on the first `count` variables, given their joint Cholesky factor L.

    Fills `weights` with the w that solves L[:count, :count]' w = L[row, :count].
    """
    for k in range(count):
        weights[k] = factor[row, k]
    for j in range(count - 1, -1, -1):
        weight = weights[j] / factor[j, j]
        weights[j] = weight
        for k in range(j):
            weights[k] -= weight * factor[j, k]
