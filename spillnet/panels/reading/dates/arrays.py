"""Arithmetic on arrays of dates."""

import numpy as np

from spillnet.utils.arrays import Dates, Integers

EPOCH_YEAR = 1970  # NumPy counts from its first day.


def year_month_day(moments: Dates) -> tuple[Integers, Integers, Integers]:
    """Months and days count from 1."""
    months = moments.astype("datetime64[M]")
    years_passed, months_passed = np.divmod(months.astype(np.int64), 12)
    days_passed = (moments.astype("datetime64[D]") - months).astype(np.int64)
    return years_passed + EPOCH_YEAR, months_passed + 1, days_passed + 1


def compose(year: Integers, month: Integers, day: Integers) -> Dates:
    months = ((year - EPOCH_YEAR) * 12 + month - 1).astype("datetime64[M]")
    return np.asarray(months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]"))


def all_start_months(moments: Dates) -> bool:
    return bool((moments.astype("datetime64[M]") == moments).all())


def reversals(moments: Dates) -> int:
    """Steps against the main direction."""
    steps = np.diff(moments).astype(np.int64)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def distinct(moments: Dates) -> Dates:
    """As `np.unique`, which hashes, and so takes thirty times as long on dates that are in order."""
    counts = np.sort(moments.view(np.int64), kind="stable")
    is_new = np.append(True, counts[1:] != counts[:-1])
    return np.asarray(counts[is_new].view(moments.dtype))
