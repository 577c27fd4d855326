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

from spillnet.arrays import Array, Integers
from spillnet.numerics.compiled import kernel
from spillnet.numerics.vectors import dot

# An explosive VAR's responses are scaled down at this size, which the shares do not notice.
RESCALE_ABOVE = 1e100


def generalized_impact(covariance: Array, nodes: int) -> Array:
    """(window, series, source): B[:, j] = Σ[:, j] / sqrt(Σ[j, j]), shocks that keep their correlation."""
    deviation = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, None, :nodes])
    return np.ascontiguousarray(covariance[:, :, :nodes] / np.where(deviation > 0, deviation, 1.0))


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


@kernel
def variance_shares(slopes: Array, impact: Array, lags: Integers, horizon: int) -> Array:
    """Squared responses to `impact` (window, n, source) over steps 0 to horizon - 1, by row.

    The forecast error variance itself cancels when the rows are normalised.
    """
    count, _, nodes = impact.shape
    shares = np.zeros((count, nodes, nodes))
    for w in range(count):
        if lags[w]:
            add_squared_responses(slopes[w], impact[w], lags[w], horizon, shares[w])
        for target in range(nodes):
            total = 0.0
            for source in range(nodes):
                total += shares[w, target, source]
            percent = 100.0 / total if total > 0 else np.nan
            for source in range(nodes):
                shares[w, target, source] *= percent
    return shares


@kernel
def add_squared_responses(slopes: Array, impact: Array, lags: int, horizon: int, squares: Array) -> None:
    """Add sum_h R_h² to `squares` (target, source), where R_h = Φ_h impact = A_1 R_(h-1) + ... + A_p R_(h-p)."""
    n, nodes = impact.shape
    own_slopes = np.ascontiguousarray(slopes[:, : lags * n])
    response = impact.copy()
    recent = np.zeros((lags * n, nodes))  # R_(h-1) to R_(h-p), stacked.
    # Flat views of the same memory, for loops that use vector registers.
    latest = response.reshape(-1)
    history = recent.reshape(-1)
    sums = squares.reshape(-1)
    for step in range(horizon):
        if step:
            for lag in range(lags - 1, 0, -1):
                _copy(history[(lag - 1) * latest.size :], history[lag * latest.size :], latest.size)
            _copy(latest, history, latest.size)
            np.dot(own_slopes, recent, response)
        for k in range(sums.size):
            sums[k] += latest[k] * latest[k]
        size = dot(latest, latest, sums.size)
        if size > RESCALE_ABOVE:
            _shrink(sums, size)
            _shrink(latest, np.sqrt(size))
            _shrink(history, np.sqrt(size))


@kernel
def _copy(source: Array, destination: Array, count: int) -> None:
    for k in range(count):
        destination[k] = source[k]


@kernel
def _shrink(vector: Array, divisor: float) -> None:
    for k in range(len(vector)):
        vector[k] /= divisor
