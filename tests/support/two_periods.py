"""Two periods of a VAR with common factors, whose networks are known."""

from typing import NamedTuple

import numpy as np

from tests.support import twins


class Regime(NamedTuple):
    rows: int
    slopes: np.ndarray
    loadings: np.ndarray
    """(series, factor)."""

    def shares(self, shock):
        """At horizon 10. With independent errors, every quantile has these."""
        own = np.eye(len(self.slopes))
        return twins.shares(self.slopes, own + (shock == "combined") * self.loadings @ self.loadings.T, 10)


def chain(rows, n, link, loading=1.0):
    """Each series leads the next, and one factor moves all."""
    return Regime(rows, 0.2 * np.eye(n) + link * np.eye(n, k=-1), loading * np.linspace(0.7, 1.3, n)[:, None])


def simulate(seed, regimes, fat_tails=False, clustered=False):
    """Errors have a variance of 1. clustered: one GARCH volatility scales them all."""
    random = np.random.default_rng(seed)
    row = np.zeros(len(regimes[0].slopes))
    variance = 1.0
    rows = []
    for regime in regimes:
        n, factors = regime.loadings.shape
        size = (regime.rows, n + factors)
        for errors in random.standard_t(5, size) * np.sqrt(3 / 5) if fat_tails else random.normal(size=size):
            errors = errors * np.sqrt(variance)
            row = regime.slopes @ row + errors[:n] + regime.loadings @ errors[n:]
            rows.append(row)
            if clustered:
                variance = 0.03 + 0.1 * errors[-1] ** 2 + 0.87 * variance
    return twins.as_frame(np.array(rows))


def split(frame, rows):
    """The option `periods`, with so many rows in the first."""
    last, first = (f"{date:%Y-%m-%d}" for date in frame.index[rows - 1 : rows + 1])
    return [{"name": "calm", "end": last}, {"name": "crisis", "start": first}]
