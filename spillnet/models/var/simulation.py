"""New samples from one window's fitted VAR.

    y*_t = c + A_1 y*_(t-1) + ... + A_p y*_(t-p) + B z_t + u*_t

Each starts from the window's own first p rows, and keeps its exogenous z. The shocks u* come from the
centred residuals u:

    iid         rows of u, drawn with replacement
    block       runs of rows of u, drawn with replacement
    wild        u_t itself, times a random sign for the whole row
    gaussian    normal, with the covariance of u
"""

from math import ceil
from typing import Literal

import numpy as np

from spillnet.models.var.exogenous import NO_EXOGENOUS, Exogenous
from spillnet.models.var.experiments import Experiment, Shocks, lagged, reversed_lags
from spillnet.utils.arrays import Array, Integers

Resampling = Literal["iid", "gaussian", "wild", "block"]


class Simulator:
    def __init__(
        self,
        values: Array,
        slopes: Array,
        resampling: Resampling,
        block_length: int,
        random: np.random.Generator,
        residual_slopes: Array | None = None,
        exogenous: Exogenous = NO_EXOGENOUS,
    ) -> None:
        """values: (row, series), the window in the units of `slopes`: (n, n * lags), the newest lag first.

        residual_slopes: another fit, whose residuals are to be drawn.
        """
        lags = slopes.shape[1] // len(slopes)
        centred = values - values.mean(axis=0)
        self.experiment = Experiment(reversed_lags(slopes), centred[:lags], len(values)).driven_by(exogenous, centred)
        explaining = reversed_lags(slopes if residual_slopes is None else residual_slopes)
        unexplained = centred[lags:] - lagged(centred, lags) @ explaining.T
        self._intercept = unexplained.mean(axis=0)
        self._residuals = exogenous.removed(unexplained - self._intercept)
        self._resampling = resampling
        self._block_length = block_length
        self.random = random

    def samples(self, count: int) -> Array:
        """(sample, row, series), about the window's mean."""
        return self.experiment.samples(self.draw_shocks(count))

    def draw_shocks(self, count: int) -> Shocks:
        """c + u*."""
        shocks, picks = self._draw(count)
        return Shocks.picked(shocks + self._intercept, picks)

    def signed_runs(self, count: int) -> Shocks:
        """c + u*, from runs of rows of u that may wrap around, with a random sign on each row.

        The runs keep clustered volatility, and vary the sample's own. The signs cut any dynamics that the fit left out.
        """
        rows = len(self._residuals)
        firsts = self.random.integers(rows, size=(count, ceil(rows / self._block_length), 1))
        picks = (firsts + np.arange(self._block_length)).reshape(count, -1)[:, :rows] % rows
        flipped = self.random.integers(2, size=picks.shape)
        return Shocks.picked(np.vstack([self._residuals, -self._residuals]) + self._intercept, picks + rows * flipped)

    def _draw(self, count: int) -> tuple[Array, Integers]:
        residuals = self._residuals
        random = self.random
        rows = len(residuals)
        if self._resampling == "iid":
            return residuals, random.integers(rows, size=(count, rows))
        if self._resampling == "wild":
            flipped = random.integers(2, size=(count, rows))
            return np.vstack([residuals, -residuals]), np.arange(rows) + rows * flipped
        if self._resampling == "block":
            length = self._block_length
            firsts = random.integers(rows - length + 1, size=(count, ceil(rows / length), 1))
            picks = (firsts + np.arange(length)).reshape(count, -1)
            return residuals, np.ascontiguousarray(picks[:, :rows])
        root = np.linalg.cholesky(residuals.T @ residuals / rows)
        normals = random.standard_normal((count * rows, len(root)))
        return normals @ root.T, np.arange(count * rows).reshape(count, rows)
