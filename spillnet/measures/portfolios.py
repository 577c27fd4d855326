"""Weights and hedges from each date's matrix. Every matrix is (date, n, n), and weights are (date, n)."""

from typing import Literal

import numpy as np
import scipy

from spillnet.utils.arrays import Array, Mask

LongOnly = Literal["exact", "clip", "none"]
# Of a matrix with a unit diagonal.
SMALLEST_EIGENVALUE = 1e-8
MOST_NEWTON_STEPS = 500
NEWTON_TOLERANCE = 1e-9


def minimising_weights(matrices: Array, long_only: LongOnly) -> Array:
    """The w, summing to 1, with the least w'Mw: M⁻¹1 / 1'M⁻¹1 (Broadstock, Chatziantoniou and Gabauer, 2022).

    `clip` cuts those to [0, 1] and rescales them. `exact` is the minimum among all w ≥ 0: the v ≥ 0 with the least
    v'Mv / 2 - 1'v, rescaled, which is a non-negative least-squares problem.
    """
    units, deviations = _with_unit_diagonal(matrices)
    pulls = deviations.min(axis=1, keepdims=True) / deviations
    solved = np.linalg.solve(units, pulls[..., None])[..., 0]
    if long_only == "exact":
        for date in np.flatnonzero((solved < 0).any(axis=1)):
            factor = np.linalg.cholesky(units[date])
            solved[date], _ = scipy.optimize.nnls(factor.T, np.linalg.solve(factor, pulls[date]))
    weights = _adding_to_one(solved / deviations)
    return _adding_to_one(weights.clip(0, 1)) if long_only == "clip" else weights


def made_definite(matrices: Array) -> tuple[Array, Mask]:
    """With any eigenvalue that is not positive raised to a tiny one, and the dates on which that was needed."""
    units, deviations = _with_unit_diagonal(matrices)
    is_indefinite = np.linalg.eigvalsh(units)[:, 0] < SMALLEST_EIGENVALUE
    eigenvalues, vectors = np.linalg.eigh(units[is_indefinite])
    mended = (vectors * np.maximum(eigenvalues, SMALLEST_EIGENVALUE)[:, None]) @ vectors.mT
    definite = matrices.copy()
    definite[is_indefinite] = mended * _outer(deviations[is_indefinite])
    return definite, is_indefinite


def correlations_of(covariances: Array) -> Array:
    return _with_unit_diagonal(covariances)[0]


def risk_parity(covariances: Array) -> Array:
    """The positive w for which all w_i (Σw)_i are equal: the v with the least v'Σv / 2 - sum log v_i, rescaled.

    Newton's steps, each shortened by 1 plus its own size, keep v positive and reach that minimum from anywhere.
    """
    correlations, deviations = _with_unit_diagonal(covariances)
    n = deviations.shape[1]
    point = np.ones_like(deviations) * np.sqrt(n / correlations.sum(axis=(1, 2)))[:, None]
    moving = np.arange(len(point))
    for _ in range(MOST_NEWTON_STEPS):
        own = point[moving]
        slope = (correlations[moving] @ own[..., None])[..., 0] - 1 / own
        step = np.linalg.solve(correlations[moving] + np.eye(n) / own[:, None] ** 2, slope[..., None])[..., 0]
        size = np.sqrt(np.abs((slope * step).sum(axis=1)))
        point[moving] -= step / (1 + size[:, None])
        moving = moving[size > NEWTON_TOLERANCE]
        if not len(moving):
            break
    return _adding_to_one(point / deviations)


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
