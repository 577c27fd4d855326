"""How much noisier a quantile's slopes are than those of least squares."""

import numpy as np
from scipy.special import ndtri

from spillnet.models.quantile.regression import lagged_design
from spillnet.models.var.exogenous import NO_EXOGENOUS, Exogenous
from spillnet.utils.arrays import Array


def plain_fit(values: Array, lags: int, exogenous: Exogenous = NO_EXOGENOUS) -> tuple[Array, Array]:
    """Least squares' slopes (n, n * lags), the newest lag first, and its residuals (series, row)."""
    regressors, targets = lagged_design(values - values.mean(axis=0), lags)
    slopes = slice(1, len(regressors))
    regressors = exogenous.beside(regressors)
    weights = np.asarray(np.linalg.lstsq(regressors.T, targets.T)[0].T, np.float64)
    return weights[:, slopes], targets - weights @ regressors


def relative_variance(residuals: Array, quantile: float) -> float:
    """q (1 - q) / (f² variance), on average over the series, with f the residuals' density at the quantile q."""
    return float(quantile * (1 - quantile) * np.mean(sparsity(residuals, quantile) ** 2 / residuals.var(axis=1)))


def sparsity(residuals: Array, quantile: float) -> Array:
    """(series,): 1 / f, which is the slope of the quantile function. residuals: (series, row).

    A chord is steeper than the slope in a tail, so it is held against the same chord of a normal's.
    """
    reach = min(residuals.shape[1] ** (-1 / 3), 0.75 * min(quantile, 1 - quantile))
    low, high = np.quantile(residuals, [quantile - reach, quantile + reach], axis=1)
    normal_slope = np.sqrt(2 * np.pi) * np.exp(ndtri(quantile) ** 2 / 2)
    return np.asarray(normal_slope * (high - low) / (ndtri(quantile + reach) - ndtri(quantile - reach)))
