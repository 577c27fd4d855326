"""Samples like a given one, in which nothing spills over.

Each series is fitted on its own lags alone, and rebuilt with a random sign on each residual:

    y*_it = a_i1 y*_i(t-1) + ... + a_ip y*_i(t-p) ± e_it

The signs cut every link. Each series keeps its persistence, and each date its size of shocks: both raise the
index that an estimator finds in noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from spillnet.arrays import Array
from spillnet.models.var.experiments import Experiment, Shocks
from spillnet.models.var.persistence import slope_bias, stabilised


@dataclass(frozen=True)
class Placebo:
    experiment: Experiment
    residuals: Array
    """(row, series)."""
    bias: Array
    """What was taken off the own-lag slopes, in their layout."""

    @classmethod
    def of(cls, values: Array, lags: int) -> "Placebo":
        """values: (row, series). The samples are in the units of `standardised(values)`."""
        values = standardised(values)
        # (series, row, lag), with the series' own value last.
        own = np.lib.stride_tricks.sliding_window_view(values.T, lags + 1, axis=1)
        own = own - own.mean(axis=1, keepdims=True)
        regressors = own[..., :-1]
        targets = own[..., -1:]
        rows = own.shape[1]
        products = regressors.mT @ regressors
        weights = regressors @ np.linalg.pinv(products, hermitian=True)
        slopes = targets.mT @ weights
        residuals = (targets - regressors @ slopes.mT)[..., 0]

        # The bias grows where large shocks follow large values, as they do when volatility clusters.
        leverage = (weights * regressors).sum(axis=-1)
        squares = residuals**2
        clustering = (leverage * squares).sum() / max(lags * squares.mean(axis=1).sum(), np.finfo(float).tiny)
        variances = clustering * squares.mean(axis=1)[:, None, None]
        bias = slope_bias(slopes, variances, products / rows, rows)
        experiment = Experiment(_on_diagonals(stabilised(slopes - bias, rows)), values[:lags], len(values))
        return cls(experiment, np.ascontiguousarray(residuals.T), _on_diagonals(bias))

    def shocks(self, random: np.random.Generator, count: int, first_row: int = 0) -> Shocks:
        """first_row: the window's, in the data. Given the same stream, overlapping windows sign a row alike."""
        signs = 2 * random.integers(2, size=(count, *self.residuals.shape), dtype=np.int8) - 1
        return Shocks.given(np.roll(signs, -first_row, axis=1) * self.residuals)

    def samples(self, random: np.random.Generator, count: int) -> Array:
        """(sample, row, series). As the experiment's, but without a step in Python for each row."""
        experiment = self.experiment
        n = experiment.n
        lags = experiment.lags
        samples = np.empty((count, experiment.rows, n))
        samples[:, :lags] = experiment.start
        samples[:, lags:] = self.shocks(random, count).rows.reshape(count, -1, n)
        for series in range(n):
            # The recursion is a banded triangular system. The first rows are given, so their bands are empty.
            bands = np.append(1, -experiment.slopes[series, series::n][::-1])[:, None].repeat(experiment.rows, axis=1)
            for lag in range(1, lags):
                bands[lag, : lags - lag] = 0
            samples[..., series] = dtbtrs(bands, samples[..., series].T, uplo="L")[0].T
        return samples


def standardised(values: Array) -> Array:
    """Each series with a mean of 0 and, unless it is constant, a deviation of 1."""
    spans = np.ptp(values, axis=0)
    scaled = (values - values.mean(axis=0)) / np.where(spans > 0, spans, np.inf)  # So that no square overflows.
    return np.asarray(scaled / np.where(spans > 0, scaled.std(axis=0), 1))


def _on_diagonals(own_slopes: Array) -> Array:
    """(series, 1, lag) to (n, n * lags)."""
    return np.hstack([np.diag(slopes) for slopes in own_slopes[:, 0].T])
