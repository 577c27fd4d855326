"""What a series remembers of itself beyond a VAR's lags, as volatility does.

    m_t = y_(t-p-1) + fading y_(t-p-2) + fading² y_(t-p-3) + ...

Where m helps to predict y, the VAR's residuals are autocorrelated, and its estimates noisier than white residuals
would make them. So simulations keep that memory, although every fit leaves it out.
"""

from typing import NamedTuple

import numpy as np

from spillnet.models.matrices import pseudo_inverse
from spillnet.models.var.exogenous import NO_EXOGENOUS, Exogenous
from spillnet.numerics.compiled import lane_kernel
from spillnet.utils.arrays import Array

FADINGS = np.array([0, 0.5, 0.7, 0.82, 0.9])
# The series' pooled t statistic at which memory begins to count, and at which it counts in full.
WEAK_EVIDENCE = 2.0
STRONG_EVIDENCE = 4.0
ROWS_FOR_A_LAG = 10


class FoundMemory(NamedTuple):
    strength: float
    """From 0 to 1. It rises smoothly with the evidence, so that neighbouring windows get nearly the same."""
    fading: float
    start: Array
    """(series,): m on the first row after the lags."""
    states: Array
    """(row, series): m, centred."""
    weights: Array
    """(series,): m's slope, beside own lags and those of the first principal component."""


def find_memory(values: Array, lags: int, exogenous: Exogenous = NO_EXOGENOUS) -> FoundMemory | None:
    """values: (row, series), standardised. What a common factor explains is no memory of a series' own."""
    if len(values) < ROWS_FOR_A_LAG * (lags + 2):
        return None
    n = values.shape[1]
    own = by_lag(values, lags)
    factor = values @ np.linalg.eigh(values.T @ values)[1][:, -1]
    known = np.empty((n, 2 * lags, own.shape[-1]))
    known[:, :lags] = own[:, :-1]
    known[:, lags:] = by_lag(factor[:, None], lags)[:, :-1]
    known = centred(known, exogenous)
    inverse = pseudo_inverse(known @ known.mT)

    def unexplained(variables: Array) -> Array:
        """(series, any, row)."""
        variables = centred(variables, exogenous)
        variables -= (variables @ known.mT) @ inverse @ known
        return variables

    targets = unexplained(own[:, -1:])
    tiny = np.finfo(float).eps
    # These t statistics allow for uneven variances.
    scores = unexplained(_states(values, lags, FADINGS)) * targets
    t = scores.sum(axis=-1) / np.sqrt(np.maximum(np.vecdot(scores, scores), tiny))
    strength = (t.sum(axis=0).max() / np.sqrt(n) - WEAK_EVIDENCE) / (STRONG_EVIDENCE - WEAK_EVIDENCE)
    if strength <= 0:
        return None
    gains = (np.maximum(t, 0) ** 2).sum(axis=0) / 2
    likelihoods = np.exp(gains - gains.max())
    fading = float(FADINGS @ likelihoods / likelihoods.sum())
    states = _states(values, lags, np.array([fading]))
    regressors = unexplained(states)
    weights = np.vecdot(regressors, targets) / np.maximum(np.vecdot(regressors, regressors), tiny)
    return FoundMemory(min(strength, 1), fading, states[:, 0, 0], centred(states)[:, 0].T, weights[:, 0])


def by_lag(values: Array, lags: int) -> Array:
    """(series, lag, row), from (row, series): the oldest lag first, and each series' own value last."""
    rows = len(values) - lags
    lagged = np.empty((values.shape[1], lags + 1, rows))
    for first in range(lags + 1):
        lagged[:, first] = values[first : first + rows].T
    return lagged


def centred(variables: Array, exogenous: Exogenous = NO_EXOGENOUS) -> Array:
    """(..., row), less their means and what the exogenous series explain."""
    variables = variables - variables.sum(axis=-1, keepdims=True) / variables.shape[-1]
    return exogenous.removed(variables.mT).mT


def _states(values: Array, lags: int, fadings: Array) -> Array:
    """(series, fading, row): m after the lags. Before the sample, a series stands at its first rows' mean."""
    states = np.empty((values.shape[1], len(fadings), len(values) - lags))
    states[..., 0] = values[:lags].mean(axis=0)[:, None] / (1 - fadings)
    states[..., 1:] = values[: -lags - 1].T[:, None]
    _accumulate(states, fadings)
    return states


@lane_kernel
def _accumulate(states: Array, fadings: Array) -> None:
    for k in range(len(fadings)):
        for t in range(1, states.shape[2]):
            for i in range(states.shape[0]):
                states[i, k, t] += fadings[k] * states[i, k, t - 1]
