"""A file's cells in rows and columns, before anything is known of their meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from itertools import islice, zip_longest
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.errors import TooLarge
from spillnet.runtime.settings import Limits
from spillnet.utils.arrays import Integers, Mask

MAX_COLUMNS = 50_000
BLOCK_ROWS = 2_000
# How much of a cell a message quotes.
MAX_CITED_LENGTH = 40
# A long table spends cells on dates and names, so a grid may be larger than a panel.
GRID_CELLS_PER_VALUE = 3
# Round bounds on what converts without overflow.
FITS_INT64 = 9e18
FITS_FLOAT = 10**300


@dataclass(frozen=True)
class Cells:
    """A column. A number that the file stores as a number needs no decimal mark decided."""

    text: pa.Array
    numbers: pa.Array | None = None

    def take(self, rows: Integers) -> "Cells":
        if len(rows) and rows[-1] - rows[0] + 1 == len(rows):  # Rows ascend, so this is a slice.
            span = slice(int(rows[0]), int(rows[-1]) + 1)
            return Cells(self.text[span], None if self.numbers is None else self.numbers[span])
        return Cells(self.text.take(rows), None if self.numbers is None else self.numbers.take(rows))

    def spelled(self) -> pa.Array:
        """Every cell as trimmed text, which is empty for an empty cell."""
        text = self.text
        if self.numbers is not None:
            # A whole number may be a date or a code, and so is spelled in full, with no exponent.
            whole = pc.and_(pc.equal(pc.floor(self.numbers), self.numbers), pc.less(pc.abs(self.numbers), FITS_INT64))
            integers = pc.if_else(whole, self.numbers, None).cast(pa.int64(), safe=False)
            text = pc.coalesce(text, integers.cast(pa.string()), self.numbers.cast(pa.string()))
        return pc.utf8_trim_whitespace(pc.fill_null(text, ""))

    def filled(self) -> Mask:
        return np.asarray(pc.not_equal(self.spelled(), ""))

    @classmethod
    def empty(cls, length: int) -> "Cells":
        return cls(pa.nulls(length, pa.string()))

    @classmethod
    def joined(cls, pieces: Sequence["Cells"]) -> "Cells":
        text = pa.concat_arrays([piece.text for piece in pieces])
        if all(piece.numbers is None for piece in pieces):
            return cls(text)
        numbers = [
            pa.nulls(len(piece.text), pa.float64()) if piece.numbers is None else piece.numbers for piece in pieces
        ]
        return cls(text, pa.concat_arrays(numbers))

    @classmethod
    def of(cls, values: Sequence[object]) -> "Cells":
        if all(type(value) is str or value is None for value in values):
            return cls(pa.array(values, pa.string()))
        numbers = [_as_number(value) for value in values]
        text = [_as_text(value) if number is None else None for value, number in zip(values, numbers, strict=True)]
        return cls(pa.array(text, pa.string()), pa.array(numbers, pa.float64()))


def _as_number(value: object) -> float | None:
    if isinstance(value, float) or (type(value) is int and abs(value) < FITS_FLOAT):
        return float(value)
    return None


def _as_text(value: object) -> str | None:
    if isinstance(value, date | time):
        return value.isoformat()
    return None if value is None else str(value)


@dataclass(frozen=True)
class Grid:
    columns: list[Cells]
    first_row: int = 1
    """The number, in the file, of row 0."""
    first_column: int = 1
    widths: Integers | None = None
    """Cells in each row, where a text file's rows differ in that."""
    transposed: bool = False
    point_expected: bool = False
    """Whether the format makes 1.234 a decimal where nothing else tells."""

    @property
    def height(self) -> int:
        return len(self.columns[0].text) if self.columns else 0

    def spelled(self, rows: Integers) -> pa.Array:
        """The rows' cells, column after column."""
        return Cells.joined([column.take(rows) for column in self.columns]).spelled()

    def row_name(self, row: int) -> str:
        return f"{'column' if self.transposed else 'row'} {self.first_row + row}"

    def column_name(self, column: int) -> str:
        return f"{'row' if self.transposed else 'column'} {self.first_column + column}"

    def without_cells(self) -> "Grid":
        """Names rows and columns as this grid does, and lets its cells be freed."""
        return Grid([], self.first_row, self.first_column, transposed=self.transposed)

    def between(self, first: int, stop: int) -> Self:
        """These columns only."""
        return replace(self, columns=self.columns[first:stop], first_column=self.first_column + first, widths=None)

    def with_columns(self, changed: dict[int, Cells]) -> Self:
        return replace(self, columns=[changed.get(position, cells) for position, cells in enumerate(self.columns)])

    def transpose(self, first: int, stop: int) -> Self:
        """Rows `first` to `stop - 1` as columns."""
        flat = Cells.joined([column.take(np.arange(first, stop)) for column in self.columns])
        column_starts = np.arange(len(self.columns)) * (stop - first)
        return replace(
            self,
            columns=[flat.take(column_starts + row) for row in range(stop - first)],
            first_row=self.first_column,
            first_column=self.first_row + first,
            widths=None,
            transposed=True,
        )


def check_extent(rows: int, columns: int, limits: Limits) -> None:
    if columns > MAX_COLUMNS or rows * columns > GRID_CELLS_PER_VALUE * limits.max_cells:
        raise TooLarge(
            "panel_too_large",
            f"The file spans {rows:,} rows and {columns:,} columns or more. A panel may have "
            f"{limits.max_series:,} series and {limits.max_cells:,} cells (SPILLNET_MAX_CELLS).",
        )


def grid_of_rows(rows: Iterable[Sequence[object]], limits: Limits) -> Grid:
    """Rows may differ in length. Only a block of them is held as Python objects at a time."""
    remaining = iter(rows)
    blocks: list[list[Cells]] = []
    sizes: list[int] = []
    widths: list[int] = []
    width = 0
    while block := list(islice(remaining, BLOCK_ROWS)):
        widths += map(len, block)
        width = max(width, *widths[-len(block) :])
        check_extent(len(widths), width, limits)
        blocks.append([Cells.of(column) for column in zip_longest(*block)])
        sizes.append(len(block))
    columns = []
    for column in range(width):
        pieces = [
            block_columns[column] if column < len(block_columns) else Cells.empty(size)
            for block_columns, size in zip(blocks, sizes, strict=True)
        ]
        columns.append(Cells.joined(pieces))
    return Grid(columns, widths=np.array(widths, np.int64))
