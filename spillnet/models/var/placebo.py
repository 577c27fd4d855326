"""Samples like a given one, in which nothing spills over.

Each series is fitted on its own past alone, and rebuilt with a random sign on each residual:

    y*_it = a_i1 y*_i(t-1) + ... + a_ip y*_i(t-p) + d_i m*_it + b_i'z_t ± e_it

m is its longer memory, if the series show any, and z any exogenous series. The signs cut every link. Each series keeps
its persistence, and each date its size of shocks: both raise the index that an estimator finds in noise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spillnet.models.matrices import pseudo_inverse
from spillnet.models.var.exogenous import NO_EXOGENOUS, Exogenous
from spillnet.models.var.experiments import NO_MEMORY, Experiment, Memory, Shocks
from spillnet.models.var.memory import FoundMemory, find_memory
from spillnet.models.var.persistence import slope_bias, stabilised
from spillnet.utils.arrays import Array


class _OwnFit(NamedTuple):
    slopes: Array
    """(series, 1, regressor)."""
    bias: Array
    residuals: Array
    """(series, row)."""


@dataclass(frozen=True)
class Placebo:
    experiment: Experiment
    residuals: Array
    """(row, series)."""
    bias: Array
    """What was taken off the own-lag slopes, in their layout."""
    memory: FoundMemory | None
    memory_bias: Array
    """(series,): what was taken off the memory's weights."""

    @classmethod
    def of(cls, values: Array, lags: int, exogenous: Exogenous = NO_EXOGENOUS) -> "Placebo":
        """values: (row, series). The samples are in the units of `standardised(values)`."""
        values = standardised(values)
        found = find_memory(values, lags, exogenous)
        # (series, row, lag), with the series' own value last.
        own = np.lib.stride_tricks.sliding_window_view(values.T, lags + 1, axis=1)
        own = exogenous.removed(own - own.mean(axis=1, keepdims=True))
        fit = _fit(own, 0.0)
        if found:
            longer = _fit(np.concatenate([exogenous.removed(found.states).T[..., None], own], axis=-1), found.fading)
            shorter = fit._replace(slopes=np.insert(fit.slopes, 0, 0, axis=-1), bias=np.insert(fit.bias, 0, 0, axis=-1))
            fit = _OwnFit(*(a + found.strength * (b - a) for a, b in zip(shorter, longer, strict=True)))

        slopes, fading = stabilised(fit.slopes - fit.bias, own.shape[1], found.fading if found else 0.0)
        memory = Memory(slopes[:, 0, 0].copy(), fading[:, 0].copy(), found.start.copy()) if found else NO_MEMORY
        experiment = Experiment(_on_diagonals(slopes[..., -lags:]), values[:lags], len(values), memory=memory)
        experiment = experiment.driven_by(exogenous, values, found.states if found else None)
        residuals = np.ascontiguousarray(fit.residuals.T)
        return cls(experiment, residuals, _on_diagonals(fit.bias[..., -lags:]), found, fit.bias[:, 0, 0])

    def shocks(self, random: np.random.Generator, count: int, first_row: int = 0) -> Shocks:
        """first_row: the window's, in the data. Given the same stream, overlapping windows sign a row alike."""
        signs = 2 * random.integers(2, size=(count, *self.residuals.shape), dtype=np.int8) - 1
        return Shocks.given(np.roll(signs, -first_row, axis=1) * self.residuals)

    def samples(self, random: np.random.Generator, count: int) -> Array:
        """(sample, row, series)."""
        return self.experiment.samples(self.shocks(random, count))


def standardised(values: Array) -> Array:
    """Each series with a mean of 0 and, unless it is constant, a deviation of 1."""
    spans = np.ptp(values, axis=0)
    scaled = (values - values.mean(axis=0)) / np.where(spans > 0, spans, np.inf)  # So that no square overflows.
    return np.asarray(scaled / np.where(spans > 0, scaled.std(axis=0), 1))


def _fit(own: Array, fading: float) -> _OwnFit:
    """own: (series, row, variable), centred, with the target last. fading: that of the first variable."""
    regressors = own[..., :-1]
    targets = own[..., -1:]
    _, rows, count = regressors.shape
    products = regressors.mT @ regressors
    weights = regressors @ pseudo_inverse(products)
    slopes = targets.mT @ weights
    residuals = (targets - regressors @ slopes.mT)[..., 0]

    # The bias grows where large shocks follow large values, as they do when volatility clusters.
    leverage = np.einsum("srk,srk->sr", weights, regressors)
    squares = residuals**2
    clustering = (leverage * squares).sum() / max(count * squares.mean(axis=1).sum(), np.finfo(float).tiny)
    variances = clustering * squares.mean(axis=1)[:, None, None]
    bias = slope_bias(slopes, variances, products / rows, rows, fading)
    if fading:  # So slow a root is far too low in the fit, and with it the bias that is worked out there.
        bias = slope_bias(slopes - bias, variances, products / rows, rows, fading)
    return _OwnFit(slopes, bias, residuals)


def _on_diagonals(own_slopes: Array) -> Array:
    """(series, 1, lag) to (n, n * lags)."""
    return np.hstack([np.diag(slopes) for slopes in own_slopes[:, 0].T])
