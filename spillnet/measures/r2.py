"""R² connectedness (Balli, Balli, Dang and Gabauer, 2023), split by Genizi's (1993) weights.

Each series is regressed on the others' current values and on all lags. With C the symmetric square
root of the regressors' correlation matrix, and r their correlations with the target:

    weight[j] = sum_k C[j, k]² (C⁻¹ r)[k]²

No weight is negative, and they add up to R².
"""

from math import ceil, log, pi, sqrt

import numpy as np
import scipy
from scipy.linalg import solve_discrete_lyapunov

from spillnet.utils.arrays import Array

COMPONENTS = ("contemporaneous", "lagged", "overall")
SMALLEST_EIGENVALUE = 1e-12
# So many stay in the processor's cache.
CELLS_AT_ONCE = 2**14


def r2_shares(values: Array, lags: int, nodes: int) -> Array:
    """(component, target, source) in percent, from one window's (row, series) values.

    Series past `nodes` are regressors too, but their part of R² is not shown.
    """
    rows = len(values)
    joint = np.hstack([values[lags - lag : rows - lag] for lag in range(lags + 1)])
    return _split(np.atleast_2d(np.corrcoef(joint, rowvar=False)), lags, nodes)


def true_r2_shares(slopes: Array, covariance: Array, nodes: int) -> Array:
    """The same for an endless sample of a stable VAR, whose slopes (n, n * lags) have the newest lag first."""
    n, regressors = slopes.shape
    # The state is (y_t, ..., y_(t-p)), and its covariance V solves V = C V C' + Q.
    companion = np.eye(regressors + n, k=-n)
    companion[:n, :regressors] = slopes
    shocks = np.zeros_like(companion)
    shocks[:n, :n] = covariance
    state = solve_discrete_lyapunov(companion, shocks)
    deviations = np.sqrt(np.diag(state))
    return _split(state / np.outer(deviations, deviations), regressors // n, nodes)


def same_day_shares(covariances: Array, nodes: int) -> Array:
    """(matrix, component, target, source), with no lags, from (matrix, n, n). NaN for a matrix of zeros."""
    shares = np.zeros((len(covariances), len(COMPONENTS), nodes, nodes))
    for own, covariance in zip(shares, covariances, strict=True):
        if (deviations := np.sqrt(np.diag(covariance))).all():
            own[0] = own[2] = 100 * _genizi_weights(covariance / np.outer(deviations, deviations), nodes)[:, :nodes]
        else:
            own[:] = np.nan
    return shares


def _split(correlation: Array, lags: int, nodes: int) -> Array:
    """correlation: of (y_t, ..., y_(t-p))."""
    by_lag = 100 * _genizi_weights(correlation, nodes).reshape(nodes, lags + 1, -1)[..., :nodes]
    current = by_lag[:, 0]
    lagged = by_lag[:, 1:].sum(axis=1)
    return np.stack([current, lagged, current + lagged])


def _genizi_weights(correlation: Array, targets: int) -> Array:
    """(target, regressor), for each of the first variables on all the others. One eigendecomposition serves them all.

    Take shifts s and weights w with 1 / √x = sum w / (x + s) over the eigenvalues of R, the whole matrix. Those of R
    less a target lie among them. With g the target's column of (R + s I)⁻¹, and g_i its own entry, the inverse of a
    bordered matrix gives, on the other variables:

        C = √R + sum w s g g' / g_i,    C⁻¹ r = -sum w g / g_i

    C is never formed. Its square is multiplied out, which leaves products with √R that all targets share.
    """
    size = len(correlation)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    eigenvalues = np.maximum(eigenvalues, SMALLEST_EIGENVALUE)
    shifts, shift_weights = _root_quadrature(eigenvalues[0], eigenvalues[-1])
    whole_root = (vectors * np.sqrt(eigenvalues)) @ vectors.T
    twice_root = 2 * whole_root
    inverses = 1 / (eigenvalues + shifts[:, None])
    back = np.ascontiguousarray(vectors.T)
    weights = np.empty((targets, size))
    squared_loadings = np.empty((targets, size))
    at_once = max(CELLS_AT_ONCE // inverses.size, size // len(shifts) // 4, 1)
    for first in range(0, targets, at_once):
        own = np.arange(first, min(first + at_once, targets))
        place = np.arange(len(own))
        columns = _times(vectors[own, None] * inverses, back)  # (target, shift, variable)
        scales = shift_weights / columns[place, None, :, own]
        squares = np.square(scales @ columns)
        squares[place, 0, own] = 0
        scales *= shifts
        weighted = columns * squares
        sums = _times(weighted, twice_root)
        sums += (weighted @ columns.mT * scales) @ columns
        sums *= columns
        weights[own] = (scales @ sums)[:, 0]
        squared_loadings[own] = squares[:, 0]
    weights += squared_loadings @ np.square(whole_root)
    np.fill_diagonal(weights, 0)
    return np.maximum(weights, 0, out=weights)  # Rounding can leave a weight of 0 just below it.


def _times(stack: Array, matrix: Array) -> Array:
    """As one product, which is quicker than one for each matrix of the stack."""
    return np.asarray(stack.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape)


def _root_quadrature(lowest: float, highest: float) -> tuple[Array, Array]:
    """Shifts and weights, to about 13 digits on this range (Hale, Higham and Trefethen, 2008).

    They are the midpoint rule for 1 / √x = (2 / π) ∫ dt / (x + t²), after t = √lowest sn(u) / cn(u).
    """
    parameter = 1 - lowest / highest
    highest = lowest / (1 - parameter)
    half_count = ceil(0.8 * (log(highest / lowest) + 3))
    step = scipy.special.ellipk(parameter) / (2 * half_count)
    sn, cn, dn, _ = scipy.special.ellipj(step * (np.arange(half_count) + 0.5), parameter)
    shifts = lowest * (sn / cn) ** 2
    weights = 2 / pi * step * sqrt(lowest) * dn / cn**2
    # The upper half mirrors the lower, where the elliptic functions keep their digits.
    product = lowest * highest
    return np.append(shifts, product / shifts), np.append(weights, weights * sqrt(product) / shifts)
