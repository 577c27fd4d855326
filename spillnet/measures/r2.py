"""R² connectedness (Balli, Balli, Dang and Gabauer, 2023), split by Genizi's (1993) weights.

Each series is regressed on the others' current values and on all lags. With C the symmetric square
root of the regressors' correlation matrix, and r their correlations with the target:

    weight[j] = sum_k C[j, k]² (C⁻¹ r)[k]²

No weight is negative, and they add up to R².
"""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from spillnet.arrays import Array

COMPONENTS = ("contemporaneous", "lagged", "overall")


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


def _split(correlation: Array, lags: int, nodes: int) -> Array:
    """correlation: of (y_t, ..., y_(t-p))."""
    weights = np.zeros((nodes, len(correlation)))
    for target in range(nodes):
        others = np.arange(len(correlation)) != target
        weights[target, others] = _genizi_weights(correlation[others][:, others], correlation[target, others])
    by_lag = 100 * weights.reshape(nodes, lags + 1, -1)[..., :nodes]
    current = by_lag[:, 0]
    lagged = by_lag[:, 1:].sum(axis=1)
    return np.stack([current, lagged, current + lagged])


def _genizi_weights(among_regressors: Array, with_target: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(among_regressors)
    roots = np.sqrt(eigenvalues)
    square_root = (vectors * roots) @ vectors.T
    loadings = vectors @ (with_target @ vectors / roots)
    return np.asarray(square_root**2 @ loadings**2)
