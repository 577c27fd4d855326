"""A transposed table may be several blocks, one below the other, each under its own row of dates."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType, classify
from spillnet.panels.reading.dates.arrays import compose
from spillnet.panels.reading.dates.spellings import FIXED, read_formatted, read_spelling
from spillnet.panels.reading.grid import Cells, Grid
from spillnet.panels.reading.layout.head import MIN_DATE_SHARE, Head
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.specs import counted
from spillnet.utils.arrays import Mask

# Blocks that share this much of their dates tell of different things, such as prices and volumes.
MAX_SHARED_DATES = 0.5
# Bare numbers under another label than the first row's are dates only if this many keep its step.
MIN_EVEN_DATES = 3
# Blocks whose steps differ by this factor are of different periods, such as months and years.
MAX_STEP_RATIO = 2.5
DAYS_IN = {"month": 30, "quarter": 91, "year": 365}

_YEARLY_STEPS: tuple[set[int], ...] = (set(), {1}, {-1})
_MONTHLY_STEPS = {1, 89}  # From 201912 to 202001.
_YEAR_TITLE = re.compile(r"(?:\D+)?((?:19|20)\d\d)(?:[/-]\d\d|[^\d.,]*)")  # 2015, FY2015, 2015/16 or 2015 average


@dataclass(frozen=True)
class Layer:
    """One block. Its row of dates is `start`, and `stop` is the row after its last series."""

    start: int
    stop: int
    dates: frozenset[str]
    names: frozenset[str]
    title: str
    """The words beside and above its dates, without their digits."""
    is_set_off: bool
    """Whether it looks like a table's start, and not like a row of release dates among the series."""
    step: float | None
    """The usual days from one date to the next, where that shows."""


def find_layers(head: Head, date_row: int, options: ReadOptions) -> list[Layer]:
    return _Stack(head, date_row, options).layers()


def turned(layer: Layer, head: Head, date_row: int) -> Grid:
    """The layer with its dates running down the first column."""
    grid = head.grid.transpose(layer.start, layer.stop)
    if not _has_year_in_corner(head, date_row):
        return grid
    dates = grid.columns[0].take(np.arange(1, grid.height))
    return grid.with_columns({0: Cells.joined([Cells.empty(1), dates])})


def choose_layers(layers: list[Layer], head: Head, options: ReadOptions, findings: Findings) -> list[Layer]:
    """The one that the options name, or else the first with those that continue it."""
    if len(layers) == 1:
        return layers
    if options.table:
        if options.table > len(layers):
            raise InvalidInput("invalid_option", f"The file has {counted(len(layers), 'table')}.", "table")
        return [layers[options.table - 1]]

    joined, unread = _join(layers)
    if len(joined) > 1:
        message = f"{len(joined)} stacked blocks have their own dates, and were joined by the series' names."
        findings.warn("blocks_joined", f"{message} Set the option table to read one alone.")
    if unread:
        message = f"Another table begins in {head.grid.row_name(unread[0].start)}, and was not read."
        findings.warn("several_tables", f"{message} Set table={layers.index(unread[0]) + 1} to read it.")
    return joined


def _join(layers: list[Layer]) -> tuple[list[Layer], list[Layer]]:
    """The layers that make the first table, and the others."""
    first = layers[0]
    joined = [first]
    unread: list[Layer] = []
    other_titles: set[str] = set()
    dates_by_name = {name: [first.dates] for name in first.names}
    for layer in layers[1:]:
        earlier = {dates for name in layer.names for dates in dates_by_name.get(name, [])}
        if earlier:
            continues = not any(_overlap(layer.dates, dates) for dates in earlier)
        else:
            continues = layer.is_set_off and layer.dates != first.dates
        if first.step and layer.step and max(first.step / layer.step, layer.step / first.step) > MAX_STEP_RATIO:
            continues = False
        # Once another table has begun, only the title tells whose block this is.
        if unread and (layer.title != first.title or layer.title in other_titles):
            continues = False
        if continues:
            joined.append(layer)
            for name in layer.names:
                dates_by_name.setdefault(name, []).append(layer.dates)
        else:
            unread.append(layer)
            other_titles.add(layer.title)
    return joined, unread


def _overlap(one: frozenset[str], other: frozenset[str]) -> bool:
    return len(one & other) > MAX_SHARED_DATES * min(len(one), len(other))


class _Stack:
    """The grid's rows, judged against the one row that is known to hold dates."""

    def __init__(self, head: Head, date_row: int, options: ReadOptions) -> None:
        self._grid = head.grid
        self._date_row = date_row
        self._pattern = options.date_format
        types = head.types[date_row]
        dated = np.flatnonzero(np.isin(types, (CellType.DATE, CellType.NUMBER)))
        if _has_year_in_corner(head, date_row):
            dated = dated[1:]
        self._first_dates: list[str] = head.texts[date_row, dated].tolist()
        self._are_bare = not (types == CellType.DATE).any()

        spelled = [column.spelled() for column in self._grid.columns]
        filled = [np.asarray(pc.not_equal(cells, "")) for cells in spelled]
        # The names stand in the columns before the dates, where the first block has some.
        first_series = slice(date_row + 1, date_row + 2)
        naming = [column for column in range(dated[0]) if filled[column][first_series].any()]
        self._value_start = naming[-1] + 1 if naming else int(dated[0])
        self._filled: Mask = np.logical_or.reduce([filled[column] for column in dated])
        self._filled_anywhere: Mask = np.logical_or.reduce(filled[self._value_start :])
        labels = [cells.to_pylist() for cells in spelled[: self._value_start]]
        self._labels = [words.tidy(" ".join(own[row] for own in labels)) for row in range(self._grid.height)]
        # A few columns show which rows are worth reading in full.
        probed = sorted({self._value_start, *dated[:2], dated[-1]})
        self._probes = [self._only_dates(spelled[column]) for column in probed]
        # Another block's periods may be of another kind, and begin in the first column of values or the next.
        self._starts_of_rows = [cells.to_pylist() for cells in spelled[self._value_start : self._value_start + 2]]
        self._first_step = _usual_step(self._first_dates)

    def layers(self) -> list[Layer]:
        dates = {
            row: found
            for row in range(self._grid.height)
            if (found := self._dates_in(row) or self._other_periods_in(row))
        }
        starts = self._starts(dates)
        # A later block may be wider than the first.
        filled = self._filled if len(starts) == 1 else self._filled_anywhere
        layers = []
        for start, limit in pairwise([*starts, self._grid.height]):
            stop = start + int(np.flatnonzero(filled[start:limit])[-1]) + 1
            names = frozenset(self._labels[row] for row in range(start + 1, stop) if filled[row])
            has_line_above = start > 0 and not filled[start - 1]
            above = self._labels[start - 1] if has_line_above else ""
            title = re.sub(r"[\d ]", "", words.fold(f"{above} {self._labels[start]}"))
            is_set_off = has_line_above or self._has_same_label(start)
            layers.append(
                Layer(start, stop, frozenset(dates[start]), names, title, is_set_off, _usual_step(dates[start]))
            )
        return layers

    def _starts(self, dates: dict[int, list[str]]) -> list[int]:
        """The rows of dates that have series below them. Of several in a run, the first counts."""
        starts = {self._date_row}
        waiting = None
        for row, limit in pairwise([*dates, self._grid.height]):
            if waiting is None or row == self._date_row:
                waiting = row
            if len(dates) > 1 and self._has_numbers(row + 1, limit):
                starts.add(waiting)
                waiting = None
        return sorted(starts)

    def _has_numbers(self, start: int, stop: int) -> bool:
        rows = (row for row in range(start, stop) if self._filled_anywhere[row])
        return any((classify(self._grid.spelled(np.array([row]))) == CellType.NUMBER).any() for row in rows)

    def _has_same_label(self, row: int) -> bool:
        return self._labels[row] == self._labels[self._date_row]

    def _dates_in(self, row: int) -> list[str]:
        """The row's dates, if it is a row of dates."""
        if row == self._date_row:
            return self._first_dates
        probed_dates = [cells[row] for cells in self._probes if cells[row]]
        repeats_label = bool(self._labels[row]) and self._has_same_label(row)
        if not (probed_dates or repeats_label) or (row < self._date_row and not self._has_same_label(row)):
            return []
        if self._are_bare and not self._may_head(row) and not self._shows_step(probed_dates):
            return []

        spelled = self._grid.spelled(np.array([row]))[self._value_start :]
        cells = spelled.to_pylist()
        dates = list(filter(None, self._only_dates(spelled)))
        if not dates and repeats_label:  # A workbook's dates show as numbers where their format was lost.
            dates = [cell for cell in cells if cell.isdecimal() and read_spelling(cell, numbers=True)]
        if not dates:
            return []
        if len(dates) < MIN_DATE_SHARE * sum(any(map(str.isdecimal, cell)) for cell in cells):
            return []
        if len(dates) == 1:  # It may as well be a note of when the table was made.
            name_below = self._labels[row + 1 : row + 2]
            repeats_first_name = name_below == self._labels[self._date_row + 1 : self._date_row + 2]
            return dates if self._has_same_label(row) or repeats_first_name else []
        return dates if not self._are_bare or self._run_like_dates(row, dates) else []

    def _other_periods_in(self, row: int) -> list[str]:
        """Years below a block of months, or months below one of years. Values would pass for the block above's."""
        start = next((cells[row] for cells in self._starts_of_rows if cells[row]), "")
        is_yearly = (self._first_step or 0) >= DAYS_IN["year"]
        may_begin = _YEAR_TITLE.fullmatch(start) or (self._are_bare and read_spelling(start, numbers=is_yearly))
        if row < self._date_row or not may_begin:
            return []
        cells = list(filter(None, self._grid.spelled(np.array([row]))[self._value_start :].to_pylist()))
        if self._are_bare and len(spelled := list(filter(read_spelling, cells))) >= max(2, MIN_DATE_SHARE * len(cells)):
            return spelled
        if is_yearly:
            are_months = _usual_step(cells) == DAYS_IN["month"] and set(map(abs, _steps(cells))) <= _MONTHLY_STEPS
            return cells if are_months and len(cells) >= MIN_EVEN_DATES else []
        years = [match[1] for cell in cells if (match := _YEAR_TITLE.fullmatch(cell))]
        if len(years) < sum(any(map(str.isdecimal, cell)) for cell in cells) or set(_steps(years)) not in _YEARLY_STEPS:
            return []
        repeats_a_name = self._labels[row + 1 : row + 2] == self._labels[self._date_row + 1 : self._date_row + 2]
        is_set_off = len(years) > 1 and not self._filled_anywhere[row - 1]
        return years if len(years) >= MIN_EVEN_DATES or repeats_a_name or is_set_off else []

    def _only_dates(self, cells: pa.Array) -> list[str]:
        """The cells, with all but the dates made empty. A rate of 1.2021 is no month among spelled dates."""
        return [
            text if self._is_date(text, cell_type) else ""
            for text, cell_type in zip(cells.to_pylist(), classify(cells).tolist(), strict=True)
        ]

    def _is_date(self, text: str, cell_type: int) -> bool:
        if not self._are_bare:
            return cell_type == CellType.DATE
        if cell_type != CellType.NUMBER or _shape(text) != _shape(self._first_dates[0]):
            return False
        return bool(read_formatted(text, self._pattern) if self._pattern else read_spelling(text, numbers=True))

    def _may_head(self, row: int) -> bool:
        return self._has_same_label(row) or not self._labels[row] or words.is_date_word(self._labels[row])

    def _shows_step(self, dates: list[str]) -> bool:
        first_step = _steps(self._first_dates[:2])
        return any(step in first_step for step in _steps(dates))

    def _run_like_dates(self, row: int, dates: list[str]) -> bool:
        """Values may look like years too, but hardly run in order under such a label, or in the dates' step."""
        steps = _steps(dates)
        if dates == self._first_dates:
            return True
        if self._may_head(row):
            return all(step > 0 for step in steps) or all(step < 0 for step in steps)
        return len(steps) + 1 >= MIN_EVEN_DATES and set(steps) <= set(_steps(self._first_dates))


def _has_year_in_corner(head: Head, date_row: int) -> bool:
    """A bare number above the names, and beside spelled dates."""
    types = head.types[date_row]
    is_above_names = (head.types[date_row + 1 :, 0] == CellType.TEXT).any()
    return bool(types[0] == CellType.NUMBER and (types == CellType.DATE).any() and is_above_names)


def _usual_step(dates: list[str]) -> float | None:
    spellings = [spelling for text in dates if (spelling := read_spelling(text, numbers=True))]
    if len(spellings) < len(dates) or not all(FIXED in spelling.readings for spelling in spellings):
        return None
    if all(spelling.grain != "day" for spelling in spellings):
        return min(DAYS_IN[spelling.grain] for spelling in spellings)
    days = np.unique(compose(*np.array([spelling.readings[FIXED] for spelling in spellings]).T))
    return float(np.median(np.diff(days).astype(np.int64))) if len(days) >= MIN_EVEN_DATES else None


def _shape(number: str) -> str:
    return re.sub(r"\d", "0", number)


def _steps(numbers: list[str]) -> list[int]:
    year_first = ("".join(reversed(text.split("."))) for text in numbers)  # 01.2024 as 202401
    return [after - before for before, after in pairwise(int(text) for text in year_first if text.isdecimal())]
