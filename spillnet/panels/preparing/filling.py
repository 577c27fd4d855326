"""Carrying a value over a short gap, and the days of the week on which a series has none."""

import numpy as np

from spillnet.arrays import Array, Dates, Mask
from spillnet.panels.preparing.periods import days_of_week

FEWEST_WEEKS = 4
# A stray quote does not make a Sunday a trading day.
RAREST_TRADING_DAY = 0.1


def fillable(missing: Mask, limit: int) -> Mask:
    """The rows of one series' inner gaps of at most `limit` rows. A longer gap stays whole."""
    rows = np.arange(len(missing))
    # The nearest row with a value on each side, or one beyond the end where there is none.
    before = np.maximum.accumulate(np.where(missing, -1, rows))
    after = np.minimum.accumulate(np.where(missing, len(rows), rows)[::-1])[::-1]
    is_inner = (before >= 0) & (after < len(rows))
    return np.asarray(missing & is_inner & (after - before - 1 <= limit))


def fill_gaps(column: Array, limit: int) -> Mask:
    """Fill in place, and return the rows that were filled."""
    missing = np.isnan(column)
    if not missing.any():
        return missing
    filled = fillable(missing, limit)
    before = np.maximum.accumulate(np.where(missing, -1, np.arange(len(column))))
    column[filled] = column[before[filled]]
    return filled


def closed_days(dates: Dates, missing: Mask) -> Mask:
    """One series' rows on the days of the week when, in all its life, it hardly ever has a value."""
    valued = np.flatnonzero(~missing)
    if not len(valued):
        return np.zeros(len(dates), bool)
    days = days_of_week(dates)
    rows = np.bincount(days[valued[0] : valued[-1] + 1], minlength=7)
    shares = np.bincount(days[valued], minlength=7) / np.maximum(rows, 1)
    closed = (rows >= FEWEST_WEEKS) & (shares < RAREST_TRADING_DAY * shares.max())
    return np.asarray(closed[days])
