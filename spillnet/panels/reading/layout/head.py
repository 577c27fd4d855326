"""A grid's first rows, and which of their columns or rows hold dates."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType, classify
from spillnet.panels.reading.dates.spellings import read_formatted, read_spelling
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.options import ReadOptions

# The head has about this many cells, within these numbers of rows.
HEAD_CELLS = 30_000
MIN_HEAD_ROWS = 40
MAX_HEAD_ROWS = 300
# A title may hold a number or two. More make a row of data.
MIN_NUMBERS_IN_DATA = 3
# Of bare numbers, the share that must read as dates, which leaves room for totals and typos.
MIN_DATE_SHARE = 0.8
# Of the steps between them, the share by which one direction must lead the other.
MIN_ORDERED_SHARE = 0.9

Texts = NDArray[np.object_]


class Head:
    """`texts` and `types` are (row, column)."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid = grid
        self._options = options
        wanted = max(MIN_HEAD_ROWS, min(MAX_HEAD_ROWS, HEAD_CELLS // len(grid.columns)))
        skipped = options.first_row or options.header_row or 0
        self.height = min(grid.height, skipped + wanted)
        cells = grid.spelled(np.arange(self.height))
        self.texts = np.array(cells.to_pylist(), object).reshape(-1, self.height).T
        self.types = classify(cells).reshape(-1, self.height).T
        self._numbers_by_row = (self.types == CellType.NUMBER).sum(axis=1)

    @cached_property
    def _labels(self) -> list[tuple[int, str]]:
        """Each text that has a value somewhere below it, folded, with its column."""
        is_value = np.isin(self.types, (CellType.NUMBER, CellType.DATE))
        value_below = np.logical_or.accumulate(is_value[::-1])[::-1]
        column_of_text = ~is_value.any(axis=0)
        is_label = (self.types == CellType.TEXT) & (value_below | column_of_text)
        return [(column, words.fold(self.texts[row, column])) for column, row in np.argwhere(is_label.T).tolist()]

    def find(self, wanted: str) -> int:
        """The column with this title, or else this number."""
        for column in range(len(self.grid.columns)):
            if wanted in self.texts[:, column][self.types[:, column] == CellType.TEXT]:
                return column
        if wanted.isdecimal() and 0 <= int(wanted) - self.grid.first_column < len(self.grid.columns):
            return int(wanted) - self.grid.first_column
        raise InvalidInput("invalid_option", f'No column is named "{wanted}".', "date_column")

    def labelled(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns under such a word."""
        return list(dict.fromkeys(column for column, label in self._labels if pattern.match(label)))

    def date_columns(self) -> dict[int, int]:
        """Each column of dates, with how many distinct ones it shows."""
        is_date = self.types == CellType.DATE
        is_number = self.types == CellType.NUMBER
        # A year in the corner, beside a row of dates, is that row's title.
        is_number[(is_date.sum(axis=1) > 1) & (self._numbers_by_row == 1), 0] = False
        row_has_values = np.isin(self.types, (CellType.NUMBER, CellType.MISSING)).any(axis=1)
        named_columns = self.labelled(words.DATE)
        code_columns = [column for column, label in self._labels if label in (*words.CODES, "code")]
        found = {}
        leading = True  # Only text and row numbers lie to the left.
        for column in range(len(self.grid.columns)):
            named = column in named_columns
            dated_rows = is_date[:, column]
            numbers = self.texts[is_number[:, column], column]
            mostly_dates = dated_rows.sum() >= max(1, len(numbers))
            if mostly_dates and (named or (dated_rows & row_has_values).any()):
                found[column] = len(set(self.texts[dated_rows, column]))
            elif (named or (leading and column not in code_columns)) and self._are_dates(numbers, named):
                found[column] = len(set(numbers))
            elif named and self._options.date_format:
                found[column] = 1
            if leading and (found or not _counts_rows(numbers)):
                leading = False
        return found

    def date_row(self) -> tuple[int, int]:
        """The row that shows the most distinct dates, and how many."""
        best_row = 0
        most_dates = 0
        is_date, is_number = self.types == CellType.DATE, self.types == CellType.NUMBER
        for row in range(self.height):
            dates = set(self.texts[row, is_date[row]])
            numbers = self.texts[row, is_number[row]]
            mostly_numbers = len(numbers) > 2 * len(dates)
            if most_dates <= 1 and mostly_numbers and self._are_dates_across(numbers, row):
                dates |= set(numbers)
            if len(dates) > most_dates:
                best_row = row
                most_dates = len(dates)
            if len(numbers) >= MIN_NUMBERS_IN_DATA and not dates:
                break  # The data has begun.
        return best_row, most_dates

    def _are_dates_across(self, numbers: Texts, row: int) -> bool:
        """Whether a row's bare numbers are dates that head the columns. Only the first row of numbers can be."""
        above = self._numbers_by_row[:row]
        below = self._numbers_by_row[row + 1 :]
        if len(numbers) >= MIN_NUMBERS_IN_DATA:
            is_first = bool((above < MIN_NUMBERS_IN_DATA).all())
        else:  # So few are little evidence, and need numbers below.
            is_first = not above.any() and bool(below.any())
        return is_first and self._are_dates(numbers, named=False)

    def runs_down(self, row: int, dated: Iterable[int]) -> bool:
        """Whether dates run down a column, though this row looks like a row of dates too."""
        titles = self.texts[:row, list(dated)].ravel()
        if any(words.is_date_word(title) for title in titles):
            return True
        below = self.types[row + 1 :]
        first_cells = below[(below == CellType.NUMBER).any(axis=1), 0]
        return len(first_cells) > 0 and bool((first_cells == CellType.DATE).all())

    def _are_dates(self, numbers: Texts, named: bool) -> bool:
        """Bare numbers are dates under a word such as Date, or where they are whole and in order."""
        pattern = self._options.date_format
        if pattern:
            dates = [text for text in numbers if read_formatted(text, pattern)]
        else:
            dates = [text for text in numbers if read_spelling(text, numbers=True)]
        if len(dates) < max(1, MIN_DATE_SHARE * len(numbers)):
            return False
        if named or pattern:
            return True
        whole = [int(text) for text in dates if text.isdecimal()]
        return len(whole) >= MIN_DATE_SHARE * len(numbers) and _in_order(whole)


def _in_order(numbers: list[int]) -> bool:
    # Where months give way to years, another table begins, so that step does not count.
    steps = np.sign([after - before for before, after in pairwise(numbers) if len(str(before)) == len(str(after))])
    return bool(abs(steps.sum()) >= max(1, MIN_ORDERED_SHARE * len(steps)))


def _counts_rows(numbers: Texts) -> bool:
    """Whether they count up from 0 or from 1. No numbers at all pass too."""
    return any(all(text == str(count) for count, text in enumerate(numbers, start)) for start in (0, 1))
