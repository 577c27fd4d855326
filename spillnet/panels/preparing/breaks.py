"""Changes that are no single period's: those across an excluded span, or across a hole in the dates."""

from collections.abc import Sequence

import numpy as np

from spillnet.panels.preparing.spec import Exclusion
from spillnet.utils.arrays import Array, Dates, Integers, Mask
from spillnet.utils.dates import earliest
from spillnet.utils.statistics import median

DAY = np.timedelta64(1, "D")
# Two weeks' closure, the weekend before it, and a holiday or two.
CLOSURE_DAYS = 20
# So that one step is never a hole, however the months vary.
USUAL_STEPS = 1.5


def longest_step(dates: Dates, max_gap: int | None = None) -> int:
    """In days, from one row to the next. By default 21 for daily rows, 30 for weekly and 66 for monthly ones."""
    if max_gap is not None:
        return max_gap
    usual = median(np.diff(dates) / DAY) if len(dates) > 1 else 0
    return CLOSURE_DAYS + int(USUAL_STEPS * max(1, usual))


def after_hole(dates: Dates, longest: int) -> Mask:
    return np.append(False, np.diff(dates) > longest * DAY)


def stretches(dates: Dates, exclusions: Sequence[Exclusion]) -> Array:
    """A number for each date. Two dates that are not excluded have the same unless an excluded span parts them."""
    starts = np.array(sorted(earliest(span.start) for span in exclusions if span.start), "datetime64[s]")
    return np.searchsorted(starts, dates, side="right").astype(np.float64)


def severed(stretch: Array) -> Mask:
    """The periods that lead from a series' last value before an excluded span to its first after it.

    stretch: that of each period's value, and NaN where it has none.
    """
    valued = np.flatnonzero(~np.isnan(stretch))
    parted = np.diff(stretch[valued]) != 0
    edges = np.zeros(len(stretch) + 1, np.int64)
    edges[valued[:-1][parted] + 1] += 1
    edges[valued[1:][parted] + 1] -= 1
    return np.asarray(edges.cumsum()[:-1] > 0)


def reaching_over(marked: Mask, rows: Integers) -> Mask:
    """For each of the rows that were kept: whether it, or one dropped just before it, is marked."""
    return np.append(False, np.diff(marked.cumsum()[rows]) > 0)
