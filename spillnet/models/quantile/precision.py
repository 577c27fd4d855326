"""How much noisier a quantile's slopes are than those of least squares."""

import numpy as np

from spillnet.arrays import Array
from spillnet.models.quantile.regression import lagged_design


def plain_fit(values: Array, lags: int) -> tuple[Array, Array]:
    """Least squares' slopes (n, n * lags), the newest lag first, and its residuals (series, row)."""
    regressors, targets = lagged_design(values - values.mean(axis=0), lags)
    weights = np.asarray(np.linalg.lstsq(regressors.T, targets.T)[0].T, np.float64)
    return weights[:, 1:], targets - weights @ regressors


def relative_variance(residuals: Array, quantile: float) -> float:
    """q (1 - q) / (f² variance), on average over the series, with f the residuals' density at the quantile q.

    1 / f is the slope of their quantile function.
    """
    reach = min(residuals.shape[1] ** (-1 / 3), 0.75 * min(quantile, 1 - quantile))
    low, high = np.quantile(residuals, [quantile - reach, quantile + reach], axis=1)
    sparsity = (high - low) / (2 * reach)
    return float(quantile * (1 - quantile) * np.mean(sparsity**2 / residuals.var(axis=1)))
