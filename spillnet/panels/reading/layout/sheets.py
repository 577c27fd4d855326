"""What a sheet is for: a table, a cover that describes the tables, or notes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.layout.head import Head
from spillnet.panels.reading.options import ReadOptions

MIN_REAL_TABLE_DATES = 10
# Notes hold a year or a count here and there. A sheet of numbers has this many, and more of them than of words.
MIN_NUMBERS = 6

_COVER_NAME = re.compile(
    r"(?:table of )?contents?|cover(?: sheet| page)?|read ?me|notes|about|info(?:rmation)?|metadata"
)


@dataclass(frozen=True)
class Glance:
    """A sheet's first rows, in brief."""

    rows: int
    """Those with a number."""
    numbers: int
    dates: int
    """Distinct ones."""
    texts: frozenset[str]
    labels: frozenset[str]
    """The texts in rows that have a date."""

    @classmethod
    def at(cls, grid: Grid) -> Self:
        if not grid.height:
            return cls(0, 0, 0, frozenset(), frozenset())
        head = Head(grid, ReadOptions())
        is_number = head.types == CellType.NUMBER
        is_date = head.types == CellType.DATE
        is_text = head.types == CellType.TEXT
        return cls(
            rows=int(is_number.any(axis=1).sum()),
            numbers=int(is_number.sum()),
            dates=len(set(head.texts[is_date])),
            texts=frozenset(head.texts[is_text]),
            labels=frozenset(head.texts[is_text & np.any(is_date, axis=1, keepdims=True)]),
        )

    @property
    def holds_numbers(self) -> bool:
        return self.numbers >= MIN_NUMBERS and 2 * self.numbers > len(self.texts)

    @property
    def is_slight(self) -> bool:
        """Too few rows for a table of its own, or a list that has more words than numbers."""
        is_short = self.rows < MIN_REAL_TABLE_DATES and self.dates < MIN_REAL_TABLE_DATES
        return (is_short and not self.holds_numbers) or len(self.texts) > self.numbers

    def is_cover(self, name: str, others: Iterable[str]) -> bool:
        """It is called one, or lists the other sheets."""
        says_so = bool(_COVER_NAME.fullmatch(words.fold(name))) and self.is_slight
        return says_so or any(other in self.labels for other in others if other != name)
