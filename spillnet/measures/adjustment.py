"""The index that, with an estimator's noise on top, would read as the observed one.

On the odds scale, o = total / (100 - total), the raw index is close to a straight line in the true one:

    raw = floor + slope * true

Placebo samples give the floor. Samples from the denoised VAR, whose true index is known, give the slope and
the spread s of ln raw. The adjusted index reads the observed one back through the line, and its band reads back
raw * exp(± z s). Every other statistic x is what the two simulations would have at that index, plus its surprise:

    adjusted x = true x there + gain * (observed x - mean raw x there),    gain = d adjusted total / d raw total

All this is linear in x, so nets and sums carry over. Arrays are of one network, with the total first.
"""

from math import isnan
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from spillnet.utils.arrays import Array

# A simulated slope counts for half where the VAR's true odds are this share of the floor. The rest is a slope of 1.
SHORT_PATH = 0.2
SLOPES = (0.25, 4.0)
# A sample that understates its persistence understates both its index and its spread, so misses are mostly above.
UPWARD_MARGIN = 1.05
# Simulated spreads are themselves noisy, which matters in the far tail that false-discovery control reads.
TEST_MARGIN = 1.1
NEGLIGIBLE = 1e-9


class Simulation(NamedTuple):
    truth: Array
    """(statistic,): those of the VAR itself."""
    draws: Array
    """(replicate, statistic): what the estimator finds in its samples."""


class Adjusted(NamedTuple):
    """Each is (statistic,), and may lie past what a share can be."""

    value: Array
    lower: Array
    upper: Array
    floor: Array
    p_value: Array
    """Two-sided and in percent, for a value of zero. NaN for a statistic that cannot vary."""


class Correction(NamedTuple):
    """All that the total's adjustment takes from the simulations."""

    floor: float
    """In odds."""
    slope: float
    below: float
    """How far the band reaches from the raw index, in log odds, as does `above`."""
    above: float

    @classmethod
    def of(cls, placebo: Array, denoised: Simulation, growth: float, inflation: float, level: float) -> "Correction":
        """placebo: its draws. The others are as for `adjust`."""
        floor = np.exp(log_odds(placebo[:, 0]).mean())
        true = np.exp(log_odds(denoised.truth[0]))
        simulated = (np.exp(log_odds(denoised.draws[:, 0]).mean()) - floor) / true
        weight = true**2 / (true**2 + (SHORT_PATH * floor) ** 2)
        slope = np.clip(1 + weight * (simulated - 1), *SLOPES)
        reach = stdtrit(len(denoised.draws) - 1, (1 + level) / 2) * log_odds(denoised.draws[:, 0]).std(ddof=1)
        return cls(floor, slope, reach, reach * inflation * max(growth, 1) * UPWARD_MARGIN)

    @property
    def is_known(self) -> bool:
        return not isnan(self.floor)

    def applied(self, observed: Array | float) -> Array:
        """The adjusted total and its band's two ends, on a first axis. The fields may be arrays, as `observed` may."""
        raw = np.exp(log_odds(observed))
        # An index below its floor is chance, and no reason for a narrower band.
        highest = np.maximum(raw, self.floor) * np.exp(self.above)
        odds = np.maximum(0.0, (np.array([raw, raw * np.exp(-self.below), highest]) - self.floor) / self.slope)
        return np.asarray(100 * odds / (1 + odds))


def adjust(
    observed: Array,
    placebo: Simulation,
    denoised: Simulation,
    least_spread: Array,
    growth: float,
    inflation: float,
    level: float,
) -> Adjusted:
    """least_spread: NaN, or the fit's own for a statistic that is tested. A link that was shrunk away takes its
        variance with it, and a test must not count on that.
    growth: how much wider the total's spread is for a VAR at the band's upper end.
    inflation: a factor on the spreads, since the denoised VAR is itself an estimate.
    """
    correction = Correction.of(placebo.draws, denoised, growth, inflation, level)
    raw = float(np.exp(log_odds(observed[0])))
    total, lowest, highest = correction.applied(observed[0])
    gain = ((100 - total) * (1 + raw) / 100) ** 2 / correction.slope

    floor = placebo.draws.mean(axis=0)
    mean = denoised.draws.mean(axis=0)
    along = min(1.0, float(np.exp(log_odds(total) - log_odds(denoised.truth[0]))))
    true_there = placebo.truth + along * (denoised.truth - placebo.truth)
    value = true_there + gain * (observed - (floor + along * (mean - floor)))
    # What the total still lacks is spread as the raw shares are.
    value += (total - value[0]) * (mean - placebo.truth) / max(mean[0], NEGLIGIBLE)
    value[0] = total

    freedom = len(denoised.draws) - 1
    z = stdtrit(freedom, (1 + level) / 2)
    spread = denoised.draws.std(axis=0, ddof=1)
    error = inflation * gain * np.where(np.isnan(least_spread), spread, np.fmax(TEST_MARGIN * spread, least_spread))
    p_value = 200 * stdtr(freedom, -np.abs(value) / np.where(error > NEGLIGIBLE, error, np.nan))
    lower = value - z * error
    upper = value + z * error
    lower[0], upper[0] = lowest, highest
    return Adjusted(value, lower, upper, floor, p_value)


def log_odds(total: Array | float) -> Array:
    within = np.clip(total, NEGLIGIBLE, 100 - NEGLIGIBLE)
    return np.asarray(np.log(within / (100 - within)))
