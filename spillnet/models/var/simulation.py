"""New samples from one window's fitted VAR.

    y*_t = c + A_1 y*_(t-1) + ... + A_p y*_(t-p) + u*_t

Each starts from the window's own first p rows. The shocks u* come from the centred residuals u:

    iid         rows of u, drawn with replacement
    block       runs of rows of u, drawn with replacement
    wild        u_t itself, times a random sign for the whole row
    gaussian    normal, with the covariance of u
"""

from math import ceil
from typing import Literal

import numpy as np

from spillnet.arrays import Array, Integers

Resampling = Literal["iid", "gaussian", "wild", "block"]


class Simulator:
    def __init__(
        self, values: Array, slopes: Array, resampling: Resampling, block_length: int, random: np.random.Generator
    ) -> None:
        """values: (row, series), the window in the units of `slopes`: (n, n * lags), the newest lag first."""
        self.rows, self.n = values.shape
        self.lags = slopes.shape[1] // self.n
        centred = values - values.mean(axis=0)
        self.start = centred[: self.lags]
        # The oldest lag first, so that a row's regressors lie side by side in a sample.
        self.slopes = np.hstack(np.hsplit(slopes, self.lags)[::-1])
        lagged = np.hstack([centred[lag : self.rows - self.lags + lag] for lag in range(self.lags)])
        unexplained = centred[self.lags :] - lagged @ self.slopes.T
        self._intercept = unexplained.mean(axis=0)
        self._residuals = unexplained - self._intercept
        self._resampling = resampling
        self._block_length = block_length
        self._random = random

    def samples(self, count: int) -> Array:
        """(sample, row, series), about the window's mean."""
        shocks, picks = self.draw_shocks(count)
        samples = np.empty((count, self.rows, self.n))
        samples[:, : self.lags] = self.start
        samples[:, self.lags :] = shocks[picks]
        for t in range(self.lags, self.rows):
            samples[:, t] += samples[:, t - self.lags : t].reshape(count, -1) @ self.slopes.T
        return samples

    def draw_shocks(self, count: int) -> tuple[Array, Integers]:
        """Rows of c + u*, and which of them each sample takes, as (sample, row)."""
        shocks, picks = self._draw(count)
        return shocks + self._intercept, picks

    def _draw(self, count: int) -> tuple[Array, Integers]:
        residuals = self._residuals
        random = self._random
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
        normals = random.standard_normal((count * rows, self.n))
        return normals @ root.T, np.arange(count * rows).reshape(count, rows)
