"""Dates that are spread over several columns."""

import re
from collections.abc import Iterator
from itertools import takewhile

import numpy as np
import pyarrow as pa

from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType
from spillnet.panels.reading.dates.eras import western_date
from spillnet.panels.reading.dates.names import month_number
from spillnet.panels.reading.grid import Cells
from spillnet.panels.reading.layout.head import Head
from spillnet.panels.reading.options import Findings, ReadOptions

# With spelled dates in more than this share of its rows, a column holds whole dates.
DATED_SHARE = 0.25

_CLOCK = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"  # 9:30, 09:30:00.5, 4:00 PM
_LETTERED_PERIOD = r"[MQHS]\d\d?"  # M01, Q1, and H1 or S1 for half a year
_COUNTERS = (r".+[年년]", r"\d\d?[月월]", r"\d\d?[日일]")
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}


def with_joined_dates(head: Head, options: ReadOptions, findings: Findings) -> Head:
    """Join columns of year, month and day, or of date and time, into the first of them."""
    dated = np.flatnonzero((head.types == CellType.DATE).sum(axis=0) > DATED_SHARE * head.height).tolist()
    parts = (_date_and_time(head, dated) or _year_and_counters(head, dated[0])) if dated else _year_and_periods(head)
    if len(parts) < 2 or options.date_column:
        return head

    columns = [head.grid.columns[column].spelled().to_pylist() for column in parts]
    if not dated:
        columns[0] = list(_carried_down(years=columns[0], periods=columns[1]))
    quarterly = not dated and not head.labelled(words.MONTH)
    joined = [_join(cells, quarterly) for cells in zip(*columns, strict=True)]

    findings.detected["date_parts"] = [head.grid.first_column + column for column in parts]
    changed = dict.fromkeys(parts[1:], Cells.empty(head.grid.height))
    changed[parts[0]] = Cells(pa.array(joined, pa.string()))
    return Head(head.grid.with_columns(changed), options)


def _date_and_time(head: Head, dated: list[int]) -> list[int]:
    """The first column of dates that has times to its right, and that column of times."""
    last_rows = head.texts[-2:]  # These lie below any header.
    for column in dated:
        beside = column + 1
        if beside < len(head.grid.columns) and all(re.fullmatch(_CLOCK, text) for text in last_rows[:, beside]):
            return [column, beside]
    return []


def _year_and_counters(head: Head, year: int) -> list[int]:
    """The columns of 令和元年, 5月 and 1日, where each cell says what it counts."""
    cells = zip(_COUNTERS, head.texts[-1, year:], strict=False)
    return [year + offset for offset, _ in enumerate(takewhile(lambda cell: re.fullmatch(*cell), cells))]


def _year_and_periods(head: Head) -> list[int]:
    """The columns of year, month and day, or of year and quarter, as far as there are any."""
    years = head.labelled(words.YEAR)
    if not years:
        return []
    if months := head.labelled(words.MONTH):
        days = head.labelled(words.DAY)
        return [years[0], months[0], *days[:1]]
    periods = head.labelled(words.QUARTER) + _lettered_periods(head)
    return [years[0], *periods[:1]]


def _lettered_periods(head: Head) -> list[int]:
    """Columns of M01 or Q1 under a word that does not tell which."""
    return [
        column
        for column in head.labelled(words.PERIOD)
        if any(re.fullmatch(_LETTERED_PERIOD, text) for text in head.texts[:, column])
    ]


def _carried_down(years: list[str], periods: list[str]) -> Iterator[str]:
    """A year may be written only beside its first month or quarter."""
    last = ""
    for year, period in zip(years, periods, strict=True):
        last = year or last
        yield last if period and last.isdecimal() else year


def _join(cells: tuple[str, ...], quarterly: bool) -> str:
    first, second, *rest = cells
    if not any(map(str.isdecimal, first)) and not western_date(first):  # A title or a note.
        return first
    if quarterly and not re.fullmatch(_LETTERED_PERIOD, second):
        quarter = _ROMAN.get(second, second.upper().removeprefix("Q"))
        return f"{first} Q{quarter}"
    return " ".join([first, str(month_number(second) or second), *rest]).strip()
