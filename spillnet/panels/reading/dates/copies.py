"""Columns of numbers that are only the dates again, in another form."""

import re
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from itertools import compress

import numpy as np

from spillnet.panels.reading import words
from spillnet.panels.reading.dates.arrays import EPOCH_YEAR, all_start_months, distinct, year_month_day
from spillnet.panels.reading.dates.spellings import SECONDS_PER_DAY, read_spelling
from spillnet.utils.arrays import Array, Dates, Integers, Mask

STATA_YEAR = 1960
# The number that each system gives to 1 January 1970.
UNIX_DAY = 0  # R too
STATA_DAY = 3653  # SAS too
DAY_NUMBERS = {
    "Unix": UNIX_DAY,
    "Stata": STATA_DAY,
    "Excel": 25_569,
    "Excel 1904": 24_107,
    "modified Julian": 40_587,
    "SPSS": 141_428,
    "Python": 719_163,
    "MATLAB": 719_529,
    "Julian": 2_440_588,
}
# A system may count days, seconds, or thousandths of them down to nanoseconds.
TICKS_PER_DAY = np.array([1, *(SECONDS_PER_DAY * 1000.0**power for power in range(4))])
# Its unit may change midway, as from seconds to milliseconds, and then its values span at least this factor.
MIN_UNIT_RATIO = 100
# A copy may hold a time of day, in another zone.
SLACK_DAYS = 1.5
# From 2021.25 to 20210301153000.
DIGITS_AFTER_YEAR = range(11)
# Nearly every column of data fails on this many rows, which spares it the rest.
SAMPLE_ROWS = 24
# Without a telling title, a match on fewer distinct values may be chance.
MIN_DISTINCT = 3
MIN_ROWS_FOR_SMALL_NUMBERS = 12
DAYS_PER_WEEK = 7
EPOCH_WEEKDAY = 3  # A Thursday, where Monday is 0.

# Such as mdate, month_id and date1, but not "10 year".
_TELLING_TITLE = re.compile(
    r"(?:\D* )?(?:[a-z]?date|datum|datenum|time|trend|period|year|quarter|qtr|month|week|weekday|day)"
    r" ?(?:id|idx|index|no|num|number|count|counter|of week|of year|\d+)?|ym|yq|mofd|dow|doy"
)


class DateCopies:
    """Finds the columns that follow from these dates."""

    def __init__(self, dates: Dates) -> None:
        self._dates = dates
        self._sampled = np.arange(0, len(dates), max(1, len(dates) // SAMPLE_ROWS))
        self._sample = _Forms(dates[self._sampled])

    @cached_property
    def _all(self) -> "_Forms":
        return _Forms(self._dates)

    def among(self, columns: dict[int, Array], titles: Sequence[str]) -> list[int]:
        """The positions of the copies. `columns` and `titles` are by position."""
        if not columns:
            return []
        may_match = self._sample.may_match(np.array([values[self._sampled] for values in columns.values()]))
        return [column for column in compress(columns, may_match) if self._is_copy(columns[column], titles[column])]

    def _is_copy(self, values: Array, title: str) -> bool:
        # A lone "t" is a trend, but "T" is a ticker.
        is_titled = title == "t" or words.is_date_word(title) or bool(_TELLING_TITLE.fullmatch(words.fold(title)))
        if not self._sample.match(values[self._sampled], is_titled) or not self._all.match(values, is_titled):
            return False
        if is_titled:
            return True
        present = values[~np.isnan(values)]
        return len(np.unique(present)) >= MIN_DISTINCT


class _Forms:
    """The dates in order, and the numbers that people make of them. Tables of forms are (form, row)."""

    def __init__(self, dates: Dates) -> None:
        self._order = np.argsort(dates, kind="stable")
        self._dates = dates[self._order]
        self._year, self._month, self._day = year_month_day(self._dates)
        self._days = self._dates.astype("datetime64[D]").astype(np.int64)
        self._quarter = (self._month - 1) // 3 + 1

    def may_match(self, columns: Array) -> Mask:
        """A quick test of many columns at once. columns: (column, row)."""
        ordered = columns[:, self._order]
        falls = (ordered[:, 1:] < ordered[:, :-1]).any(axis=1)
        first = ordered[:, 0]
        first_forms = np.append(self._spellings[:, 0], self._parts[:, 0])
        return np.asarray(~falls | np.isnan(first) | np.isin(first, first_forms) | self._is_count(first, self._days[0]))

    def _is_count(self, values: Array, days: Integers) -> Mask:
        """Whether each value counts to its day in some system and unit, which may change from row to row."""
        found = np.zeros(len(values), bool)
        for ticks in TICKS_PER_DAY:
            epochs = values / ticks - days
            for day in DAY_NUMBERS.values():
                found |= (day - SLACK_DAYS <= epochs) & (epochs <= day + self._slack)
        return found

    def match(self, values: Array, is_titled: bool) -> bool:
        ordered = values[self._order]
        rows = ~np.isnan(ordered)
        present = ordered[rows]
        if len(present) < 2:
            return False
        rises = bool((present[1:] >= present[:-1]).all())
        if rises and self._begins_with_year(present, rows):
            return True
        changes_unit = np.abs(present).max() > MIN_UNIT_RATIO * np.abs(present).min()
        if (rises or changes_unit) and self._is_count(present, self._days[rows]).all():
            return True
        if (present % 1).any():
            return False
        if _is_among(present, self._spellings[:, rows]):
            return True
        if rises and self._counts_periods(present, rows, is_titled):
            return True
        # A month's number and the like are small, and so must be seen to start over.
        is_convincing = is_titled or (not rises and len(present) >= MIN_ROWS_FOR_SMALL_NUMBERS)
        return is_convincing and _is_among(present, self._parts[:, rows])

    def _begins_with_year(self, values: Array, rows: Mask) -> bool:
        """Such as 2021.17, 20211, 202103 and 20210301. December may be written as the year and 12/12."""
        beyond_year = (values / 10**digits - self._year[rows] for digits in DIGITS_AFTER_YEAR)
        return any(((beyond >= 0) & (beyond <= 1)).all() for beyond in beyond_year)

    @cached_property
    def _slack(self) -> float:
        """A month or quarter is dated by its first day, and its copy may hold the last."""
        steps = np.diff(distinct(self._dates)) / np.timedelta64(1, "D")
        if len(steps) and all_start_months(self._dates):
            return float(steps.min()) + 2 * SLACK_DAYS
        return SLACK_DAYS

    def _counts_periods(self, values: Array, rows: Mask, is_titled: bool) -> bool:
        """From any origin. But data may rise by one a row too, so it takes a title or uneven steps."""
        steps = np.diff(values)
        is_uneven = len(np.unique(steps[steps > 0])) > 1
        follows_gaps = is_uneven and rows.all() and len(values) >= MIN_ROWS_FOR_SMALL_NUMBERS
        if not (is_titled or follows_gaps) or not steps.any():
            return False
        weeks = (self._days + EPOCH_WEEKDAY) // DAYS_PER_WEEK
        counters = [self._days, weeks, 12 * self._year + self._month, 4 * self._year + self._quarter, self._year]
        if is_titled:
            counters.append(np.unique(self._dates, return_inverse=True)[1])
        return any(np.ptp(values - counter[rows]) == 0 for counter in counters)

    @cached_property
    def _spellings(self) -> Array:
        year = self._year
        month = self._month
        forms = [
            (year % 100 * 100 + month) * 100 + self._day,  # yymmdd
            (self._day * 100 + month) * 10_000 + year,  # ddmmyyyy
            (month * 100 + self._day) * 10_000 + year,  # mmddyyyy
            month * 10_000 + year,
            12 * year + month,
        ]
        # Months and quarters, as the plain arithmetic, Stata and pandas count them.
        for origin in (0, STATA_YEAR, EPOCH_YEAR):
            forms.append(12 * (year - origin) + month - 1)
            forms.append(4 * (year - origin) + self._quarter - 1)
        return np.array(forms, np.float64)

    @cached_property
    def _parts(self) -> Array:
        day_of_year = self._days - self._dates.astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + 1
        from_monday = (self._days + EPOCH_WEEKDAY) % DAYS_PER_WEEK
        from_sunday = (from_monday + 1) % DAYS_PER_WEEK
        weekdays = [from_monday, from_monday + 1, from_sunday, from_sunday + 1]
        return np.array([self._quarter, self._month, self._day, day_of_year, *weekdays], np.float64)


def _is_among(values: Array, forms: Array) -> bool:
    return bool((forms == values).all(axis=1).any())


def is_day_number_of(number: str, spelled: str) -> bool:
    """Whether this is Stata's or R's number for that date. Taken alone, it would pass for Excel's."""
    spelling = read_spelling(spelled)
    if spelling is None or not number.isdecimal():
        return False
    for year, month, day in spelling.readings.values():
        for full_year in (year,) if year >= 100 else (1900 + year, 2000 + year):
            days = (date(full_year, month, 1) - date(EPOCH_YEAR, 1, 1)).days + day - 1
            if number in (str(days + UNIX_DAY), str(days + STATA_DAY)):
                return True
    return False
