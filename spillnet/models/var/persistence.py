"""Least squares makes a series look less persistent than it is.

Slopes are (..., n, n * lags), the oldest lag first. With a `fading`, that first block is no lag but a `memory`.
"""

import numpy as np

from spillnet.models.matrices import pseudo_inverse
from spillnet.numerics.compiled import inner_kernel, lane_kernel
from spillnet.utils.arrays import Array

MOST_TERMS = 100
STRIDE = 10


def slope_bias(slopes: Array, covariance: Array, regressor_covariance: Array, rows: int, fading: float = 0.0) -> Array:
    """E[estimate] - slopes, to first order (Pope, 1990). With C the companion matrix, and J its rows for y_t:

        -Σ J sum_j (1 + [j is odd] + trace C^(j+1)) C'^j Γ⁻¹ / rows

    The sum is cut short, so that it stays moderate beside a unit root.
    """
    n = slopes.shape[-2]
    roots = np.linalg.eigvals(companion(slopes, fading))
    factor = _shrinkage(np.abs(roots).max(axis=-1), rows)
    matrix = companion(*_with_roots_times(slopes, fading, factor))
    terms = np.arange(_term_count(rows))
    powers = np.cumprod((roots * factor[..., None])[..., None].repeat(len(terms), axis=-1), axis=-1)
    weights = 1 + terms % 2 + powers.sum(axis=-2).real
    total = _polynomial(weights, matrix, np.eye(matrix.shape[-1])[:, -n:])
    bias = pseudo_inverse(regressor_covariance) @ total @ covariance
    return np.asarray(-np.swapaxes(bias, -1, -2) / rows)


def own_slope_bias(slopes: Array, variances: Array, inverse_products: Array, rows: int, fading: float) -> Array:
    """`slope_bias` of many single series, whose matrices are too small for NumPy to be quick.

    slopes: (series, 1, regressor). variances: (series,). inverse_products: Γ⁻¹ / rows.
    """
    factor = _shrinkage(np.abs(np.linalg.eigvals(companion(slopes, fading))).max(axis=-1), rows)
    shrunk, fadings = _with_roots_times(slopes, fading, factor)
    count, _, size = slopes.shape
    total = np.zeros((count, size))
    _sum_powers(np.ascontiguousarray(shrunk), fadings, _term_count(rows), np.empty((size, size)), total)
    return np.asarray(-variances[:, None, None] * (inverse_products @ total[..., None]).mT)


@lane_kernel
def _sum_powers(slopes: Array, fadings: Array, terms: int, power: Array, total: Array) -> None:
    """total[series] += sum_j (1 + [j is odd] + trace C^(j+1)) C^j J'. power: room for C^j, by columns."""
    size = len(power)
    last = size - 1
    for series in range(len(slopes)):
        for column in range(size):
            for i in range(size):
                power[column, i] = 1.0 if i == column else 0.0
        for j in range(terms):
            trace = 0.0
            for column in range(size):
                trace += _next_entry(slopes, fadings, series, power, column, column)
            for i in range(size):
                total[series, i] += (1 + j % 2 + trace) * power[last, i]
            for column in range(size):
                newest = _next_entry(slopes, fadings, series, power, column, last)
                for i in range(last):
                    power[column, i] = _next_entry(slopes, fadings, series, power, column, i)
                power[column, last] = newest


@inner_kernel
def _next_entry(slopes: Array, fadings: Array, series: int, power: Array, column: int, row: int) -> float:
    """Of C times the power."""
    if row < len(power) - 1:
        return float(power[column, row + 1] + (fadings[series, 0] * power[column, 0] if row == 0 else 0.0))
    entry = 0.0
    for i in range(len(power)):
        entry += slopes[series, 0, i] * power[column, i]
    return entry


def _term_count(rows: int) -> int:
    return STRIDE * max(1, min(MOST_TERMS, rows // 2) // STRIDE)


def stabilised(slopes: Array, rows: int, fading: Array | float = 0.0) -> tuple[Array, Array]:
    """The slopes and the fading (..., n) with all roots shrunk alike, if the largest is above 1 - 1 / rows."""
    largest = np.abs(np.linalg.eigvals(companion(slopes, fading))).max(axis=-1)
    return _with_roots_times(slopes, fading, _shrinkage(largest, rows))


def _shrinkage(largest_root: Array, rows: int) -> Array:
    highest = 1 - 1 / rows
    return np.asarray(highest / np.maximum(largest_root, highest))


def _with_roots_times(slopes: Array, fading: Array | float, factor: Array) -> tuple[Array, Array]:
    n, regressors = slopes.shape[-2:]
    lag = np.repeat(np.arange(regressors // n, 0, -1), n)
    return slopes * factor[..., None, None] ** lag, fading * factor[..., None] * np.ones(n)


def _polynomial(weights: Array, matrix: Array, columns: Array) -> Array:
    """sum_j weights[j] matrix^j columns, by Horner's rule on STRIDE terms at a time."""
    low_powers = [np.broadcast_to(columns, (*matrix.shape[:-1], columns.shape[-1]))]
    for _ in range(STRIDE - 1):
        low_powers.append(matrix @ low_powers[-1])
    stacked = np.stack(low_powers, axis=-1)
    leap = np.linalg.matrix_power(matrix, STRIDE)
    total = np.zeros(stacked.shape[:-1])
    for first in reversed(range(0, weights.shape[-1], STRIDE)):
        total = leap @ total + (stacked @ weights[..., None, first : first + STRIDE, None])[..., 0]
    return total


def companion(slopes: Array, fading: Array | float) -> Array:
    """It takes (y_(t-p), ..., y_(t-1)) one row on."""
    n, regressors = slopes.shape[-2:]
    matrix = np.zeros((*slopes.shape[:-2], regressors, regressors)) + np.eye(regressors, k=n)
    matrix[..., range(n), range(n)] = fading
    matrix[..., -n:, :] = slopes
    return matrix
