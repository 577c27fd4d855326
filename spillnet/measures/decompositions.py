"""Forecast error variance decompositions.

A VAR with slopes A_1 to A_p and shock covariance Σ has the moving-average terms

    Φ_0 = I,    Φ_h = A_1 Φ_(h-1) + ... + A_p Φ_(h-p)

A decomposition chooses the impact B of each source's shock. Then, over h = 0 to horizon - 1,

    share[target, source] ∝ sum_h (Φ_h B)[target, source]²

Each takes slopes (window, target, lag * n + source), a covariance (window, n, n) and the lag
orders (window,). Each returns (window, target, source) in percent for the first `nodes` series,
with rows that sum to 100, and NaN where the order is 0. Any further series are controls
(Greenwood-Nimmo, Nguyen and Shin, 2017, eq. 7).
"""

import numpy as np

from spillnet.measures.responses import squared_responses
from spillnet.utils.arrays import Array, Integers


def generalized_impact(covariance: Array, nodes: int) -> Array:
    """(window, series, source): B[:, j] = Σ[:, j] / sqrt(Σ[j, j]), shocks that keep their correlation."""
    deviation = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, None, :nodes])
    return np.ascontiguousarray(covariance[:, :, :nodes] * (1 / np.where(deviation > 0, deviation, 1.0)))


def generalized_shares(slopes: Array, covariance: Array, lags: Integers, horizon: int, nodes: int) -> Array:
    """Shares that do not depend on the order of the series (Pesaran and Shin, 1998).

    share[i, j] ∝ sum_h (Φ_h Σ)[i, j]² / Σ[j, j]
    """
    return variance_shares(slopes, generalized_impact(covariance, nodes), lags, horizon)


def orthogonal_shares(slopes: Array, covariance: Array, lags: Integers, horizon: int, nodes: int) -> Array:
    """Shares under Cholesky shocks, in the series' order (Diebold and Yilmaz, 2009).

    share[i, j] ∝ sum_h (Φ_h L)[i, j]²,    L L' = Σ
    """
    fitted = lags > 0
    impact = np.zeros((*covariance.shape[:2], nodes))
    impact[fitted] = np.linalg.cholesky(covariance[fitted])[:, :, :nodes]
    return variance_shares(slopes, impact, lags, horizon)


def variance_shares(slopes: Array, impact: Array, lags: Integers, horizon: int) -> Array:
    """Squared responses to `impact` (window, n, source) over steps 0 to horizon - 1, by row.

    The forecast error variance itself cancels when the rows are normalised.
    """
    shares = squared_responses(slopes, impact, lags, horizon, impact.shape[2])
    totals = np.einsum("wts->wt", shares)
    shares *= (100 / np.where(totals > 0, totals, np.nan))[..., None]
    return shares
