"""One chain of the Bayesian quantile VAR, on standardised series. `factors` has the model.

Each series' scale s_i is the mean check loss of its quantile regression without factors. The sampler
wants orthogonal regressors, so it works on V'x and on weights b'V, with V the eigenvectors of x x'.
"""

from typing import NamedTuple

import numpy as np

from spillnet.models.quantile.factors import Model, State, sweep
from spillnet.models.quantile.regression import lagged_design, regress
from spillnet.utils.arrays import Array

KAPPA_SHAPE = 1.0
KAPPA_RATE = 0.01
# A series that is mostly one value can have a check loss of nearly nothing.
SMALLEST_SCALE = 1e-4
# Loadings and factors start as draws from their prior, of variance 1 / (2 kappa).
START_KAPPA = 2.0
START_DEVIATION = 0.5


class Draw(NamedTuple):
    weights: Array
    """(target, 1 + lag * n + source), the intercept first."""
    covariances: Array
    """(2, n, n): of the idiosyncratic and of the common shocks, each about its own mean."""
    common: Array
    """(series, date)."""


class Chain:
    def __init__(self, values: Array, lags: int, quantile: float, plain: Array | None = None) -> None:
        """values: (row, series), standardised. plain: the regressions without factors, if they are known."""
        regressors, targets = lagged_design(values, lags)
        self._plain = regress(regressors, targets, quantile) if plain is None else plain
        self._residuals = targets - self._plain @ regressors
        loss = (self._residuals * np.where(self._residuals < 0, quantile - 1, quantile)).mean(axis=1)
        self._rotation = np.linalg.eigh(regressors @ regressors.T)[1]
        scales = np.maximum(loss, SMALLEST_SCALE)
        self.model = Model(
            regressors=self._rotation.T @ regressors,
            targets=targets,
            scales=scales,
            quantile=quantile,
            weight_precision=0.0,
            kappa_shape=KAPPA_SHAPE,
            kappa_rate=KAPPA_RATE,
        )

    def start(self, rank: int, random: np.random.Generator) -> State:
        """The plain quantile regression, with factors that differ from chain to chain."""
        n, dates = self._residuals.shape
        loadings = random.normal(0, START_DEVIATION, (n, rank))
        factors = random.normal(0, START_DEVIATION, (rank, dates))
        return State(self._plain @ self._rotation, loadings, factors, np.array([START_KAPPA]))

    def advance(self, state: State, sweeps: int, random: np.random.Generator) -> None:
        sweep(self.model, state, sweeps, random)

    def observe(self, state: State) -> Draw:
        shocks = np.empty((2, *self._residuals.shape))
        common = state.loadings @ state.factors
        shocks[0] = self.model.targets - state.weights @ self.model.regressors - common
        shocks[1] = common
        shocks -= shocks.mean(axis=2, keepdims=True)
        covariances = shocks @ shocks.mT / shocks.shape[2]
        return Draw(state.weights @ self._rotation.T, covariances, common)
