"""Periods written as one number: 1871.01 for a month, 1990.4 for a quarter, or 1990.25 for a part of a year."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spillnet.utils.arrays import Array, Integers

DECIMAL_YEAR = re.compile(r"(1[6-9]\d\d|2[0-2]\d\d)(?:[.,](\d+))?")
YEAR_DOT_MONTH = "%Y.%m"
MIN_EVEN_SHARE = 0.9
# A fraction rounded to two decimals misses its month by at most this part of one.
MONTH_TOLERANCE = 0.07
# A workbook's sums of hundredths are off beyond this decimal.
DECIMALS = 6


class Periods(NamedTuple):
    months: Integers
    """Each period's first month, counted from the year 0."""
    length: int
    """In months."""
    meaning: str
    date_format: str | None = None


def readings(texts: Sequence[str], takes_any_step: bool = False) -> list[Periods]:
    """The readings under which the periods follow one another. texts: each matches DECIMAL_YEAR."""
    parts = [match.groups("") for text in texts if (match := DECIMAL_YEAR.fullmatch(text))]
    years = np.array([int(year) for year, _ in parts])
    digits = [decimals for _, decimals in parts]
    possible = list(_possible(years, digits))
    if takes_any_step:
        return possible
    return [periods for periods in possible if _follow_on(periods)]


def _possible(years: Integers, digits: list[str]) -> Iterator[Periods]:
    fractions = np.array([float(f"0.{decimals}") for decimals in digits]).round(DECIMALS)
    hundredths = (100 * fractions).round(DECIMALS)
    tenths = (10 * fractions).round(DECIMALS)
    if np.isin(hundredths, range(1, 13)).all():
        yield Periods(12 * years + hundredths.astype(np.int64) - 1, 1, "a year and a month", YEAR_DOT_MONTH)
    elif np.isin(hundredths, [11, 12, *range(10, 100, 10)]).all():
        yield Periods(12 * years + _unpadded_months(years, hundredths, digits) - 1, 1, "a year and a month")
    for numbers in (tenths, hundredths):
        if np.isin(numbers, range(1, 5)).all():
            yield Periods(12 * years + 3 * (numbers.astype(np.int64) - 1), 3, "a year and a quarter")
    # A fraction marks the period's start or its middle.
    for length in (1, 3, 6):
        for shift in (0, length / 2):
            months = 12 * fractions - shift
            starts = length * np.round(months / length)
            if (np.abs(months - starts) <= MONTH_TOLERANCE).all():
                yield Periods(12 * years + starts.astype(np.int64), length, "a fraction of a year")


def _unpadded_months(years: Integers, hundredths: Array, digits: list[str]) -> Integers:
    """1990.1 to 1990.12. As a number, October is 1990.1 too, and only its neighbours tell."""
    months = np.where(hundredths % 10, hundredths, hundredths // 10).astype(np.int64)
    is_autumn = np.isin(months, (9, 11))
    same_year = years[1:] == years[:-1]
    beside_autumn = np.append(is_autumn[1:] & same_year, False) | np.append(False, is_autumn[:-1] & same_year)
    written_in_full = np.array(digits) == "10"
    is_october = written_in_full if written_in_full.any() and "1" in digits else beside_autumn
    return np.where((months == 1) & is_october, 10, months)


def _follow_on(periods: Periods) -> bool:
    steps = np.diff(np.unique(periods.months))
    return bool(len(steps) and (steps == periods.length).mean() >= MIN_EVEN_SHARE)
