"""Step 3a: where a grid's dates are, judged from its first rows."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spillnet.arrays import Integers, Mask
from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.date_spellings import month_number, read_formatted, read_spelling
from spillnet.panels.reading.grid import Cells, Grid
from spillnet.panels.reading.kinds import Kind, classify
from spillnet.panels.reading.options import Findings, ReadOptions

HEAD_ROWS, HEAD_CELLS = 300, 30_000
MIN_HEAD_ROWS = 40
Texts = NDArray[np.object_]


NO_TABLE = "no_table"


def no_table(cause: str, field: str = "file") -> InvalidInput:
    """Nothing here looks like dated numbers. In a workbook, the next sheet may."""
    return InvalidInput(NO_TABLE, cause, field)


@dataclass(frozen=True)
class Block:
    """Columns that share one column of dates."""

    grid: Grid
    date_column: int


class Head:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self._options = grid, options
        wanted = max(MIN_HEAD_ROWS, min(HEAD_ROWS, HEAD_CELLS // len(grid.columns)))
        self.height = min(grid.height, wanted + (options.first_row or options.header_row or 0))
        cells = grid.spelled(np.arange(self.height))
        self.texts = np.array(cells.to_pylist(), object).reshape(-1, self.height).T
        self.kinds = classify(cells).reshape(-1, self.height).T

    @cached_property
    def _labels(self) -> list[tuple[int, str]]:
        """Each text that has a value somewhere below it, folded, with its column."""
        values = np.isin(self.kinds, (Kind.NUMBER, Kind.DATE))
        above = np.logical_or.accumulate(values[::-1])[::-1] | ~values.any(axis=0)
        cells = np.argwhere((above & (self.kinds == Kind.TEXT)).T).tolist()
        return [(column, words.fold(self.texts[row, column])) for column, row in cells]

    def find(self, wanted: str) -> int:
        for column in range(len(self.grid.columns)):
            if wanted in self.texts[:, column][self.kinds[:, column] == Kind.TEXT]:
                return column
        if wanted.isdecimal() and 0 <= int(wanted) - self.grid.first_column < len(
            self.grid.columns
        ):
            return int(wanted) - self.grid.first_column
        raise InvalidInput("invalid_option", f'No column is named "{wanted}".', "date_column")

    def labelled(self, pattern: re.Pattern[str]) -> list[int]:
        return list(dict.fromkeys(column for column, label in self._labels if pattern.match(label)))

    def date_columns(self) -> dict[int, int]:
        """Each column of dates, with how many distinct ones it shows."""
        dated, numeric = self.kinds == Kind.DATE, self.kinds == Kind.NUMBER
        beside_numbers = np.isin(self.kinds, (Kind.NUMBER, Kind.MISSING)).any(axis=1)
        named = self.labelled(words.DATE)
        found, leading = {}, True
        for column in range(len(self.grid.columns)):
            rows, numbers = dated[:, column], self.texts[numeric[:, column], column]
            if rows.sum() >= max(1, len(numbers)) and (
                (rows & beside_numbers).any() or column in named
            ):
                found[column] = len(set(self.texts[rows, column]))
            elif (column in named or leading) and self._are_dates(numbers, column in named):
                found[column] = len(set(numbers))
            elif column in named and self._options.date_format:
                found[column] = 1
            leading &= not found and (len(numbers) == 0 or _counts_rows(numbers))
        return found

    def date_row(self) -> tuple[int, int]:
        """The row that shows the most distinct dates, and how many."""
        best = (0, 0)
        for row in range(self.height):
            dates = set(self.texts[row, self.kinds[row] == Kind.DATE])
            numbers = self.texts[row, self.kinds[row] == Kind.NUMBER]
            if not best[1] and len(numbers) > 2 and self._are_dates(numbers, named=False):
                dates = set(numbers)
            best = max(best, (row, len(dates)), key=lambda pair: pair[1])
            if len(numbers) > 2 and not dates:
                break  # The data has begun.
        return best

    def _are_dates(self, numbers: Texts, named: bool) -> bool:
        """Bare numbers are dates under a word such as Date, or where they are whole and in order."""
        pattern = self._options.date_format
        spellings = [
            read_formatted(n, pattern) if pattern else read_spelling(n, True) for n in numbers
        ]
        if sum(map(bool, spellings)) < max(1, 0.8 * len(numbers)):
            return False
        if named or pattern:
            return True
        whole = [
            int(text)
            for text, found in zip(numbers, spellings, strict=True)
            if found and text.isdecimal()
        ]
        steps = np.sign(np.diff(np.array(whole, float)))
        return len(whole) >= max(2, 0.8 * len(numbers)) and abs(steps.sum()) >= 0.9 * len(steps)


def _counts_rows(numbers: Texts) -> bool:
    return list(numbers) == [str(n) for n in range(len(numbers))] or list(numbers) == [
        str(n + 1) for n in range(len(numbers))
    ]


def find_blocks(grid: Grid, options: ReadOptions, findings: Findings) -> list[Block]:
    """The grid with its dates running down, cut wherever series bring their own dates."""
    if not grid.height:
        raise no_table("The file is empty.")
    head = _with_joined_dates(Head(grid, options), options, findings)
    if options.date_column:
        return [Block(head.grid, head.find(options.date_column))]
    columns, (row, across) = head.date_columns(), head.date_row()
    down = max(columns.values(), default=0)
    if options.layout == "transposed" or (
        options.layout is None and across > max(down, 1) and down < 3
    ):
        if not across:
            raise no_table("No row holds dates, as a transposed table's would.", "layout")
        return [Block(head.grid.transpose(row, _end_of_series(head.grid, row, head, findings)), 0)]
    if not columns:
        if not (head.kinds == Kind.NUMBER).any():
            raise no_table(
                "The file has no rows of numbers. If it should, set separator or first_row."
            )
        raise no_table(
            "No column holds dates. Set date_column, and date_format if they are unusual.",
            "date_column",
        )
    return _split(head, columns, findings)


def _split(head: Head, dated: dict[int, int], findings: Findings) -> list[Block]:
    has_values = np.asarray(np.isin(head.kinds, (Kind.NUMBER, Kind.MISSING)).any(axis=0))
    has_values[list(dated)] = False
    starts = [c for c, stop in pairwise([*dated, len(has_values)]) if has_values[c:stop].any()]
    rows = [head.kinds[:, column] != Kind.EMPTY for column in starts]
    # A repeating column, such as a bond's maturity, is not another series' dates.
    if (
        len(starts) > 1
        and not has_values[: starts[0]].any()
        and all(
            dated[column] > filled.sum() / 2 - 3
            for column, filled in zip(starts, rows, strict=True)
        )
    ):
        message = f"{len(starts)} columns hold dates. Each was taken for the series to its right."
        findings.warn("several_date_columns", f"{message} Set date_column to use one for all.")
        return [Block(head.grid.between(a, b), 0) for a, b in pairwise([*starts, len(has_values)])]
    named = head.labelled(words.DATE)
    return [
        Block(
            head.grid,
            max(dated, key=lambda column: (dated[column] > 1, column in named, dated[column])),
        )
    ]


def _end_of_series(grid: Grid, date_row: int, head: Head, findings: Findings) -> int:
    """In a transposed table, the row after the last series: before notes, or another table."""
    dates = np.flatnonzero(np.isin(head.kinds[date_row], (Kind.DATE, Kind.NUMBER)))
    spelled = [grid.columns[column].spelled() for column in dates]
    filled: Mask = np.logical_or.reduce([np.asarray(pc.not_equal(cells, "")) for cells in spelled])
    again = np.asarray(pc.equal(spelled[0], head.texts[date_row, dates[0]]))
    again = again & np.asarray(pc.equal(spelled[-1], head.texts[date_row, dates[-1]]))
    repeats: Integers = np.flatnonzero(again[date_row + 1 :]) + date_row + 1
    if len(repeats):
        message = f"Another table begins in {grid.row_name(int(repeats[0]))}, and was not read."
        findings.warn("several_tables", message)
        filled[repeats[0] :] = False
    return int(np.flatnonzero(filled)[-1]) + 1


def _with_joined_dates(head: Head, options: ReadOptions, findings: Findings) -> Head:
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
        parts = [years[0], *(months[:1] + days[:1] if months else quarters[:1])]
    if len(parts) < 2 or options.date_column:
        return head
    columns = [head.grid.columns[column].spelled().to_pylist() for column in parts]
    quarterly = not dated.any() and not head.labelled(words.MONTH)
    joined = [_join(cells, quarterly) for cells in zip(*columns, strict=True)]
    nothing = Cells(pa.nulls(head.grid.height, pa.string()))
    findings.detected["date_parts"] = [head.grid.first_column + column for column in parts]
    changed = dict.fromkeys(parts[1:], nothing) | {parts[0]: Cells(pa.array(joined, pa.string()))}
    return Head(head.grid.with_columns(changed), options)


_CLOCK = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"


def _join(cells: tuple[str, ...], quarterly: bool) -> str:
    first, second, *rest = cells
    if not any(map(str.isdecimal, first)):
        return first
    if quarterly:
        return f"{first} Q{second.upper().removeprefix('Q')}"
    return " ".join([first, str(month_number(second) or second), *rest]).strip()
