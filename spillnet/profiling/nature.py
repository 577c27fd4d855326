"""What a series looks like, and the transform that makes it fit for a VAR."""

from collections.abc import Iterable

import numpy as np

from spillnet.panels.inherited_looks import Nature
from spillnet.panels.preparing import traits
from spillnet.panels.preparing.spec import Transform
from spillnet.profiling.rates import HIGHEST_MEDIAN_RATE, HIGHEST_USUAL_RATE, is_named_as_rate
from spillnet.resources import Look
from spillnet.utils.arrays import Array, Mask
from spillnet.utils.runs import runs_of
from spillnet.utils.statistics import median

# Of the values that may be 0 or less, and so be lost, in a series that takes logs.
MOST_LOST_TO_LOGS = 0.05
# Mean over median.
LEAST_VARIANCE_SKEW = 1.2
# A relative move that is less than a variance's usual one in logs, up or down.
SURELY_CALM = 0.99 * (1 - np.exp(-traits.USUAL_VARIANCE_MOVE))
# A level this persistent is no return, though a short sample cannot prove it a random walk.
LEAST_LEVEL_PERSISTENCE = 0.8
LOW_RATE = 1
# A rate comes to zero by its usual steps. A price that is so many of them away does not.
STEPS_FROM_ZERO = 8
MOST_OF_A_PANEL = 0.75
SOME_OF_A_PANEL = 0.3

TRANSFORMS: dict[Look, Transform] = {
    "prices": "log_return",
    "rates": "diff",
    "variances": "log",
    "returns": "none",
    "log_variances": "none",
    "other": "none",
}
"""A series of any other look is no node."""


def no_quotes(column: Array, is_rate: bool = False) -> Mask:
    """The values of 0 or less, within a positive series' life, that it reaches by no move of its own.

    is_rate: whether its name says so. One decision can cut a rate to below 0.
    """
    lost = np.asarray(column <= 0)
    if not lost.any():
        return lost
    rows = np.flatnonzero(column > 0)
    if len(rows) < traits.FEWEST_VALUES or _moves_below_zero(traits.present(column)):
        return np.zeros_like(lost)
    if is_rate and (column < 0).any() and np.nanmax(np.abs(column)) < HIGHEST_MEDIAN_RATE:
        return np.zeros_like(lost)
    lost[: rows[0]] &= column[: rows[0]] < 0
    lost[rows[-1] :] &= column[rows[-1] :] < 0
    if not lost.any() or not len(steps := np.abs(np.diff(column[rows]))[np.diff(column[rows]) != 0]):
        return np.zeros_like(lost)
    following = np.minimum(np.searchsorted(rows, np.flatnonzero(lost)), len(rows) - 1)
    beside = np.minimum(column[rows[following]], column[rows[np.maximum(following - 1, 0)]])
    is_slow = np.median(np.abs(np.diff(np.log(column[rows])))) < traits.USUAL_VARIANCE_MOVE / 2
    return lost & bool(is_slow and np.median(beside) > STEPS_FROM_ZERO * np.median(steps))


def _moves_below_zero(values: Array) -> bool:
    """A code for no quote repeats itself. A price that a minus sign only marks, as CRSP's, goes on at its level."""
    for first, stop in runs_of(values < 0):
        before = values[first - 1] if first else values[stop % len(values)]
        is_marked = before > LOW_RATE and abs(values[first] + before) < traits.USUAL_VARIANCE_MOVE * before
        if np.ptp(values[first:stop]) and not is_marked:
            return True
    return False


def holds_rates(columns: Iterable[Array]) -> bool:
    """Whether a panel is mostly of small numbers, some of which come near zero.

    By itself, a series that stays between 2 and 9 could be a yield as well as a share's price.
    """
    quoted = (np.where(lost, np.nan, column) if (lost := no_quotes(column)).any() else column for column in columns)
    low, high = np.array([(np.fmin.reduce(values), np.fmax.reduce(values)) for values in quoted]).T
    small = high < HIGHEST_USUAL_RATE
    near_zero = (low < LOW_RATE) & (high > 2 * LOW_RATE)
    count = np.isfinite(high).sum()
    return bool(small.sum() >= MOST_OF_A_PANEL * count and (small & near_zero).sum() >= SOME_OF_A_PANEL * count)


def takes_logs(values: Array) -> bool:
    return bool(np.count_nonzero(values > 0) >= max(2, (1 - MOST_LOST_TO_LOGS) * len(values)))


def known_look(nature: Nature | None, values: Array) -> Look | None:
    """That of values whose nature is known. A frame keeps that note through arithmetic, so they must still fit it."""
    if nature == "volatilities" and takes_logs(values):
        return "variances"
    return "returns" if nature == "returns" and not traits.wanders(values) else None


def look_of(name: str, values: Array, among_rates: bool) -> Look:
    """That of a series taken alone, where no others can speak against its name."""
    look = look_of_values(values, among_rates)
    return "rates" if look == "prices" and is_named_as_rate(name, float(np.median(values))) else look


def look_of_values(values: Array, among_rates: bool) -> Look:
    """values: with no gaps, and no dead or frozen stretch."""
    lowest = values.min()
    if lowest < 0 and traits.like_returns(values):
        return "returns"
    positive = values if lowest > 0 else values[values > 0]
    has_logs = takes_logs(values)
    if has_logs and (_like_variances(positive) or traits.like_fitted_volatilities(positive)):
        return "variances"
    if traits.like_log_variances(values):
        return "log_variances"
    if traits.persistence(values) < LEAST_LEVEL_PERSISTENCE and not (has_logs and _barely_moves(positive)):
        return "other"
    if not has_logs or lowest < 0:
        return "rates"
    return "rates" if among_rates and values.max() < HIGHEST_USUAL_RATE else "prices"


def _like_variances(positive: Array) -> bool:
    # Most series' ratios are plainly too near to 1, which needs neither logs nor a median.
    calm = np.abs(positive[1:] - positive[:-1]) < SURELY_CALM * positive[:-1]
    if 2 * np.count_nonzero(calm) > len(calm):
        return False
    jumpy = median(np.abs(np.diff(np.log(positive)))) > traits.USUAL_VARIANCE_MOVE
    return bool(jumpy and positive.mean() > LEAST_VARIANCE_SKEW * median(positive))


def _barely_moves(positive: Array) -> bool:
    """Small steps, most of which are kept: a price, even where a spike or a short sample hides its persistence."""
    logs = np.log(positive)
    if len(logs) < traits.FEWEST_VALUES:
        return False
    step = median(np.abs(np.diff(logs)))
    return bool(step < traits.USUAL_VARIANCE_MOVE / 2 and median(np.abs(logs[5:] - logs[:-5])) > 1.4 * step)
