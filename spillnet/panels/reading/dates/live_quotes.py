"""The latest quote, which vendors add to weekly and monthly rows. It would count as a whole period."""

import numpy as np

from spillnet.panels.reading.dates.arrays import distinct
from spillnet.utils.arrays import Dates, Integers, Mask

# So many periods show the rows' step, and no more are looked at.
MIN_PERIODS = 4
MOST_PERIODS = 260
# Markets' latest quotes may be of different days.
MOST_LIVE_DATES = 3
MIN_REGULAR_SHARE = 0.9
DAYS_PER_WEEK = 7
# A holiday moves a week's date by a day or two, and a month's by a long weekend.
WEEK_SLACK = 2
MONTH_SLACK = 4
SUNDAY_AND_MONDAY = (3, 4)  # Day 0, 1 January 1970, was a Thursday.


def live_quotes(days: Dates) -> Mask:
    """The rows after the last whole step of weekly, monthly or quarterly dates, and less than a step from it."""
    found = distinct(days)[-MOST_PERIODS:]
    for count in range(min(MOST_LIVE_DATES, len(found) - MIN_PERIODS), 0, -1):
        history, latest = found[:-count], found[-count:]
        if _cut_a_week_short(history.astype(np.int64), latest.astype(np.int64)) or _cut_months_short(history, latest):
            return np.asarray(days >= latest[0])
    return np.zeros(len(days), bool)


def _cut_a_week_short(history: Integers, latest: Integers) -> bool:
    steps = np.diff(history)
    if steps.min() < DAYS_PER_WEEK - 2 * WEEK_SLACK or np.median(steps) != DAYS_PER_WEEK:
        return False
    weekday = int(np.bincount(history % DAYS_PER_WEEK).argmax())
    moved = (history - weekday + 3) % DAYS_PER_WEEK - 3
    if (np.abs(moved) <= 1).mean() < MIN_REGULAR_SHARE or steps[-1] < DAYS_PER_WEEK - WEEK_SLACK:
        return False
    into_next = latest[-1] - (history[-1] - moved[-1])
    if weekday in SUNDAY_AND_MONDAY and moved.min() == 0:  # Dated by its start, the last week holds these days.
        return bool(into_next < DAYS_PER_WEEK)
    return bool(into_next < DAYS_PER_WEEK + min(moved.min(), -1))


def _cut_months_short(history: Dates, latest: Dates) -> bool:
    months = history.astype("datetime64[M]")
    steps = np.diff(months).astype(np.int64)
    step = int(steps.min())
    if step not in (1, 3) or (steps == step).mean() < MIN_REGULAR_SHARE:
        return False
    month, day = np.timedelta64(1, "M"), np.timedelta64(1, "D")
    if ((history - months).astype(np.int64) <= MONTH_SLACK).all():
        return bool(latest[-1] < months[-1] + step * month)
    before_end = ((months + month) - history).astype(np.int64) - 1
    next_end = (months[-1] + (step + 1) * month).astype("datetime64[D]") - day
    return bool((before_end <= MONTH_SLACK).all() and latest[-1] < next_end - MONTH_SLACK * day)
