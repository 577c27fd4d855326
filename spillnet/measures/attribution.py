"""The change of a statistic from one VAR to another, split into parts that add up (Aumann and Shapley, 1974).

A part is the integral of the statistic's gradient, times that part's own move, along the straight line between the two.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import roots_sh_legendre, stdtr

from spillnet.measures.gradients import Regression, Statistic
from spillnet.utils.arrays import Array, Mask

# Gauss-Legendre rules, tried in turn until the parts add up to within TOLERANCE points. An outlier bends the line
# sharply near one end, so the later rules have more nodes, and a higher power that draws them to the ends.
RULES = ((8, 1), (28, 2), (64, 3), (256, 4))
TOLERANCE = 1e-5
# No node is nearer an end, where a window's rows alone may leave a dummy constant.
MARGIN = 1e-12
JACKKNIFE_BLOCKS = 25
FEWEST_BLOCKS = 5


@cache
def _quadrature(count: int, power: int) -> tuple[Array, Array]:
    """Places from 0 to 1 and their weights, by the substitution u^power / (u^power + (1 - u)^power)."""
    nodes, weights = roots_sh_legendre(count)
    sums = nodes**power + (1 - nodes) ** power
    derivatives = power * (nodes * (1 - nodes)) ** (power - 1) / sums**2
    return np.clip(nodes**power / sums, MARGIN, 1 - MARGIN), weights * derivatives


def _mean_gradient(at: Callable[[float], tuple[float, Array]], move: Array, tolerance: float) -> Array:
    """at: from a place on the line, 0 to 1, to the statistic and its gradient. move: from the start to the end."""
    change = at(1)[0] - at(0)[0]
    for rule in RULES:
        mean = np.asarray(sum(weight * at(place)[1] for place, weight in zip(*_quadrature(*rule), strict=True)))
        if abs(mean @ move - change) <= tolerance:
            break
    # The little that the quadrature leaves goes to the parts by their size, so that they add up exactly.
    sizes = np.abs(mean * move).sum()
    return mean + (change - mean @ move) * np.abs(mean) * np.sign(move) / sizes if sizes else mean


def standardised(slopes: Array, covariance: Array, lags: int) -> Array:
    """(1 + lags, target, source): the residuals' correlations, and then each lag's slopes between unit shocks."""
    n = len(covariance)
    deviations = np.sqrt(np.diag(covariance))
    by_lag = np.zeros((lags, n, n))
    own = slopes.reshape(n, -1, n).swapaxes(0, 1)[:lags]
    by_lag[: len(own)] = own * deviations / deviations[:, None]
    return np.concatenate([[covariance / np.outer(deviations, deviations)], by_lag])


def value_of(statistic: Statistic, var: Array) -> float:
    """var: standardised."""
    return statistic.at(np.hstack([*var[1:]]), var[0]).value


@dataclass(frozen=True)
class ParameterSplit:
    """Between two standardised VARs."""

    statistic: Statistic
    before: Array
    after: Array

    @cached_property
    def _gradient(self) -> Array:
        move = self.after - self.before
        n = move.shape[1]

        def at(place: float) -> tuple[float, Array]:
            var = self.before + place * move
            found = self.statistic.at(np.hstack([*var[1:]]), var[0])
            return found.value, np.concatenate(
                [found.covariance.ravel(), found.slopes.reshape(n, -1, n).swapaxes(0, 1).ravel()]
            )

        return _mean_gradient(at, move.ravel(), TOLERANCE).reshape(move.shape)

    @property
    def channels(self) -> dict[str, float]:
        parts = self._gradient * (self.after - self.before)
        own = float(np.trace(parts[1:], axis1=1, axis2=2).sum())
        return {"correlation": float(parts[0].sum()), "cross_lags": float(parts[1:].sum()) - own, "own_lags": own}

    def by_series(self, move: Array | None = None) -> Array:
        """Each has its own lags, and half of each correlation and cross slope that it is in. move: another one."""
        parts = (self._gradient * (self.after - self.before if move is None else move)).sum(axis=0)
        return np.asarray((parts.sum(axis=0) + parts.sum(axis=1)) / 2)


@dataclass(frozen=True)
class TwoWindows:
    """The rows of two windows in one regression. Those that both have are in it once."""

    regression: Regression
    in_before: Mask
    in_after: Mask

    def by_row(self, statistic: Statistic, tolerance: float = TOLERANCE) -> Array:
        """Along the line on which the weights of the rows that left fall to 0, and those that entered rise to 1."""
        move = self.in_after.astype(np.float64) - self.in_before

        def at(place: float) -> tuple[float, Array]:
            if place in (0, 1):  # A dummy may be constant there. No gradient is taken at an end.
                own = self.regression.on(self.in_after if place else self.in_before)
                return statistic.at(*own.fitted()).value, move
            return self.regression.influences(statistic, self.in_before + place * move)

        return _mean_gradient(at, move, tolerance) * move

    def p_values(self, split: ParameterSplit) -> Array | None:
        """In percent, for each series: that its part differs from the mean part by chance, allowing for their number.

        The error is a jackknife's, with the gradient held fixed. Each block takes a run of the rows that left, one of
        those that stayed and one of those that entered, so that all blocks weigh alike. None if too few rows moved.
        """
        groups = [np.flatnonzero(rows) for rows in (~self.in_after, self.in_before & self.in_after, ~self.in_before)]
        count = min(JACKKNIFE_BLOCKS, len(groups[0]))
        if count < FEWEST_BLOCKS:
            return None
        blocks = np.empty(len(self.in_before), np.int64)
        for rows in groups:
            blocks[rows] = np.arange(len(rows)) * count // max(1, len(rows))
        lags = len(split.before) - 1
        left_out = []
        for block in range(count):
            before, after = (
                standardised(*self.regression.on(rows & (blocks != block)).fitted(), lags)
                for rows in (self.in_before, self.in_after)
            )
            parts = split.by_series(after - before)
            left_out.append(parts - parts.mean())
        errors = np.sqrt((count - 1) * np.var(left_out, axis=0))
        parts = split.by_series()
        ratios = np.abs(parts - parts.mean()) / np.where(errors > 1e-12, errors, np.inf)
        return np.asarray(np.minimum(100, 200 * len(parts) * stdtr(count - 1, -ratios)))
