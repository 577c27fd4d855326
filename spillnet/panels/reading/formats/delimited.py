"""Step 2, the grid of a CSV or TSV file."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from spillnet.errors import InvalidInput
from spillnet.panels.reading.cell_types import CellType, classify
from spillnet.panels.reading.grid import Cells, Grid, check_extent, grid_of_rows
from spillnet.panels.reading.options import Findings
from spillnet.runtime.settings import MEGABYTE, Limits
from spillnet.utils.arrays import Integers
from spillnet.utils.arrow_files import arrow_file

SEPARATOR_BY_NAME = {"tab": "\t", "space": " "}
NAME_BY_SEPARATOR = {separator: name for name, separator in SEPARATOR_BY_NAME.items()}
# Where two read equally well, the comma is the likelier to be part of a cell.
CANDIDATES = ("\t", ";", "|", ",")
# The separator is judged from the file's start, and from enough rows even where they are very long.
SAMPLE_BYTES = 200_000
SAMPLE_CELLS = 6_000
SAMPLE_COLUMNS = 100
# Shares of cells that read as dates and numbers. Spaces also cut titles and dates, so they must do better.
CONVINCING_SHARE = 0.4
CONVINCING_SHARE_FOR_SPACES = 0.6
# For Arrow, each column of each block has a fixed cost, so a wide file needs large blocks.
BLOCK_BYTES_PER_COLUMN = 8_000

# Excel's way to declare it, in the first line.
_DECLARED_SEPARATOR = re.compile(rb'"?sep=([\t;|,])', re.IGNORECASE)
# A whole cell written as ="007", bare or within CSV's own quotes. The literal leads, which makes the search fast.
_FORMULA = re.compile(rb'=(?<![^\t;|,\r\n]=)("[^"\r\n]*")(?![^\t;|,\r\n])')
_QUOTED_FORMULA = re.compile(rb'"="(?<![^\t;|,\r\n]"=")("[^"\r\n]*")""(?![^\t;|,\r\n])')


class _Fit(NamedTuple):
    """How well a separator cuts the sample."""

    share: float = 0
    """Of the cells, those that read as dates and numbers."""
    rows_with_values: int = 0
    """Rows with two or more such cells."""
    rows_of_values: int = 0
    """Those of them that have no text."""


def delimited_grid(text: bytes, option: str | None, limits: Limits, findings: Findings) -> Grid:
    """option: the separator or its name, if the user gave one."""
    text = _without_formulas(text)
    separator = SEPARATOR_BY_NAME.get(option, option) if option else _find_separator(text[:SAMPLE_BYTES])
    findings.detected["separator"] = NAME_BY_SEPARATOR.get(separator, separator)
    has_quotes = b'"' in text
    has_spaced_quotes = has_quotes and f'{separator} "'.encode() in text
    grid = None
    # Arrow is several times faster, but needs rows of one length and no space before a quote.
    if separator != " " and not has_spaced_quotes:
        with suppress(pa.ArrowInvalid):
            grid = _even_grid(text, separator, limits)
    if grid is None:
        grid = grid_of_rows(_rows(text, separator), limits)
    if has_quotes:
        _check_quotes(grid, separator)
    return replace(grid, point_expected=separator == ",")


def _without_formulas(text: bytes) -> bytes:
    """Exports write ="007" to stop a spreadsheet from converting the cell. It means "007"."""
    if b"=" not in text:
        return text
    return _FORMULA.sub(rb"\1", _QUOTED_FORMULA.sub(rb"\1", text))


def _rows(text: bytes, separator: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), "utf-8", "replace", newline="")
    if separator == " ":
        # The mark before a commented header is no column.
        lines = (line.replace("\t", " ").removeprefix("# ").strip() for line in lines)
    rows_read = 0
    try:
        for cells in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            rows_read += 1
            yield cells
    except csv.Error:
        raise _unclosed_quote(rows_read + 1) from None


def _find_separator(sample: bytes) -> str:
    """The one that cuts the most cells that read as dates and numbers."""
    if declared := _DECLARED_SEPARATOR.match(sample):
        return declared[1].decode()

    fits = {separator: _fit(sample, separator) for separator in CANDIDATES if separator.encode() in sample}
    best = max(fits, key=lambda separator: fits[separator].share, default=",")
    fit = fits.get(best, _Fit())
    convincing = fit.share >= CONVINCING_SHARE
    if convincing and fit.rows_with_values:
        return best

    spaced = _fit(sample, " ")
    more_cells = not convincing and spaced.share > CONVINCING_SHARE_FOR_SPACES
    # In a short file the titles outweigh the values, so whole rows count too.
    more_rows = spaced.rows_of_values > fit.rows_with_values
    return " " if more_cells or more_rows else best


def _fit(sample: bytes, separator: str) -> _Fit:
    cells, row_of_cell = _sample_cells(sample, separator)
    types = classify(pc.utf8_trim_whitespace(pa.array(cells, pa.string())))
    is_value = (types == CellType.NUMBER) | (types == CellType.DATE)
    is_text = types == CellType.TEXT
    has_values = np.bincount(row_of_cell, weights=is_value) > 1
    has_text = np.bincount(row_of_cell, weights=is_text) > 0
    return _Fit(
        share=float(is_value.sum() / (1 + is_value.sum() + is_text.sum())),
        rows_with_values=int(has_values.sum()),
        rows_of_values=int((has_values & ~has_text).sum()),
    )


def _sample_cells(sample: bytes, separator: str) -> tuple[list[str], Integers]:
    """The first cells of the rows that the separator cuts, and the row of each."""
    cells: list[str] = []
    row_of_cell: list[int] = []
    cut_rows = (row[:SAMPLE_COLUMNS] for row in _rows(sample, separator) if len(row) > 1)
    with suppress(InvalidInput):
        for number, row in enumerate(cut_rows):
            cells += row
            row_of_cell += [number] * len(row)
            if len(cells) >= SAMPLE_CELLS:
                break
    return cells, np.array(row_of_cell, np.int64)


def split_lone_column(grid: Grid, option: str | None, limits: Limits, findings: Findings) -> Grid:
    """A spreadsheet that expects another separator puts each line of a CSV file into one cell."""
    if len(grid.columns) != 1:
        return grid
    text = "\n".join(grid.columns[0].spelled().to_pylist()).encode()
    split = delimited_grid(text, option, limits, findings)
    return replace(split, first_row=grid.first_row)


def _even_grid(text: bytes, separator: str, limits: Limits) -> Grid | None:
    width = len(next(_rows(text, separator), []))
    if width < 2:
        return None
    if len(text) > limits.max_cells:  # A smaller file has too few bytes to have too many cells.
        check_extent(text.count(b"\n"), width, limits)
    check_extent(1, width, limits)
    block = max(MEGABYTE, BLOCK_BYTES_PER_COLUMN * width)
    names = [str(position) for position in range(width)]
    columns = pyarrow.csv.read_csv(
        arrow_file(text),
        pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=block),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in text, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True, check_utf8=False
        ),
    ).columns
    # Each column is let go once it is copied, so the file is not held twice.
    columns.reverse()
    return Grid([Cells(columns.pop().combine_chunks()) for _ in names])


def _check_quotes(grid: Grid, separator: str) -> None:
    """A quote that never closes takes the rows after it into its cell."""
    between = r"\s" if separator.isspace() else "\\" + separator
    # A line break, and on the next line two numbers with the separator between them.
    swallowed_row = rf"[\r\n][^\r\n]*\d\s*{between}\s*-?\d"
    for column in grid.columns:
        row = pc.index(pc.match_substring_regex(column.text, swallowed_row), True).as_py()
        if row >= 0:
            raise _unclosed_quote(row + 1)


def _unclosed_quote(row: int) -> InvalidInput:
    message = f"Row {row} opens a quotation mark that does not close, or has an enormous cell. Close or remove it."
    return InvalidInput("unreadable_file", message, "file")
