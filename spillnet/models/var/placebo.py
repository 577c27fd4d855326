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
from spillnet.models.var.memory import FoundMemory, by_lag, centred, find_memory
from spillnet.models.var.persistence import own_slope_bias, stabilised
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
        own = centred(by_lag(values, lags), exogenous)
        fit = _fit_with_memory(own, found, exogenous) if found else _fit(own, 0.0)
        slopes, fading = stabilised(fit.slopes - fit.bias, own.shape[-1], found.fading if found else 0.0)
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


def _fit_with_memory(own: Array, found: FoundMemory, exogenous: Exogenous) -> _OwnFit:
    """Between the fits without the memory and with it, by its strength."""
    longer = _fit(np.concatenate([exogenous.removed(found.states).T[:, None], own], axis=1), found.fading)
    if found.strength == 1:
        return longer
    fit = _fit(own, 0.0)
    shorter = fit._replace(slopes=np.insert(fit.slopes, 0, 0, axis=-1), bias=np.insert(fit.bias, 0, 0, axis=-1))
    return _OwnFit(*(a + found.strength * (b - a) for a, b in zip(shorter, longer, strict=True)))


def _fit(own: Array, fading: float) -> _OwnFit:
    """own: (series, variable, row), centred, with the target last. fading: that of the first variable."""
    regressors = own[:, :-1]
    targets = own[:, -1:]
    _, count, rows = regressors.shape
    inverse = pseudo_inverse(regressors @ regressors.mT)
    weights = inverse @ regressors
    slopes = targets @ weights.mT
    residuals = (targets - slopes @ regressors)[:, 0]

    # The bias grows where large shocks follow large values, as they do when volatility clusters.
    leverage = np.einsum("skr,skr->sr", weights, regressors)
    squares = residuals**2
    variances = squares.sum(axis=1) / rows
    variances *= (leverage * squares).sum() / max(count * variances.sum(), np.finfo(float).tiny)
    bias = own_slope_bias(slopes, variances, inverse, rows, fading)
    if fading:  # So slow a root is far too low in the fit, and with it the bias that is worked out there.
        bias = own_slope_bias(slopes - bias, variances, inverse, rows, fading)
    return _OwnFit(slopes, bias, residuals)


def _on_diagonals(own_slopes: Array) -> Array:
    """(series, 1, lag) to (n, n * lags)."""
    return np.hstack([np.diag(slopes) for slopes in own_slopes[:, 0].T])
