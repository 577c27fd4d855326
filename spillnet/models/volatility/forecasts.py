"""Forecasts from row T for the steps k = 1 to H, given those of step 1, which row T settles.

    E h_(T+k) = omega (1 + p + ... + p^(k-2)) + p^(k-1) h_(T+1),    with p the persistence
    E R_(T+k) ≈ R + (a + b)^(k-1) (R_(T+1) - R),                    with R the correlations of S

The first is exact for GARCH, and for GJR with symmetric errors. The second is Engle and Sheppard's (2001).
"""

from dataclasses import dataclass

import numpy as np

from spillnet.models.volatility.dcc import Dynamics
from spillnet.models.volatility.garch import persistence
from spillnet.utils.arrays import Array


@dataclass(frozen=True)
class VarianceForecast:
    """Each step's variance is its level plus its weight times the variance of step 1. Both are (step, series)."""

    levels: Array
    weights: Array

    @classmethod
    def of(cls, parameters: Array, horizon: int) -> "VarianceForecast":
        """parameters: (series, parameter). Sums of powers also hold at a persistence of 1, unlike the closed form."""
        weights = persistence(parameters) ** np.arange(horizon)[:, None]
        return cls(parameters[:, 1] * (np.cumsum(weights, axis=0) - weights), weights)

    def variances(self, first: Array) -> Array:
        """(step, series). first: (series,)."""
        return np.asarray(self.levels + self.weights * first)

    def total_variance(self, first: Array) -> Array:
        """Of the sum of all steps' returns, which are uncorrelated. first: (..., series), as is the result."""
        return np.asarray(self.levels.sum(axis=0) + self.weights.sum(axis=0) * first)


def correlation_forecast(first: Array, covariance: Array, dynamics: Dynamics, horizon: int) -> Array:
    """(step, n, n). A weighted mean of two correlation matrices is one too. first: R_(T+1). covariance: S."""
    deviations = np.sqrt(np.diag(covariance))
    long_run = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(long_run, 1.0)
    faded = 1 - (dynamics.a + dynamics.b) ** np.arange(horizon)
    return np.asarray(first + faded[:, None, None] * (long_run - first))
