"""Rows that a nightly feed gets wrong: sent twice, left out, misdated, or with a quote that has stopped.

Each is judged against the panel's own history, so that its usual holidays are no fault.
`benchmarks/appends.py` measures the false alarms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spillnet.panels.panel import Panel
from spillnet.panels.preparing.breaks import DAY
from spillnet.panels.preparing.periods import days_of_week
from spillnet.panels.preparing.traits import stale_rows
from spillnet.specs import Notice, counted
from spillnet.utils.arrays import Dates, Integers, Mask
from spillnet.utils.runs import runs_of

# A row may repeat any of so many before it, if that would happen less often than this by chance.
REPEATS_WITHIN = 5
MOST_CHANCE = 1e-3
# Fewer closed days in a row are a holiday anywhere.
FEWEST_SKIPPED_DAYS = 3
# A closure that comes round in every so many years is the market's own.
YEARS_BETWEEN_CLOSURES = 2
# Calendars change, so a holiday is told from so many of its latest turns.
LAST_TIMES = 3
# A mistyped year lies about so many days off, or more.
FAR_DAYS = 300
FAR_STEPS = 3
FEWEST_ROWS = 12
RAREST_TRADING_DAY = 0.1
# A quote that stands still for less may only be illiquid.
FEWEST_FROZEN_DAYS = 5


@dataclass(frozen=True)
class Suspect:
    """Rows `first` to `last` of a panel, and what is wrong with them."""

    warning: Notice
    first: int
    last: int
    series: int | None = None
    """The position of the one that it concerns."""
    shown_at: int | None = None
    """The row with which it first shows, where that is not its first."""


def suspect_rows(panel: Panel) -> list[Suspect]:
    if len(panel.dates) < FEWEST_ROWS:
        return []
    calendar = _Calendar(panel)
    return [*_misdated(panel, calendar), *_repeated(panel, calendar), *_frozen(panel)]


def ends_after_a_hole(panel: Panel) -> bool:
    return any(suspect.last == len(panel.dates) - 1 for suspect in _misdated(panel, _Calendar(panel)))


class _Calendar:
    """The holidays that a panel's own past shows, whether it lacks them or repeats the day before on them."""

    def __init__(self, panel: Panel) -> None:
        values = panel.values
        self._days = panel.dates.astype("datetime64[D]")
        self.moved = np.asarray((~np.isnan(values[1:]) & (values[1:] != values[:-1])).any(axis=1))
        """For each row but the first: whether any series has a new value."""

    def is_holiday(self, days: Dates) -> Mask:
        """Whether such a day of the year, or of the week, had no trading on most of the last times that it came."""
        return np.asarray(self._holidays[(days - self._days[0]).astype(np.int64)])

    @cached_property
    def _holidays(self) -> Mask:
        days = np.arange(self._days[0], self._days[-1] + DAY, DAY)
        is_open = np.isin(days, self._days[np.append(True, self.moved)])
        weekday = days_of_week(days)
        on_weekdays = np.isin(weekday, weekday[is_open])
        holidays = np.zeros(len(days), bool)
        for places, telling in [
            (weekday, np.ones(len(days), bool)),
            *((places, on_weekdays) for places in _places_in_year(days)),
        ]:
            votes = pd.Series(np.where(is_open, -1, 1)[telling]).groupby(places[telling])
            holidays[telling] |= (
                sum(votes.shift(back, fill_value=0).to_numpy() for back in range(1, LAST_TIMES + 1)) > 0
            )
        return holidays


def _places_in_year(days: Dates) -> Iterator[Integers]:
    """A number for each day, in each of the ways in which holidays come round."""
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day = (days - months).astype(np.int64)
    month = 1000 * (months.astype(np.int64) % 12)
    weekday = 100 * days_of_week(days)
    yield month + day
    yield month + weekday + day
    yield month + weekday + day // 7
    yield month + weekday + (months + np.timedelta64(1, "M") - days - DAY).astype(np.int64) // 7
    distinct, positions = np.unique(years, return_inverse=True)
    easters = np.array([pd.Timestamp(year) + pd.offsets.Easter() for year in distinct], "datetime64[D]")
    yield (days - easters[positions]).astype(np.int64)


def _misdated(panel: Panel, calendar: _Calendar) -> Iterator[Suspect]:
    days = panel.dates.astype("datetime64[D]")
    gaps = np.diff(days) / DAY
    if not gaps.any():
        return
    step = float(np.median(gaps[gaps > 0]))
    rows_by_day = np.bincount(days_of_week(days), minlength=7)
    trading_days = rows_by_day >= RAREST_TRADING_DAY * rows_by_day.max()
    is_daily = panel.frequency in ("daily", "intraday")
    missed = np.busday_count(days[:-1] + DAY, days[1:], trading_days) if is_daily else np.round(gaps / step) - 1
    years = step * np.count_nonzero(gaps) / 365
    usual = np.sort(missed)[-min(len(missed), 2 + int(years / YEARS_BETWEEN_CLOSURES))] if years >= 1 else 0
    fewest = max(usual + 1, FEWEST_SKIPPED_DAYS if is_daily or panel.frequency == "irregular" else 1)
    for row in np.flatnonzero(missed >= fewest).tolist():
        before, after = panel.dates[row : row + 2]
        if gaps[row] >= max(FAR_DAYS, FAR_STEPS * step):
            # The few rows are the strays, and the many the history.
            far = row if 2 * (row + 1) < len(days) else row + 1
            message = (
                f"{panel.dates[far]} lies {counted(int(gaps[row]), 'day')} from the nearest of the other dates, "
                f"{before if far > row else after}, so its year may be mistyped."
            )
            yield Suspect(Notice(code="far_date", message=message), far, far)
        elif (
            not is_daily
            or (~calendar.is_holiday(np.arange(days[row] + DAY, days[row + 1], DAY))).sum() >= FEWEST_SKIPPED_DAYS
        ):
            unit = "trading day" if is_daily else "period"
            message = f"The dates skip {counted(int(missed[row]), unit)}, from {before} to {after}."
            yield Suspect(Notice(code="skipped_dates", message=message), row + 1, row + 1)


def _repeated(panel: Panel, calendar: _Calendar) -> Iterator[Suspect]:
    values = panel.values
    present = ~np.isnan(values)
    still = values[1:] == values[:-1]
    moved = calendar.moved
    # How often each series stands still while others move. Half a case is added, so that none is certain to move.
    chances = (still[moved].sum(axis=0) + 0.5) / ((present[1:] & present[:-1])[moved].sum(axis=0) + 1)
    sources = np.full(len(values), -1)
    for back in range(REPEATS_WITHIN, 0, -1):
        rows = back + np.flatnonzero(((values[back:] == values[:-back]) | ~present[back:]).all(axis=1))
        # One price often comes back to an earlier one.
        is_unlikely = (present[rows] @ np.log(chances) < np.log(MOST_CHANCE)) & (present[rows].sum(axis=1) > 1)
        sources[rows[is_unlikely]] = rows[is_unlikely] - back
    for row in np.flatnonzero(sources >= 0).tolist():
        if panel.frequency == "daily" and sources[row] == row - 1 and calendar.is_holiday(panel.dates[[row]])[0]:
            continue
        message = f"Every value of {panel.dates[row]} repeats that of {panel.dates[sources[row]]}."
        yield Suspect(Notice(code="repeated_row", message=message), row, row)


def _frozen(panel: Panel) -> Iterator[Suspect]:
    """A delisted price's zeros are no quotes, and a series that seldom moves, such as a policy rate, is not frozen."""
    fewest = stale_rows(float(np.median(np.diff(panel.dates) / DAY)))
    repeats = panel.values[1:] == panel.values[:-1]
    for series in np.flatnonzero((repeats | np.isnan(panel.values[1:])).sum(axis=0) >= fewest - 1).tolist():
        rows = np.flatnonzero(~np.isnan(panel.values[:, series]))
        values = panel.values[rows, series]
        runs = runs_of(np.diff(values) == 0)
        runs = runs[np.diff(runs).ravel() >= fewest - 1]
        if not len(runs) or 2 * np.count_nonzero(np.diff(values[: runs[-1, 0] + 1])) <= max(runs[-1, 0], FEWEST_ROWS):
            continue
        for first, last in runs.tolist():
            since, until = panel.dates[rows[[first, last]]]
            if (values[first] == 0 and values.min() == 0) or until - since < FEWEST_FROZEN_DAYS * DAY:
                continue
            name = panel.names[series]
            message = f'"{name}" stands still for {last - first + 1:,} rows, from {since} to {until}.'
            warning = Notice(code="frozen_series", message=message, series=[name])
            yield Suspect(warning, int(rows[first + 1]), int(rows[last]), series, int(rows[first + fewest - 1]))
