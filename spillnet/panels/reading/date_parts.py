"""Dates that are spread over several columns."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spillnet.panels.reading import words
from spillnet.panels.reading.date_spellings import month_number
from spillnet.panels.reading.grid import Cells
from spillnet.panels.reading.head import Head
from spillnet.panels.reading.kinds import Kind
from spillnet.panels.reading.options import Findings, ReadOptions

_CLOCK = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"
_LETTERED_PERIOD = r"[MQHS]\d\d?"
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}


def with_joined_dates(head: Head, options: ReadOptions, findings: Findings) -> Head:
    """Join columns of year, month and day, or of date and time, into the first of them."""
    dated = (head.kinds == Kind.DATE).sum(axis=0) > head.height / 4
    parts: list[int] = []
    if dated.any():
        clocks = [
            column
            for column in np.flatnonzero(dated) + 1
            if column < len(dated) and all(re.fullmatch(_CLOCK, t) for t in head.texts[-2:, column])
        ]
        parts = [int(clocks[0]) - 1, int(clocks[0])] if clocks else []
    elif years := head.labelled(words.YEAR):
        months, quarters, days = map(head.labelled, (words.MONTH, words.QUARTER, words.DAY))
        parts = [years[0], *(months[:1] + days[:1] if months else (quarters + _lettered_periods(head))[:1])]
    if len(parts) < 2 or options.date_column:
        return head
    columns = [head.grid.columns[column].spelled().to_pylist() for column in parts]
    if not dated.any():
        columns[0] = list(_carried_down(columns[0], columns[1]))
    quarterly = not dated.any() and not head.labelled(words.MONTH)
    joined = [_join(cells, quarterly) for cells in zip(*columns, strict=True)]
    nothing = Cells(pa.nulls(head.grid.height, pa.string()))
    findings.detected["date_parts"] = [head.grid.first_column + column for column in parts]
    changed = dict.fromkeys(parts[1:], nothing) | {parts[0]: Cells(pa.array(joined, pa.string()))}
    return Head(head.grid.with_columns(changed), options)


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
    if not any(map(str.isdecimal, first)):
        return first
    if quarterly and not re.fullmatch(_LETTERED_PERIOD, second):
        return f"{first} Q{_ROMAN.get(second, second.upper().removeprefix('Q'))}"
    return " ".join([first, str(month_number(second) or second), *rest]).strip()
