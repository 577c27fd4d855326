"""Known VARs, and simulated samples from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spillnet.utils.arrays import Array
from tests.support import twins
from tests.support.shared import dataset

BURN_IN = 300
HORIZON = 10


@dataclass(frozen=True)
class Design:
    slopes: Array
    covariance: Array
    rows: int = 200
    noise: float = 0.0
    """The variance of white noise on top of independent series. No VAR of finite order then fits them exactly."""

    @property
    def n(self) -> int:
        return len(self.slopes)

    @property
    def lags(self) -> int:
        return self.slopes.shape[1] // self.n

    def shares(self, decomposition: str = "generalized") -> Array:
        return twins.shares(self.slopes, self.covariance, HORIZON, decomposition)

    def shocks(self, random: np.random.Generator, count: int, rows: int, volatility: str) -> Array:
        """(sample, row, series), burn-in included.

        volatility: `steady` is normal. `clustered` is t(6) times exp(h / 2), with one h for all series: an AR(1)
        of 0.9 with steps of 0.25. `own` gives each shock an h to itself.
        """
        shape = (count, BURN_IN + rows, self.n)
        if volatility == "steady":
            errors = random.standard_normal(shape)
        else:
            h = 0.25 * random.standard_normal(shape if volatility == "own" else (*shape[:2], 1))
            for t in range(1, shape[1]):
                h[:, t] += 0.9 * h[:, t - 1]
            errors = random.standard_t(6, shape) * np.exp(h / 2)
        return errors @ np.linalg.cholesky(self.covariance).T

    def run(self, shocks: Array) -> Array:
        values = shocks.copy()
        for t in range(self.lags, values.shape[1]):
            values[:, t] += values[:, t - self.lags : t][:, ::-1].reshape(len(values), -1) @ self.slopes.T
        return values[:, BURN_IN:]

    def samples(self, random: np.random.Generator, count: int, volatility: str) -> Array:
        return self.observed(self.run(self.shocks(random, count, self.rows, volatility)), random)

    def observed(self, values: Array, random: np.random.Generator) -> Array:
        return values + np.sqrt(self.noise) * random.standard_normal(values.shape) if self.noise else values


def independent(n: int, *own_slopes: float) -> Design:
    return Design(np.hstack([slope * np.eye(n) for slope in own_slopes]), np.eye(n))


def long_memory(n: int) -> Design:
    """As log volatilities are: an AR(1) of 0.98, under noise of the same variance. They are fitted with one lag."""
    return Design(0.98 * np.eye(n), (1 - 0.98**2) * np.eye(n), noise=1.0)


def fitted(values: Array, lags: int, rows: int = 200) -> Design:
    """The truth is the VAR of a whole data set."""
    return Design(*twins.fit_var(values / values.std(axis=0), lags), rows)


def log_volatility(name: str) -> Array:
    frame = dataset(name)
    return np.log(frame[(frame > 0).all(axis=1)].to_numpy())


def symmetric(n: int, own: float, together: float, correlation: float) -> Design:
    """Every series stands alike to every other, so all are connected and none is a net transmitter."""
    return Design(own * np.eye(n) + together / n, (1 - correlation) * np.eye(n) + correlation)


def one_hub(n: int, rows: int) -> Design:
    slopes = 0.3 * np.eye(n)
    slopes[1:, 0] = 0.35
    return Design(slopes, np.eye(n), rows)


def two_blocks() -> Design:
    block = symmetric(4, 0.6, 0.3, 0.4)
    return Design(np.kron(np.eye(2), block.slopes), np.kron(np.eye(2), block.covariance), 120)


TUNING: dict[str, Callable[[], Design]] = {
    "19 white noises": lambda: independent(19, 0, 0),
    "19 independent AR(2)": lambda: independent(19, 0.5, 0.2),
    "19 daily log volatilities": lambda: fitted(log_volatility("dy2009_daily_volatility.csv"), 2),
    "19 weekly returns": lambda: fitted(dataset("dy2009_weekly_returns.csv").to_numpy(), 2),
    "4 asset classes": lambda: fitted(dataset("dy2012_log_volatility.csv").to_numpy(), 4),
    "11 yield changes": lambda: fitted(dataset("euro_yield_changes.csv").to_numpy(), 1),
}
# Fixed before the method was tuned, and first run after it.
HELD_OUT: dict[str, Callable[[], Design]] = {
    "One hub among 10, 150 rows": lambda: one_hub(10, 150),
    "Two persistent blocks of 4, 120 rows": two_blocks,
    "30 bank volatilities, 300 rows": lambda: fitted(
        dataset("global_banks_volatility.csv").to_numpy()[:, :90:3], 1, 300
    ),
    "4 sectors' returns, 60 rows": lambda: fitted(
        dataset("us_financial_sectors_monthly.csv").dropna().to_numpy(), 1, 60
    ),
}
NO_NET: dict[str, Callable[[], Design]] = {
    "6 independent AR(1)": lambda: independent(6, 0.8),
    "8 independent, with long memory": lambda: long_memory(8),
    "19 independent, with long memory": lambda: long_memory(19),
    "6 alike": lambda: symmetric(6, 0.3, 0.3, 0.4),
    "12 alike and persistent": lambda: symmetric(12, 0.5, 0.4, 0.2),
}
