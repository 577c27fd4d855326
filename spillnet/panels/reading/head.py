"""A grid's first rows, and which of their columns or rows hold dates."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.date_spellings import read_formatted, read_spelling
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.kinds import Kind, classify
from spillnet.panels.reading.options import ReadOptions

HEAD_ROWS, HEAD_CELLS = 300, 30_000
MIN_HEAD_ROWS = 40
Texts = NDArray[np.object_]


class Head:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self._options = grid, options
        wanted = max(MIN_HEAD_ROWS, min(HEAD_ROWS, HEAD_CELLS // len(grid.columns)))
        self.height = min(grid.height, wanted + (options.first_row or options.header_row or 0))
        cells = grid.spelled(np.arange(self.height))
        self.texts = np.array(cells.to_pylist(), object).reshape(-1, self.height).T
        self.kinds = classify(cells).reshape(-1, self.height).T
        self._numbers_by_row = (self.kinds == Kind.NUMBER).sum(axis=1)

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
        if wanted.isdecimal() and 0 <= int(wanted) - self.grid.first_column < len(self.grid.columns):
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
            if rows.sum() >= max(1, len(numbers)) and ((rows & beside_numbers).any() or column in named):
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
            if best[1] < 2 and len(numbers) > 2 * len(dates) and self._head_columns(numbers, row):
                dates |= set(numbers)
            best = max(best, (row, len(dates)), key=lambda pair: pair[1])
            if len(numbers) > 2 and not dates:
                break  # The data has begun.
        return best

    def _head_columns(self, numbers: Texts, row: int) -> bool:
        """Only the first row of numbers can. Two are little evidence, and need numbers below."""
        above, below = self._numbers_by_row[:row], self._numbers_by_row[row + 1 :]
        enough = (above < 3).all() if len(numbers) > 2 else not above.any() and below.any()
        return bool(enough) and self._are_dates(numbers, named=False)

    def runs_down(self, row: int, dated: Iterable[int]) -> bool:
        """Whether dates run down a column, though this row looks like a row of dates too."""
        titles = self.texts[:row, list(dated)].ravel()
        if any(words.DATE.match(words.fold(title)) for title in titles):
            return True
        below = self.kinds[row + 1 :]
        firsts = below[(below == Kind.NUMBER).any(axis=1), 0]
        return len(firsts) > 0 and bool((firsts == Kind.DATE).all())

    def _are_dates(self, numbers: Texts, named: bool) -> bool:
        """Bare numbers are dates under a word such as Date, or where they are whole and in order."""
        pattern = self._options.date_format
        spellings = [read_formatted(n, pattern) if pattern else read_spelling(n, True) for n in numbers]
        if sum(map(bool, spellings)) < max(1, 0.8 * len(numbers)):
            return False
        if named or pattern:
            return True
        whole = [int(text) for text, found in zip(numbers, spellings, strict=True) if found and text.isdecimal()]
        # Where months give way to years, another table begins.
        steps = np.sign([b - a for a, b in pairwise(whole) if len(str(a)) == len(str(b))])
        in_order = abs(steps.sum()) >= max(1, 0.9 * len(steps))
        return len(whole) >= 0.8 * len(numbers) and bool(in_order)


def _counts_rows(numbers: Texts) -> bool:
    return list(numbers) == [str(n) for n in range(len(numbers))] or list(numbers) == [
        str(n + 1) for n in range(len(numbers))
    ]
