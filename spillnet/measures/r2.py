"""R² connectedness (Balli, Balli, Dang and Gabauer, 2023), split by Genizi's (1993) weights."""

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
        eigenvalues, vectors = np.linalg.eigh(correlation[others][:, others])
        roots = np.sqrt(eigenvalues)
        loadings = vectors @ (correlation[target, others] @ vectors / roots)
        weights[target, others] = ((vectors * roots) @ vectors.T) ** 2 @ loadings**2
    by_lag = 100 * weights.reshape(nodes, lags + 1, n)[..., :nodes]
    current, lagged = by_lag[:, 0], by_lag[:, 1:].sum(axis=1)
    return np.stack([current, lagged, current + lagged])
