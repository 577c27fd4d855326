"""Resampling one window's VAR."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from spillnet.arrays import Array, Integers
from spillnet.models.var.replicates import Workspace, replicate

Resampling = Literal["iid", "gaussian", "wild", "block"]
# A block of replicates is small enough to stay in the cache, and to let a cancel be noticed.
BLOCK_CELLS = 2**19
# The same for every number of lanes, so that the random stream does not depend on the processor.
BLOCK_MULTIPLE = 8


class Resampler:
    def __init__(
        self,
        values: Array,
        slopes: Array,
        nodes: int,
        horizon: int,
        resampling: Resampling,
        block_length: int,
        random: np.random.Generator,
    ) -> None:
        """values: (row, series), the window in the units of `slopes`: (n, n * lags), newest first."""
        rows, n = values.shape
        lags, values = slopes.shape[1] // n, values - values.mean(axis=0)
        self._slopes = np.hstack(np.hsplit(slopes, lags)[::-1])
        lagged = np.hstack([values[lag : rows - lags + lag] for lag in range(lags)])
        shocks = values[lags:] - lagged @ self._slopes.T
        self._intercept = shocks.mean(axis=0)
        self._residuals = shocks - self._intercept
        self._start, self._horizon = values[:lags], horizon
        self._resampling, self._block_length, self._random = resampling, block_length, random
        self._work = Workspace.of(rows, n, lags, nodes)
        self._block = BLOCK_MULTIPLE * max(1, BLOCK_CELLS // (BLOCK_MULTIPLE * n * (rows + horizon)))
        self.redrawn = 0

    def stable_shares(self, count: int, most_redraws: int) -> Iterator[Array]:
        """Blocks of (replicate, decomposition, target, source): `count` in all, unless the cap is hit."""
        cap = self.redrawn + most_redraws
        while count and self.redrawn <= cap:
            size = min(self._block, count + -count % BLOCK_MULTIPLE)
            shocks, picks = self._draw(size)
            shares, stable = replicate(
                self._start, self._slopes, shocks + self._intercept, picks, self._horizon, self._work
            )
            ends = (np.cumsum(stable) == count) | (self.redrawn + np.cumsum(~stable) > cap)
            tried = int(ends.argmax()) + 1 if ends.any() else size
            kept = np.flatnonzero(stable[:tried])
            self.redrawn += tried - len(kept)
            count -= len(kept)
            yield shares[:tried] if tried == len(kept) else shares[kept]

    def _draw(self, size: int) -> tuple[Array, Integers]:
        """Rows of shocks, and for each replicate the rows that it takes."""
        residuals, random = self._residuals, self._random
        rows, n = residuals.shape
        if self._resampling == "iid":
            return residuals, random.integers(rows, size=(size, rows))
        if self._resampling == "wild":  # Each row keeps its date, and gets a random sign.
            flipped = random.integers(2, size=(size, rows))
            return np.vstack([residuals, -residuals]), np.arange(rows) + rows * flipped
        if self._resampling == "block":
            length = self._block_length
            firsts = random.integers(rows - length + 1, size=(size, -(-rows // length), 1))
            picks = (firsts + np.arange(length)).reshape(size, -1)
            return residuals, np.ascontiguousarray(picks[:, :rows])
        root = np.linalg.cholesky(residuals.T @ residuals / rows)
        return random.standard_normal((size * rows, n)) @ root.T, np.arange(size * rows).reshape(size, rows)
