"""Weights and hedges from each date's matrix. Every matrix is (date, n, n), and weights are (date, n)."""

from typing import Literal

import numpy as np
import scipy

from spillnet.numerics.compiled import kernel
from spillnet.numerics.linear_algebra import back_substitute, cholesky
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Mask

LongOnly = Literal["exact", "clip", "none"]
# Of a matrix with a unit diagonal.
SMALLEST_EIGENVALUE = 1e-8
MOST_NEWTON_STEPS = 500
NEWTON_TOLERANCE = 1e-9
# The quick searches usually take about 4 exchanges and 20 sweeps. Past these counts, the sure ones take over.
MOST_EXCHANGES = 12
MOST_SWEEPS = 60
PARITY_TOLERANCE = 1e-12


def minimising_weights(matrices: Array, long_only: LongOnly) -> Array:
    """The w, summing to 1, with the least w'Mw: M⁻¹1 / 1'M⁻¹1 (Broadstock, Chatziantoniou and Gabauer, 2022).

    `clip` cuts those to [0, 1] and rescales them. `exact` is the minimum among all w ≥ 0: the v ≥ 0 with the least
    v'Mv / 2 - 1'v, rescaled, which is a non-negative least-squares problem.
    """
    units, deviations = _with_unit_diagonal(matrices)
    pulls = deviations.min(axis=1, keepdims=True) / deviations
    if long_only != "exact":
        solved = np.linalg.solve(units, pulls[..., None])[..., 0]
    else:
        solved = np.empty(pulls.shape)
        for date in np.flatnonzero(~_exchange(np.ascontiguousarray(units), np.ascontiguousarray(pulls), solved)):
            factor = np.linalg.cholesky(units[date])
            solved[date], _ = scipy.optimize.nnls(factor.T, np.linalg.solve(factor, pulls[date]))
    weights = _adding_to_one(solved / deviations)
    return _adding_to_one(weights.clip(0, 1)) if long_only == "clip" else weights


@kernel
def _exchange(units: Array, pulls: Array, solved: Array) -> Mask:
    """Block principal pivoting: solve on the held series, drop all that come out negative, and add all that would gain.

    Once there are none, that is the minimum. It can go round in circles, so it returns the dates on which it ended.
    """
    dates, n = pulls.shape
    has_ended = np.zeros(dates, np.bool_)
    is_held = np.empty(n, np.bool_)
    held = np.empty(n, np.int64)
    factor = np.empty((n + 1, n + 1))
    amounts = np.empty(n)
    for date in range(dates):
        matrix, pull, point = units[date], pulls[date], solved[date]
        for i in range(n):
            is_held[i] = True
        for _ in range(MOST_EXCHANGES):
            count = 0
            for i in range(n):
                point[i] = 0.0
                if is_held[i]:
                    held[count] = i
                    for k in range(count + 1):
                        factor[count, k] = matrix[i, held[k]]
                    count += 1
            # The pulls are factored as one more row. Its pivot is never positive, which stops the factoring there.
            for k in range(count):
                factor[count, k] = pull[held[k]]
            factor[count, count] = 0.0
            if cholesky(factor[: count + 1], 0.0) < count:
                break
            back_substitute(factor, count, count, amounts)
            for k in range(count):
                point[held[k]] = amounts[k]
            has_ended[date] = True
            for i in range(n):
                if point[i] < 0 if is_held[i] else dot(matrix[i], point, n) < pull[i]:
                    is_held[i] = not is_held[i]
                    has_ended[date] = False
            if has_ended[date]:
                break
    return has_ended


def made_definite(matrices: Array) -> tuple[Array, Mask]:
    """With any eigenvalue that is not positive raised to a tiny one, and the dates on which that was needed."""
    units, deviations = _with_unit_diagonal(matrices)
    lowered = units - SMALLEST_EIGENVALUE * np.eye(units.shape[1])
    is_indefinite = np.array([scipy.linalg.lapack.dpotrf(one.T, overwrite_a=True)[1] > 0 for one in lowered], bool)
    eigenvalues, vectors = np.linalg.eigh(units[is_indefinite])
    mended = (vectors * np.maximum(eigenvalues, SMALLEST_EIGENVALUE)[:, None]) @ vectors.mT
    definite = matrices.copy()
    definite[is_indefinite] = mended * _outer(deviations[is_indefinite])
    return definite, is_indefinite


def correlations_of(covariances: Array) -> Array:
    return _with_unit_diagonal(covariances)[0]


def risk_parity(covariances: Array) -> Array:
    """The positive w for which all w_i (Σw)_i are equal: the v with the least v'Σv / 2 - sum log v_i, rescaled.

    Sweeps over the series mostly reach it. Where they are slow, Newton's steps go on. Each is shortened by 1 plus its
    own size, which keeps v positive and reaches that minimum from anywhere.
    """
    correlations, deviations = _with_unit_diagonal(covariances)
    n = deviations.shape[1]
    point = np.ones_like(deviations) * np.sqrt(n / correlations.sum(axis=(1, 2)))[:, None]
    point = np.ascontiguousarray(point)
    moving = np.flatnonzero(~_sweep(np.ascontiguousarray(correlations), point))
    for _ in range(MOST_NEWTON_STEPS):
        if not len(moving):
            break
        own = point[moving]
        slope = (correlations[moving] @ own[..., None])[..., 0] - 1 / own
        step = np.linalg.solve(correlations[moving] + np.eye(n) / own[:, None] ** 2, slope[..., None])[..., 0]
        size = np.sqrt(np.abs((slope * step).sum(axis=1)))
        point[moving] -= step / (1 + size[:, None])
        moving = moving[size > NEWTON_TOLERANCE]
    return _adding_to_one(point / deviations)


@kernel
def _sweep(correlations: Array, points: Array) -> Mask:
    """Move each v_i in turn to where v_i (Rv)_i is 1. Returns the dates on which all came to rest there."""
    dates, n = points.shape
    has_ended = np.zeros(dates, np.bool_)
    for date in range(dates):
        point = points[date]
        for _ in range(MOST_SWEEPS):
            gap = 0.0
            for i in range(n):
                risk = dot(correlations[date, i], point, n)
                gap += (point[i] * risk - 1) ** 2
                others = risk - point[i]
                root = np.sqrt(others * others + 4)
                point[i] = 2 / (root + others) if others > 0 else (root - others) / 2
            if gap < PARITY_TOLERANCE**2:
                has_ended[date] = True
                break
    return has_ended


def hedge_ratios(covariances: Array) -> Array:
    """(date, long, short): how much of one series to sell against a unit of another (Kroner and Sultan, 1993)."""
    return np.asarray(covariances / _variances(covariances)[:, None, :])


def multiple_hedge_ratios(covariances: Array) -> Array:
    """(date, long, short): the same with all the others at once, which are the slopes of a regression on them."""
    correlations, deviations = _with_unit_diagonal(covariances)
    precisions = np.asarray(np.linalg.inv(correlations), np.float64)
    return np.asarray(-precisions / _variances(precisions)[..., None] * deviations[..., None] / deviations[:, None, :])


def pair_weights(covariances: Array) -> Array:
    """(date, series, other): the series' weight in the long-only pair of least variance (Kroner and Ng, 1998)."""
    variances = _variances(covariances)
    spread = variances[..., None] + variances[:, None, :] - 2 * covariances
    return np.asarray(((variances[:, None, :] - covariances) / np.where(spread > 0, spread, np.nan)).clip(0, 1))


def _variances(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)


def _outer(vectors: Array) -> Array:
    return np.asarray(vectors[..., None] * vectors[:, None, :])


def _with_unit_diagonal(matrices: Array) -> tuple[Array, Array]:
    """So that very unequal units lose no digits."""
    deviations = np.sqrt(_variances(matrices))
    return matrices / _outer(deviations), deviations


def _adding_to_one(amounts: Array) -> Array:
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))
