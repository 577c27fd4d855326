"""Impulse responses: how far each series moves, h rows after a shock of one standard deviation.

    R_0 = B,    R_h = A_1 R_(h-1) + ... + A_p R_(h-p)

    generalized    B[:, j] = Σ[:, j] / sqrt(Σ[j, j]), so the others move with it as they usually do
    orthogonal     B B' = Σ with B lower triangular, so the earlier series do not move at once

The generalized responses are Pesaran and Shin's (1998). They are the orthogonal ones of a series that is put first.
"""

from contextlib import suppress
from typing import Literal

import numpy as np

from spillnet.measures.decompositions import generalized_impact
from spillnet.utils.arrays import Array

Shock = Literal["generalized", "orthogonal"]


def impacts(covariance: Array, shock: Shock, nodes: int) -> Array:
    """(VAR, series, source): B. NaN where orthogonal shocks are asked of a singular covariance."""
    if shock == "generalized":
        return generalized_impact(covariance, nodes)
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.cholesky(covariance)[..., :nodes], np.float64)
    roots = np.full_like(covariance, np.nan)
    for root, own in zip(roots, covariance, strict=True):
        with suppress(np.linalg.LinAlgError):
            root[:] = np.linalg.cholesky(own)
    return roots[..., :nodes]


def responses(slopes: Array, impact: Array, horizon: int, targets: int) -> Array:
    """(VAR, source, target, step), over steps 0 to horizon - 1. An explosive VAR's may not be finite.

    slopes: (VAR, n, lag * n + source), the newest lag first. impact: (VAR, n, source).
    """
    count, n, regressors = slopes.shape
    found = np.empty((count, impact.shape[-1], targets, horizon))
    recent = np.zeros((count, regressors, impact.shape[-1]))
    recent[:, :n] = impact
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(horizon):
            if step:
                recent = np.concatenate([slopes @ recent, recent[:, :-n]], axis=1)
            found[..., step] = recent[:, :targets].mT
    return found


def cumulated(found: Array) -> Array:
    """The running sums over the steps, which are the last axis."""
    with np.errstate(over="ignore", invalid="ignore"):
        return found.cumsum(axis=-1)
