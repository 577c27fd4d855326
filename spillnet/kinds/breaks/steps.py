"""Tests for a step in the mean of one series, and its date.

With S_k the sum of the first k of T demeaned values, and v their long-run variance, there are two statistics:

    a step      the largest |S_k| / sqrt(v k (T - k) / T), with the p-value of Miller and Siegmund (1982)
    an episode  the range of S_k / sqrt(v T), with Kuiper's p-value

A rise that is later undone leaves little difference between any two parts, so the first would miss it.
"""

from math import exp, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from spillnet.utils.arrays import Array

# The share at each end in which the test of a step does not look: a mean of few rows is far from normal.
TRIM = 0.1
# Over the root of the rows: how many lags the long-run variance covers.
BANDWIDTH = 0.5
# Of a control's moving sums, in deviations of white noise's.
MOST_WANDERING = 4.5
# Of the controls' weights. It keeps nine tenths of their gain, and less of the bias where one jumps with the step.
SHRINKAGE = 0.7


class Position(NamedTuple):
    """Of the first row after a step, with its band."""

    best: int
    lower: int
    upper: int


class Scan:
    """Every way to cut the values in two."""

    def __init__(self, values: Array, least: tuple[int, int]) -> None:
        """least: the fewest rows before a cut, and after it."""
        self._values = values
        self._least = least
        self._rows = rows = len(values)
        self._cuts = cuts = np.arange(1, rows)
        self._allowed = (cuts >= least[0]) & (rows - cuts >= least[1])
        self._sums = np.cumsum(values - values.mean())[:-1]
        self._contrasts = self._sums / np.sqrt(cuts * (rows - cuts) / rows)
        self._peak = int(np.where(self._allowed, np.abs(self._contrasts), -1).argmax())
        # Left in, the step would pass for persistence and hide itself.
        self._sides = [side - side.mean() for side in np.split(values, [self._peak + 1])]
        self._noise = np.concatenate(self._sides)
        self._variance = _long_run_variance(self._noise)

    @property
    def is_rise(self) -> bool:
        return bool(self._sums[self._peak] < 0)

    def p_value(self) -> float:
        """A fraction, by Bonferroni's bound over the two tests. It may pass 1."""
        shares = self._cuts / self._rows
        tested = self._allowed & (np.minimum(self._cuts, self._rows - self._cuts) >= round(TRIM * self._rows))
        skewness = float(np.mean(self._noise**3) / np.mean(self._noise**2) ** 1.5) / sqrt(self._rows)
        of_step = _step_p_value(self._contrasts[tested] / sqrt(self._variance), shares[tested], skewness)
        of_episode = _kuiper_p_value(float(np.ptp(np.append(self._sums, 0))) / sqrt(self._variance * self._rows))
        return 2 * min(of_step, of_episode)

    def position(self, controls: Array, level: float) -> Position:
        """controls: (row, any), which share some of the values' noise and none of their step.

        The band spans the cuts, allowed or not, that a likelihood ratio does not reject (Hansen 2000). It does without
        the controls, so that it holds where they mislead.
        """
        lower, upper = self._cuts[self._ratios() >= 2 * log(1 - sqrt(level))][[0, -1]].tolist()
        # The likelihood's median errs less than its peak does.
        mass = np.cumsum(np.exp(self._sharpened(controls)._ratios()[self._allowed] / 2))
        median = int(self._cuts[self._allowed][np.searchsorted(mass, mass[-1] / 2)])
        return Position(median, min(lower, median), max(upper, median))

    def _ratios(self) -> Array:
        """Twice the log of each cut's likelihood over the peak's."""
        noisier = max(self._variance, *(float(side.var()) for side in self._sides))
        return np.asarray((self._contrasts**2 - self._contrasts[self._peak] ** 2) / noisier)

    def _sharpened(self, controls: Array) -> "Scan":
        """Less the noise that they explain. One that wanders is left out, since it would drag the date."""
        width = round(sqrt(self._rows))
        centred = controls - controls.mean(axis=0)
        sums = np.column_stack([np.convolve(column, np.ones(width)) for column in (self._noise, *centred.T)])
        steady = np.abs(sums[:, 1:]).max(axis=0) < MOST_WANDERING * sqrt(width) * centred.std(axis=0)
        # On moving sums, since only slow noise moves a date.
        weights = np.linalg.lstsq(sums[:, 1:][:, steady], sums[:, 0])[0]
        return Scan(self._values - SHRINKAGE * centred[:, steady] @ weights, self._least)


def _long_run_variance(noise: Array) -> float:
    """Bartlett's, and at least the plain variance, so that a chance dip in it makes no break."""
    rows = len(noise)
    width = round(BANDWIDTH * sqrt(rows))
    sums = np.convolve(noise, np.ones(width))
    # Each of the two means that were taken out took about `width` rows' worth with it.
    return max(float(sums @ sums) / width / (rows - 2 * width), float(noise @ noise) / (rows - 2))


def _step_p_value(scores: Array, shares: Array, skewness: float) -> float:
    """shares: of the rows that precede each score. skewness: that of the mean of all rows."""
    # Wilson and Hilferty's cube root takes the skew out of a score's long tail.
    skew = np.maximum(skewness * np.sign(scores) * (1 - 2 * shares) / np.sqrt(shares * (1 - shares)), 1e-6)
    largest = max(1.0, float(np.max(6 / skew * (np.cbrt(1 + skew * np.abs(scores) / 2) - 1) + skew / 6)))
    span = log(shares[-1] * (1 - shares[0]) / (shares[0] * (1 - shares[-1])))
    return exp(-(largest**2) / 2) / sqrt(2 * pi) * ((largest - 1 / largest) * span + 4 / largest)


def _kuiper_p_value(spread: float) -> float:
    """Of the range of a Brownian bridge."""
    squares = (np.arange(1, 11) * max(spread, 0.5)) ** 2
    return float(2 * np.sum((4 * squares - 1) * np.exp(-2 * squares)))
