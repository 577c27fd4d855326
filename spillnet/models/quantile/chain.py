"""One chain of the Bayesian quantile VAR, on standardised series."""

from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array
from spillnet.models.quantile.factors import Model, State, sweep
from spillnet.models.quantile.regression import lagged_design, regress

KAPPA_SHAPE, KAPPA_RATE = 1.0, 0.01
# A series that is mostly one value can have a check loss of nearly nothing.
SMALLEST_SCALE = 1e-4


class Draw(NamedTuple):
    weights: Array
    """(target, 1 + lag * n + source), the intercept first."""
    covariances: Array
    """(2, n, n): of the idiosyncratic and of the common shocks, each about its own mean."""
    common: Array
    """(series, date)."""


class Chain:
    def __init__(self, values: Array, lags: int, quantile: float) -> None:
        """values: (row, series), standardised."""
        regressors, targets = lagged_design(values, lags)
        self._plain = regress(regressors, targets, quantile)
        self._residuals = targets - self._plain @ regressors
        loss = (self._residuals * (quantile - (self._residuals < 0))).mean(axis=1)
        self._rotation = np.linalg.eigh(regressors @ regressors.T)[1]
        scales = np.maximum(loss, SMALLEST_SCALE)
        self.model = Model(self._rotation.T @ regressors, targets, scales, quantile, 0.0, KAPPA_SHAPE, KAPPA_RATE)

    def start(self, rank: int, random: np.random.Generator) -> State:
        """The plain quantile regression, with factors that differ from chain to chain."""
        n, dates = self._residuals.shape
        loadings = random.normal(0, 0.5, (n, rank))
        factors = random.normal(0, 0.5, (rank, dates))
        return State(self._plain @ self._rotation, loadings, factors, np.array([2.0]))

    def advance(self, state: State, sweeps: int, random: np.random.Generator) -> None:
        sweep(self.model, state, sweeps, random)

    def observe(self, state: State) -> Draw:
        shocks = np.empty((2, *self._residuals.shape))
        common = state.loadings @ state.factors
        shocks[0], shocks[1] = (self.model.targets - state.weights @ self.model.regressors - common, common)
        shocks -= shocks.mean(axis=2, keepdims=True)
        return Draw(state.weights @ self._rotation.T, shocks @ shocks.mT / shocks.shape[2], common)
