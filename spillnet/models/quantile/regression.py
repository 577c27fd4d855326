"""Quantile VARs on many windows. At the quantile tau, each series has its own exact regression:

    b_i minimises sum_t r_it (tau if r_it ≥ 0, else tau - 1),    r_it = y_it - b_i'(1, y_(t-1), ..., y_(t-p), z_t)
    Σ = sum_t r_t r_t' / T,    with each series' residuals centred first, if asked

z are any exogenous series. Neighbouring windows and quantiles differ by a few steps of `simplex`, so each starts
from its neighbour's basis: the rows that the fit passes through.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spillnet.models.estimates import VarEstimates
from spillnet.models.quantile import simplex
from spillnet.models.var.exogenous import Exogenous
from spillnet.utils.arrays import Array, Integers

NO_ROW = -1


def lagged_design(values: Array, lags: int) -> tuple[Array, Array]:
    """Regressors (1 + n * lags, row), the intercept first and the newest lag next; and targets (n, row)."""
    columns = np.ascontiguousarray(values.T)
    rows = len(values) - lags
    lagged = [columns[:, lags - lag : lags - lag + rows] for lag in range(1, lags + 1)]
    return np.vstack([np.ones(rows), *lagged]), np.ascontiguousarray(columns[:, lags:])


def regress(regressors: Array, targets: Array, quantile: float, bases: Integers | None = None) -> Array:
    """(target, regressor). `bases`, of that shape, holds rows to start from, and gets the new ones."""
    if bases is None:
        bases = np.full((len(targets), len(regressors)), NO_ROW)
    weights = np.empty(bases.shape)
    simplex.solve(regressors, targets, quantile, bases, weights)
    return weights


@dataclass(frozen=True)
class WindowRegressions:
    """Those of one window, on standardised series."""

    regressors: Array
    targets: Array
    lags: int

    @classmethod
    def of(
        cls, values: Array, starts: Integers, window: int, least_squares: VarEstimates, w: int, exogenous: Array | None
    ) -> "WindowRegressions":
        rows = values[starts[w] : starts[w] + window]
        standardised = (rows - rows.mean(axis=0)) / least_squares.scale[w]
        lags = int(least_squares.lags[w])
        regressors, targets = lagged_design(standardised, lags)
        return cls(Exogenous.of(exogenous, starts[w], window, lags).beside(regressors), targets, lags)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the weights, and of their bases."""
        return len(self.targets), len(self.regressors)

    def slopes(self, weights: Array) -> Array:
        return weights[:, 1 : 1 + self.lags * len(weights)]

    def covariance(self, weights: Array, centre: bool) -> Array:
        residuals = self.targets - weights @ self.regressors
        if centre:
            residuals = residuals - residuals.mean(axis=1, keepdims=True)
        return np.asarray(residuals @ residuals.T / residuals.shape[1])


def with_blank_fits(estimates: VarEstimates) -> VarEstimates:
    return replace(estimates, slopes=np.zeros_like(estimates.slopes), covariance=np.zeros_like(estimates.covariance))


def fit_quantiles(
    values: Array,
    starts: Integers,
    window: int,
    least_squares: VarEstimates,
    quantiles: Sequence[float],
    centre: bool,
    exogenous: Array | None = None,
) -> list[VarEstimates]:
    """For each quantile, VARs with the orders, scales and faults that least squares found."""
    fits = [with_blank_fits(least_squares) for _ in quantiles]
    bases = np.empty((0, 0, 0), np.int64)
    previous_start = 0
    for w in np.flatnonzero(least_squares.lags):
        own = WindowRegressions.of(values, starts, window, least_squares, int(w), exogenous)
        shape = (len(quantiles), *own.shape)
        moved = starts[w] - previous_start
        previous_start = starts[w]
        afresh = bases.shape != shape or moved > window // 2
        bases = np.full(shape, NO_ROW) if afresh else bases - moved

        for q, (quantile, fit) in enumerate(zip(quantiles, fits, strict=True)):
            if afresh and q > 0:
                bases[q] = bases[q - 1]
            weights = regress(own.regressors, own.targets, quantile, bases[q])
            fit.slopes[w, :, : own.lags * len(weights)] = own.slopes(weights)
            fit.covariance[w] = own.covariance(weights, centre)
    return fits
