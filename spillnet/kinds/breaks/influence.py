"""Each row's influence on the total index, free of volatility. Where connectedness steps, so does their mean.

With u_t a stretch's residuals, s_t their two-sided moving deviations, and d_t the Mahalanobis length of u_t / s_t,

    u*_t = (u_t / s_t) sqrt((v + n) / (v + d_t²)),    y*_t = A_1 y*_(t-1) + ... + A_p y*_(t-p) + u*_t

is the sample as it would be with steady volatility and light tails. The influences are those of a VAR of y*.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from spillnet.measures.gradients import Regression, Statistic
from spillnet.models.var.exogenous import Exogenous
from spillnet.utils.arrays import Array

DECAY = 0.94
# Rows are weighted as under Student's t with these degrees of freedom, v above.
TAIL_FREEDOM = 6
# Of the mean variance. Where a quote stands still, rounding must not be blown up into shocks.
LEAST_VARIANCE = 1e-4
# Of the moving averages that stand for all the lags beyond the VAR's.
MEMORY_DECAYS = (0.6, 0.9)
ROWS_FOR_A_MEMORY_TERM = 10


class Influences(NamedTuple):
    """For each row after the lags."""

    by_channel: dict[str, Array]
    """They are kept apart, since in persistent series the slopes' noise would drown a move in correlation."""
    sizes: Array
    """(row, 2): the log of the shocks' mean square, against their usual variance and against their recent one."""


def influences(values: Array, slopes: Array, exogenous: Exogenous, statistic: Statistic) -> Influences:
    """values: (row, series), in the units of the slopes."""
    n = values.shape[1]
    lags = slopes.shape[1] // n
    residuals = _innovations(values, lags, exogenous)
    steady = Regression.of(_run(slopes, _steadied(residuals)), lags)

    _, whole = steady.influences(statistic)
    regressors = steady.regressors
    coefficients = np.linalg.solve(regressors.T @ regressors, regressors.T @ steady.targets)
    shocks = steady.targets - regressors @ coefficients
    gradient = statistic.at(np.ascontiguousarray(coefficients[: n * lags].T), shocks.T @ shocks)
    correlation = ((shocks @ gradient.covariance) * shocks).sum(axis=1)
    # At a horizon of 1 the slopes play no part.
    lagged = {"lags": whole - correlation} if statistic.horizon > 1 else {}
    return Influences({"correlation": correlation} | lagged, _sizes(residuals))


def _innovations(values: Array, lags: int, exogenous: Exogenous) -> Array:
    """The VAR's residuals, less what moving averages of each series' past, and of all series' past, foretell of them.

    Volatilities remember far more than a few lags hold. Left in the residuals, that would pass for moving slopes.
    """
    n = values.shape[1]
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    regression = Regression.of(scaled, lags)
    basis, _ = np.linalg.qr(exogenous.removed(regression.regressors))

    def unexplained(columns: Array) -> Array:
        columns = exogenous.removed(columns)
        return np.asarray(columns - basis @ (basis.T @ columns))

    residuals = unexplained(regression.targets)
    spare_rows = len(basis) - basis.shape[1] - len(exogenous) - n
    if spare_rows >= ROWS_FOR_A_MEMORY_TERM * 2 * len(MEMORY_DECAYS):
        own = [unexplained(_past_sums(scaled, decay)[lags - 1 : -1]).T for decay in MEMORY_DECAYS]
        shared = [np.broadcast_to(one.mean(axis=0), one.shape) for one in own]
        terms = np.stack(own + shared, axis=1)
        weights = np.linalg.pinv(terms @ terms.mT, hermitian=True) @ (terms @ residuals.T[..., None])
        residuals -= (weights * terms).sum(axis=1).T
    return np.asarray(residuals * values.std(axis=0))


def _steadied(residuals: Array) -> Array:
    rows, n = residuals.shape
    squares = np.column_stack([residuals**2, np.ones(rows)])
    usual = squares[:, :-1].mean(axis=0)
    sums = _past_sums(squares, DECAY) + _past_sums(squares[::-1], DECAY)[::-1] - squares
    scaled = residuals / np.sqrt(np.maximum(sums[:, :-1] / sums[:, -1:], LEAST_VARIANCE * usual))
    root = np.linalg.cholesky(scaled.T @ scaled / rows)
    lengths = (solve_triangular(root, scaled.T, lower=True, check_finite=False) ** 2).sum(axis=0)
    weights = (TAIL_FREEDOM + n) / (TAIL_FREEDOM + lengths)
    return np.asarray(scaled * np.sqrt(weights[:, None] * usual))


def _sizes(residuals: Array) -> Array:
    squares = residuals**2 / np.mean(residuals**2, axis=0)
    recent = _past_sums(np.vstack([np.ones_like(squares[0]), (1 - DECAY) * squares[:-1]]), DECAY)
    means = np.column_stack([squares.mean(axis=1), (squares / np.maximum(recent, LEAST_VARIANCE)).mean(axis=1)])
    # A holiday's shocks are all but zero.
    return np.asarray(np.log(means + 0.1))


def _past_sums(columns: Array, decay: float) -> Array:
    """Each row's sum of the rows up to it, weighted by `decay` to the power of their distance."""
    sums = columns.copy()
    reach = 1
    while reach < len(sums) and (weight := decay**reach) > np.finfo(float).eps:
        sums[reach:] += weight * sums[:-reach]
        reach *= 2
    return sums


def _run(slopes: Array, shocks: Array) -> Array:
    """(lags + row, series): the VAR on these shocks, from rest."""
    rows, n = shocks.shape
    lags = slopes.shape[1] // n
    oldest_first = np.ascontiguousarray(slopes.reshape(n, lags, n)[:, ::-1].reshape(n, -1))
    flat = np.append(np.zeros(n * lags), shocks)
    for at in range(0, rows * n, n):
        flat[at + n * lags : at + n * lags + n] += oldest_first @ flat[at : at + n * lags]
    return flat.reshape(-1, n)
