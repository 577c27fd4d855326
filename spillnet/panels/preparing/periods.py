"""The panel's rows, grouped into the periods that `data.frequency` asks for."""

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import Frequency, Panel
from spillnet.panels.preparing.spec import Aggregate, Sampling
from spillnet.utils.arrays import Array, Dates, Integers, Mask
from spillnet.utils.runs import longest_run

_FINENESS = ("intraday", "daily", "weekly", "monthly", "quarterly", "yearly")
# A period with a smaller share of a series' usual number of values is partial.
PARTIAL_SHARE = 0.5
# The days and hours of trading are told from so many of the latest days.
RECENT_DAYS = 20


def period_starts(dates: Dates, frequency: Sampling) -> Integers:
    """The first row of each period."""
    days = dates.astype("datetime64[D]").astype(np.int64)
    months = dates.astype("datetime64[M]").astype(np.int64)
    numbers = {
        "daily": days,
        "weekly": (days + 3) // 7,  # Day 0 was a Thursday; weeks start on Monday.
        "monthly": months,
        "quarterly": months // 3,
    }
    return np.append(0, np.flatnonzero(np.diff(numbers[frequency])) + 1)


def days_of_week(dates: Dates) -> Integers:
    """From 0 for Monday."""
    return (dates.astype("datetime64[D]").astype(np.int64) + 3) % 7


def hours_to_session_start(dates: Dates) -> int:
    """How far to put the clock forward so that no session crosses midnight. 0 where trading never pauses."""
    busy = np.zeros(24, bool)
    busy[dates.astype("datetime64[h]").astype(np.int64) % 24] = True
    if busy.all() or not (busy[0] and busy[-1]):
        return 0
    return 24 - int(longest_run(~busy).stop)


def _last_period_is_open(clock: Dates, spacing: Frequency, frequency: Sampling) -> bool:
    """Whether the row after the last is expected in the same period. A holiday is not foreseen."""
    days = clock.astype("datetime64[D]")
    day_ends = np.append(np.flatnonzero(np.diff(days)), len(days) - 1)[-RECENT_DAYS:]
    if spacing == "intraday":
        times = (clock - days)[day_ends].astype(np.int64)
        if len(times) == 1 or times[-1] < np.quantile(times[:-1], 0.5, method="lower"):
            return True
    if spacing == "weekly":
        following = days[-1] + np.timedelta64(7, "D")
    elif spacing in ("monthly", "quarterly"):
        months = np.timedelta64(1 if spacing == "monthly" else 3, "M")
        following = (days[-1].astype("datetime64[M]") + months).astype("datetime64[D]")
    else:
        trading_days = np.isin(np.arange(7), days_of_week(days[day_ends]))
        following = np.busday_offset(days[-1], 1, weekmask=trading_days)
    return len(period_starts(np.array([days[-1], following]), frequency)) == 1


class Periods:
    """Without a frequency, each row is a period. Each method gives NaN for a period with no value."""

    def __init__(self, panel: Panel, frequency: Sampling | None, hours_ahead: int = 0) -> None:
        """hours_ahead: how far the clock that tells the days apart runs ahead of the panel's."""
        self.clock = panel.dates + np.timedelta64(hours_ahead, "h") if hours_ahead else panel.dates
        self.dates = panel.dates
        self._starts = np.arange(len(panel.dates))
        self.last_is_open = False
        if frequency:
            if panel.frequency in _FINENESS[_FINENESS.index(frequency) + 1 :]:
                message = f"The panel is {panel.frequency}, and cannot be made {frequency}."
                raise InvalidInput("invalid_frequency", message, "data.frequency")
            self._starts = period_starts(self.clock, frequency)
            last_rows = np.append(self._starts[1:], len(panel.dates)) - 1
            self.dates = self.clock[last_rows].astype("datetime64[D]")
            self.last_is_open = _last_period_is_open(self.clock, panel.frequency, frequency)
        self.merges_rows = len(self._starts) < len(panel.dates)

    def sample(self, field: str, values: Array) -> Array:
        """Each period's highest high, lowest low, total volume, first open, or else its last value."""
        if not self.merges_rows:
            return values
        if field == "high":
            return np.asarray(np.fmax.reduceat(values, self._starts))
        if field == "low":
            return np.asarray(np.fmin.reduceat(values, self._starts))
        if field == "volume":
            return self.total(values)
        return self._one_value(values, np.fmin if field == "open" else np.fmax)

    def aggregate(self, how: Aggregate, values: Array) -> Array:
        if how == "last":
            return self._one_value(values, np.fmax)
        if how == "sum":
            return self.total(values)
        if how == "mean":
            return np.asarray(self.total(values) / np.maximum(self.counts(values), 1))
        unit = 100 if how == "compound_percent" else 1
        growth = np.multiply.reduceat(1 + np.nan_to_num(values) / unit, self._starts)
        return np.where(self.counts(values) > 0, unit * (growth - 1), np.nan)

    def total(self, values: Array) -> Array:
        return np.where(self.counts(values) > 0, np.add.reduceat(np.nan_to_num(values), self._starts), np.nan)

    def counts(self, values: Array) -> Integers:
        return np.add.reduceat(~np.isnan(values), self._starts, dtype=np.int64)

    def partial(self, values: Array) -> Mask:
        """The periods that have values, but far fewer than usual."""
        counts = self.counts(values)
        some = counts > 0
        return some & (counts < PARTIAL_SHARE * np.median(counts[some])) if some.any() else some

    def _one_value(self, values: Array, first_or_last: np.ufunc) -> Array:
        # Rows as floats, so that fmin and fmax pass over the missing ones, and give NaN for an empty period.
        rows = np.where(np.isnan(values), np.nan, np.arange(len(values)))
        chosen = first_or_last.reduceat(rows, self._starts)
        return np.where(np.isnan(chosen), np.nan, values[np.nan_to_num(chosen).astype(np.int64)])
