"""Least squares makes a series look less persistent than it is.

Slopes are (..., n, n * lags), the oldest lag first. With a `fading`, that first block is no lag but a `memory`.
"""

import numpy as np

from spillnet.models.matrices import pseudo_inverse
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
    terms = np.arange(STRIDE * max(1, min(MOST_TERMS, rows // 2) // STRIDE))
    powers = np.cumprod((roots * factor[..., None])[..., None].repeat(len(terms), axis=-1), axis=-1)
    weights = 1 + terms % 2 + powers.sum(axis=-2).real
    total = _polynomial(weights, matrix, np.eye(matrix.shape[-1])[:, -n:])
    bias = pseudo_inverse(regressor_covariance) @ total @ covariance
    return np.asarray(-np.swapaxes(bias, -1, -2) / rows)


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
