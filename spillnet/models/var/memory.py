"""What a series remembers of itself beyond a VAR's lags, as volatility does.

    m_t = y_(t-p-1) + fading y_(t-p-2) + fading² y_(t-p-3) + ...

Where m helps to predict y, the VAR's residuals are autocorrelated, and its estimates noisier than white residuals
would make them. So simulations keep that memory, although every fit leaves it out.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtbtrs

from spillnet.models.matrices import pseudo_inverse
from spillnet.models.var.exogenous import NO_EXOGENOUS, Exogenous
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
    own = sliding_window_view(values.T, lags + 1, axis=1)
    factor = values @ np.linalg.eigh(values.T @ values)[1][:, -1]
    common = np.broadcast_to(sliding_window_view(factor[:-1], lags), own[..., :-1].shape)
    known = np.concatenate([own[..., :-1], common], axis=-1)
    over_rows = np.ones(known.shape[1])  # A product sums a middle axis far sooner than `sum` does.
    known -= (over_rows @ known)[:, None] / len(over_rows)
    known = exogenous.removed(known)
    inverse = pseudo_inverse(known.mT @ known)

    def unexplained(columns: Array) -> Array:
        """(series, row, any)."""
        columns = exogenous.removed(columns - (over_rows @ columns)[:, None] / len(over_rows))
        return np.asarray(columns - known @ (inverse @ (known.mT @ columns)))

    targets = unexplained(own[..., -1:])

    def regress(states: Array) -> tuple[Array, Array]:
        """Slopes, and t statistics that allow for uneven variances."""
        regressors = unexplained(states)
        scores = regressors * targets
        tiny = np.finfo(float).eps
        total = over_rows @ scores
        slopes = total / np.maximum(over_rows @ regressors**2, tiny)
        return slopes, total / np.sqrt(np.maximum(over_rows @ scores**2, tiny))

    _, t = regress(np.stack([_states(values, lags, fading).T for fading in FADINGS], axis=-1))
    strength = (t.sum(axis=0).max() / np.sqrt(len(t)) - WEAK_EVIDENCE) / (STRONG_EVIDENCE - WEAK_EVIDENCE)
    if strength <= 0:
        return None
    gains = (np.maximum(t, 0) ** 2).sum(axis=0) / 2
    fading = float(np.average(FADINGS, weights=np.exp(gains - gains.max())))
    states = _states(values, lags, fading)
    weights = regress(states.T[..., None])[0][:, 0]
    return FoundMemory(min(strength, 1), fading, states[0], states - states.mean(axis=0), weights)


def _states(values: Array, lags: int, fading: float) -> Array:
    """(row, series): m on each row after the lags. Before the sample, a series stands at its first rows' mean."""
    entering = np.vstack([values[:lags].mean(axis=0) / (1 - fading), values[: -lags - 1]])
    recursion = np.array([[1], [-fading]]).repeat(len(entering), axis=1)
    return np.asarray(dtbtrs(recursion, entering, uplo="L")[0])
