"""Verdicts that allow for simulation error.

A simulated p-value has limits. A test passes if its upper limit does, is not shown if its lower limit does not, and
is otherwise too close. Holm's and Benjamini and Hochberg's adjustments rise with every p-value, so they keep limits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtri, stdtr, stdtrit

from spillnet.kinds.bootstrap.severity import SIGNIFICANT_PERCENT
from spillnet.measures.many_tests import q_values
from spillnet.utils.arrays import Array, Mask

ROSE = "rose"
FELL = "fell"
TRANSMITTER = "transmitter"
RECEIVER = "receiver"
FIRST = "first"
NOT_SHOWN = "not_shown"
TOO_CLOSE = "too_close"
# The chance that what endless draws would give lies beyond one limit.
DOUBT = 0.005
# Each of two series that tie passes one time in twenty, so a false leader is as rare as any other false alarm.
LEADER_PERCENT = 100 - SIGNIFICANT_PERCENT / 2
NEGLIGIBLE = 1e-9

Words = NDArray[Any]


@dataclass(frozen=True)
class Limits:
    """Of p-values in percent, once they allow for the number of tests. NaN is no test."""

    lower: Array
    upper: Array

    @property
    def too_close(self) -> Mask:
        return (self.lower <= SIGNIFICANT_PERCENT) & (self.upper > SIGNIFICANT_PERCENT)

    def verdicts(self, estimates: Array, positive: str, negative: str) -> Words:
        """None where there is no test."""
        passed = np.where(estimates > 0, positive, negative)
        words = np.where(self.upper <= SIGNIFICANT_PERCENT, passed, np.where(self.too_close, TOO_CLOSE, NOT_SHOWN))
        found = words.astype(object)
        found[np.isnan(self.upper)] = None
        return found


def share_limits(hits: Array, draws: Array | float, doubt: Array | float = DOUBT) -> tuple[Array, Array]:
    """The exact binomial limits of the chance of a hit."""
    lower = np.where(hits == 0, 0, betaincinv(hits, draws - hits + 1, doubt))
    upper = np.where(hits == draws, 1, betaincinv(hits + 1, draws - hits, 1 - doubt))
    return lower, upper


def standard_errors(reach: Array, level: float, draws: int) -> Array:
    """From the distance between adjusted values and one end of their bands."""
    return np.asarray(reach / stdtrit(draws - 1, (1 + level) / 2))


def t_tests(estimates: Array, errors: Array, draws: int) -> tuple[Array, Array, Limits]:
    """Two-sided p-values, their q-values along the last axis, and the limits of those.

    draws: the replicates behind each estimate's bias and standard error.
    """
    t = np.abs(estimates) / np.where(errors > NEGLIGIBLE, errors, np.nan)
    # The bias is a mean of half the draws at worst. The error is a deviation of them, at a kurtosis of up to 5.
    margin = -ndtri(DOUBT) * np.sqrt((2 + t**2) / draws)
    p_value, lower, upper = (200 * stdtr(draws - 1, -one) for one in (t, t + margin, np.maximum(t - margin, 0)))
    return p_value, q_values(p_value), Limits(q_values(lower), q_values(upper))


def leader_verdicts(first: Array, draws: int) -> Words:
    """first: the percent of the draws in which each series is first."""
    # The draws' centre and scale are simulated too, which adds about as much error as counting does.
    counted = draws / 2
    behind = share_limits((1 - first / 100) * counted, counted)
    scale = 100 * SIGNIFICANT_PERCENT / (100 - LEADER_PERCENT)
    return Limits(scale * behind[0], scale * behind[1]).verdicts(first, FIRST, FIRST)


def doublings(first: int, most: int) -> list[int]:
    """`first`, twice that and so on, ending at `most`. None if that is zero."""
    return sorted({min(first << step, most) for step in range(most.bit_length())})
