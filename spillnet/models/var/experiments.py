"""What a replicate is made of: a VAR to run, the windows to fit to its sample, and drawn shocks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spillnet.arrays import Array, Integers


class Shocks(NamedTuple):
    """Replicate r has the shock `sizes[r, t] * rows[picks[r, t]]` on its t-th new row."""

    rows: Array
    picks: Integers
    sizes: Array

    @classmethod
    def picked(cls, rows: Array, picks: Integers) -> "Shocks":
        return cls(rows, picks, np.ones(picks.shape))

    @classmethod
    def given(cls, shocks: Array) -> "Shocks":
        """shocks: (replicate, row, series)."""
        count, length, n = shocks.shape
        return cls.picked(shocks.reshape(-1, n), np.arange(count * length).reshape(count, length))


@dataclass(frozen=True)
class Experiment:
    """y_t = A x_t + shock, with x_t = (y_(t-p), ..., y_(t-1))."""

    slopes: Array
    """(n, n * lags): A, with the oldest lag first, so that a row's regressors lie side by side in a sample."""
    start: Array
    """(lags, n): every sample's first rows."""
    length: int
    """The rows of a window, lags included."""
    firsts: tuple[int, ...] = (0,)
    """The first row of each window, rising."""

    @property
    def n(self) -> int:
        return len(self.slopes)

    @property
    def lags(self) -> int:
        return len(self.start)

    @property
    def rows(self) -> int:
        """Of a sample."""
        return self.firsts[-1] + self.length

    def samples(self, shocks: Shocks) -> Array:
        """(sample, row, series)."""
        count = len(shocks.picks)
        samples = np.empty((count, self.rows, self.n))
        samples[:, : self.lags] = self.start
        samples[:, self.lags :] = shocks.sizes[..., None] * shocks.rows[shocks.picks]
        for t in range(self.lags, self.rows):
            samples[:, t] += samples[:, t - self.lags : t].reshape(count, -1) @ self.slopes.T
        return samples


def lagged(values: Array, lags: int) -> Array:
    """(row, n * lags): x_t for each row after the first `lags`, the oldest lag first."""
    return np.hstack([values[lag : len(values) - lags + lag] for lag in range(lags)])


def reversed_lags(slopes: Array) -> Array:
    """(..., n, n * lags). Estimates have the newest lag first, and experiments the oldest."""
    n = slopes.shape[-2]
    return np.ascontiguousarray(slopes.reshape(*slopes.shape[:-1], -1, n)[..., ::-1, :].reshape(slopes.shape))
