"""Carrying a value over a short gap, and the days of the week on which a series has none."""

import numpy as np

from spillnet.panels.preparing.periods import days_of_week
from spillnet.utils.arrays import Array, Dates, Mask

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


def fill_gaps(column: Array, limit: int, after_hole: Mask | None = None, last_limit: int = 0) -> Mask:
    """Fill in place, and return the rows that were filled. No value is carried into a row after a hole.

    last_limit: for a gap at the end.
    """
    missing = np.isnan(column)
    if not missing.any():
        return missing
    filled = fillable(missing, limit)
    before = np.maximum.accumulate(np.where(missing, -1, np.arange(len(column))))
    if before[-1] >= 0 and len(column) - 1 - before[-1] <= last_limit:
        filled[before[-1] + 1 :] = True
    if after_hole is not None:
        holes_so_far = after_hole.cumsum()
        filled &= holes_so_far == holes_so_far[before]
    column[filled] = column[before[filled]]
    return filled


def closed_days(dates: Dates, column: Array) -> Mask:
    """One series' rows on the days of the week when, in all its life, it hardly ever has a new value."""
    valued = np.flatnonzero(~np.isnan(column))
    if not len(valued):
        return np.zeros(len(dates), bool)
    days = days_of_week(dates)
    rows = np.bincount(days[valued[0] : valued[-1] + 1], minlength=7)
    moved = valued[np.append(True, np.diff(column[valued]) != 0)]
    # In a series that usually moves, a repeat is a gap that the file's maker filled.
    traded = moved if len(moved) > len(valued) / 2 else valued
    shares = np.bincount(days[traded], minlength=7) / np.maximum(rows, 1)
    closed = (rows >= FEWEST_WEEKS) & (shares < RAREST_TRADING_DAY * shares.max())
    return np.asarray(closed[days])
