"""R² connectedness (Balli, Balli, Dang and Gabauer, 2023), split by Genizi's (1993) weights.

Each series is regressed on the others' current values and on all lags. With C the symmetric square
root of the regressors' correlation matrix, and r their correlations with the target:

    weight[j] = sum_k C[j, k]² (C⁻¹ r)[k]²

No weight is negative, and they add up to R².
"""

import numpy as np

from spillnet.arrays import Array

COMPONENTS = ("contemporaneous", "lagged", "overall")


def r2_shares(values: Array, lags: int, nodes: int) -> Array:
    """(component, target, source) in percent, from one window's (row, series) values.

    Series past `nodes` are regressors too, but their part of R² is not shown.
    """
    rows, n = values.shape
    joint = np.hstack([values[lags - lag : rows - lag] for lag in range(lags + 1)])
    correlation = np.atleast_2d(np.corrcoef(joint, rowvar=False))
    weights = np.zeros((nodes, len(correlation)))
    for target in range(nodes):
        others = np.arange(len(correlation)) != target
        weights[target, others] = _genizi_weights(correlation[others][:, others], correlation[target, others])
    by_lag = 100 * weights.reshape(nodes, lags + 1, n)[..., :nodes]
    current = by_lag[:, 0]
    lagged = by_lag[:, 1:].sum(axis=1)
    return np.stack([current, lagged, current + lagged])


def _genizi_weights(among_regressors: Array, with_target: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(among_regressors)
    roots = np.sqrt(eigenvalues)
    square_root = (vectors * roots) @ vectors.T
    loadings = vectors @ (with_target @ vectors / roots)
    return np.asarray(square_root**2 @ loadings**2)
