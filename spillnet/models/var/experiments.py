"""What a replicate is made of: a VAR to run, the windows to fit to its sample, and drawn shocks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from spillnet.models.var.exogenous import NO_EXOGENOUS, Exogenous
from spillnet.models.var.persistence import companion, stabilised
from spillnet.numerics.compiled import lane_kernel
from spillnet.numerics.vectors import dot
from spillnet.utils.arrays import Array, Integers

# Within a window, and about its own mean, a slow series looks as if its roots were smaller by this over the rows.
WINDOW_DAMPING = 10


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


class Memory(NamedTuple):
    """Each is (series,), or empty. From row to row m becomes fading * m, plus the value that leaves the lags."""

    weights: Array
    fading: Array
    start: Array


NO_MEMORY = Memory(np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Experiment:
    """y_t = A x_t + weights * m_t + B z_t + shock, with x_t = (y_(t-p), ..., y_(t-1)). Fits leave out the memory m.

    The exogenous z are the window's own, and a longer sample goes through them again and again.
    """

    slopes: Array
    """(n, n * lags): A, with the oldest lag first, so that a row's regressors lie side by side in a sample."""
    start: Array
    """(lags, n): every sample's first rows."""
    length: int
    """The rows of a window, lags included."""
    firsts: tuple[int, ...] = (0,)
    """The first row of each window, rising."""
    memory: Memory = NO_MEMORY
    exogenous: Exogenous = NO_EXOGENOUS
    effect: Array | None = None
    """(row, n): B z_t on a window's rows after the lags."""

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

    @property
    def exogenous_rows(self) -> Array | None:
        """(row, series), of a sample."""
        return np.ascontiguousarray(self._repeated(self.exogenous.basis.T)) if len(self.exogenous) else None

    def driven_by(self, exogenous: Exogenous, values: Array, states: Array | None = None) -> "Experiment":
        """With the B that best fits what it leaves of a window's values (row, n). states: (row, n), of the memory."""
        if not len(exogenous):
            return self
        left = values[self.lags :] - lagged(values, self.lags) @ self.slopes.T
        if states is not None:
            left -= self.memory.weights * states
        return replace(self, exogenous=exogenous, effect=exogenous.explained(left))

    def _repeated(self, after_lags: Array) -> Array:
        return after_lags.take(np.arange(self.rows) - self.lags, axis=0, mode="wrap")

    def samples(self, shocks: Shocks) -> Array:
        """(sample, row, series)."""
        samples = np.empty((len(shocks.picks), self.rows, self.n))
        samples[:, : self.lags] = self.start
        samples[:, self.lags :] = shocks.sizes[..., None] * shocks.rows[shocks.picks]
        if self.effect is not None:
            samples[:, self.lags :] += self._repeated(self.effect)[self.lags :]
        states = np.tile(self.memory.start, (len(samples), 1))
        _run(samples.reshape(len(samples), -1), np.ascontiguousarray(self.slopes), self.memory, states)
        return samples

    def stabilised(self) -> "Experiment":
        rows = self.length - self.lags
        if not len(self.memory.weights):
            return replace(self, slopes=stabilised(self.slopes, rows)[0])
        weights, fading = stabilised(self._with_memory, rows, self.memory.fading)
        memory = self.memory._replace(weights=np.diag(weights).copy(), fading=fading)
        return replace(self, slopes=np.ascontiguousarray(weights[:, self.n :]), memory=memory)

    def true_var(self, covariance: Array) -> tuple[Array, Array]:
        """The slopes and the covariance that fits would have if they had no noise. covariance: the shocks'.

        The lags stand in for the memory as far as they predict it within a window, and the rest joins the shocks.
        """
        n = self.n
        weights = self.memory.weights
        if not len(weights):
            return self.slopes, covariance
        matrix = companion(self._with_memory, self.memory.fading)
        shocks = np.zeros_like(matrix)
        shocks[-n:, -n:] = covariance
        state = solve_discrete_lyapunov(matrix * max(0.5, 1 - WINDOW_DAMPING / self.length), shocks)
        predicting = np.linalg.solve(state[n:, n:], state[n:, :n]).T
        unpredicted = state[:n, :n] - predicting @ state[n:, :n]
        return self.slopes + weights[:, None] * predicting, covariance + np.outer(weights, weights) * unpredicted

    @property
    def _with_memory(self) -> Array:
        return np.hstack([np.diag(self.memory.weights), self.slopes])


@lane_kernel
def _run(samples: Array, slopes: Array, memory: Memory, states: Array) -> None:
    """samples: (sample, row * series). After their first rows they hold shocks, which become values.

    states: (sample, series), the memory.
    """
    n, regressors = slopes.shape
    for s in range(len(samples)):
        sample = samples[s]
        for first in range(0, len(sample) - regressors, n):
            for i in range(n):
                sample[first + regressors + i] += dot(slopes[i], sample[first:], regressors)
            for i in range(states.shape[1]):
                sample[first + regressors + i] += memory.weights[i] * states[s, i]
                states[s, i] = memory.fading[i] * states[s, i] + sample[first + i]


def lagged(values: Array, lags: int) -> Array:
    """(row, n * lags): x_t for each row after the first `lags`, the oldest lag first."""
    return np.hstack([values[lag : len(values) - lags + lag] for lag in range(lags)])


def reversed_lags(slopes: Array) -> Array:
    """(..., n, n * lags). Estimates have the newest lag first, and experiments the oldest."""
    n = slopes.shape[-2]
    return np.ascontiguousarray(slopes.reshape(*slopes.shape[:-1], -1, n)[..., ::-1, :].reshape(slopes.shape))
