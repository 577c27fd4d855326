"""Dates that Stata, R and SAS store as counts of seconds, days or months."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spillnet.panels.reading import words
from spillnet.panels.reading.dates.arrays import EPOCH_YEAR, all_start_months, distinct
from spillnet.panels.reading.dates.spellings import DAY_COUNTS, EXCEL_DAYS, SECONDS_PER_DAY
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.utils.arrays import Array, Dates

# The years 1 to 9999, in days from 1970. A wilder count is held to them, and later refused as no date.
FIRST_DAY = -719_162
LAST_DAY = 2_932_896
LAST_YEAR = 9999
# A smaller count of days is before 1982 as Excel counts, and before 2053 as Stata and R do.
MAX_OWN_DAY_COUNT = 30_000
# Fewer dates may avoid the weekend, or lie on months' edges, by chance.
MIN_TELLING_DATES = 10
PROGRAMS = {"sas": "SAS and Stata do, from 1960", "r": "R does, from 1970"}


@dataclass(frozen=True)
class Variable:
    """A column of a Stata or R table."""

    title: str
    values: pa.Array

    @property
    def holds_dates(self) -> bool:
        return bool(pa.types.is_date(self.values.type) or pa.types.is_timestamp(self.values.type))


def from_days(days: Array) -> pa.Array:
    """days: since 1970, NaN where missing."""
    held = np.clip(np.nan_to_num(np.floor(days)), FIRST_DAY, LAST_DAY)
    return pa.array(held.astype(np.int32), pa.date32(), mask=np.isnan(days))


def from_seconds(seconds: Array, zone: str | None = None) -> pa.Array:
    """seconds: since 1970 began in UTC."""
    held = np.clip(np.nan_to_num(seconds), FIRST_DAY * SECONDS_PER_DAY, LAST_DAY * SECONDS_PER_DAY)
    # Arithmetic on times leaves some a hair short of their second.
    whole = np.floor(np.round(held, 3))
    return pa.array(whole.astype(np.int64), pa.timestamp("s", zone), mask=np.isnan(seconds))


def days_of_years(years: Array) -> Array:
    """The first day of the month that each fractional year begins: 2020.25 is 1 April 2020."""
    months = np.round((np.clip(np.nan_to_num(years), 1, LAST_YEAR) - EPOCH_YEAR) * 12)
    days = months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(np.isnan(years), np.nan, days)


def from_years(years: Array) -> pa.Array:
    return from_days(days_of_years(years))


def with_bare_days(
    variables: list[Variable], epoch_year: int, options: ReadOptions, findings: Findings
) -> list[Variable]:
    """Dates that have lost their type still count from the program's own epoch. Later steps would assume Excel's."""
    if options.date_format or any(variable.holds_dates for variable in variables):
        return variables
    epoch = days_of_years(np.array([float(epoch_year)]))
    dated = []
    for variable in variables:
        if variable.title not in options.value_column and _counts_days(variable):
            message = f'"{variable.title}" holds plain numbers, which were read as days since 1 January {epoch_year}.'
            findings.warn("days_inferred", f"{message} Set date_format to excel if they are Excel's.")
            variable = Variable(variable.title, from_days(variable.values.to_numpy(zero_copy_only=False) + epoch))
        dated.append(variable)
    return dated


def _counts_days(variable: Variable) -> bool:
    if not (pa.types.is_floating(variable.values.type) and words.is_date_word(variable.title)):
        return False
    counts = variable.values.drop_null().to_numpy()
    if not len(counts) or counts.min() in (0, 1):  # Such numbers count the rows.
        return False
    return bool(EXCEL_DAYS[0] < counts.max() < MAX_OWN_DAY_COUNT and (counts == np.floor(counts)).all())


def in_likeliest_count(as_excel: Dates, example: str, findings: Findings) -> Dates:
    """A count of days in a text file names no program. Only the right one keeps to weekdays, or to months' edges."""
    days = distinct(as_excel).astype("datetime64[D]")
    if days[-1].astype(int) + DAY_COUNTS["excel"] >= MAX_OWN_DAY_COUNT:
        return as_excel
    shifts = {name: np.timedelta64(DAY_COUNTS["excel"] - DAY_COUNTS[name], "D") for name in ("excel", *PROGRAMS)}
    fitting = [name for name, shift in shifts.items() if _keeps_to_a_calendar(days + shift)]
    if fitting == ["excel"]:
        return as_excel
    program = fitting[0] if len(fitting) == 1 else "excel"
    others = " or ".join(name for name in shifts if name != program)
    how = PROGRAMS.get(program, "Excel does, from 1900")
    message = f"{example} and the rest were taken to count days as {how}, so the last is {days[-1] + shifts[program]}."
    findings.warn("days_inferred", f"{message} Otherwise set date_format to {others}.")
    if program in PROGRAMS:
        findings.detected["date_format"] = program
    return np.asarray(as_excel + shifts[program])


def _keeps_to_a_calendar(days: Dates) -> bool:
    on_edges = all_start_months(days) or all_start_months(days + np.timedelta64(1, "D"))
    is_past = days[-1] <= np.datetime64("today") + np.timedelta64(366, "D")
    return len(days) >= MIN_TELLING_DATES and bool(is_past) and (on_edges or bool(np.is_busday(days).all()))
