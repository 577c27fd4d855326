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
from spillnet.panels.reading.grid import Cells, Grid, check_extent, grid_of_rows
from spillnet.panels.reading.kinds import Kind, classify
from spillnet.panels.reading.options import Findings
from spillnet.runtime.settings import MEGABYTE, Limits

NAMED = {"tab": "\t", "space": " "}
# Where two read equally well, the comma is the likelier to be part of a cell.
CANDIDATES = ("\t", ";", "|", ",")
SAMPLE_BYTES, SAMPLE_CELLS = 200_000, 6_000


def delimited_grid(text: bytes, option: str | None, limits: Limits, findings: Findings) -> Grid:
    sample = text[:SAMPLE_BYTES]
    separator = NAMED.get(option or "", option) or _find_separator(sample)
    findings.detected["separator"] = {v: k for k, v in NAMED.items()}.get(separator, separator)
    grid = None
    # Arrow is several times faster, but needs rows of one length and no space before a quote.
    if separator != " " and not (b'"' in text and f'{separator} "'.encode() in text):
        with suppress(pa.ArrowInvalid):
            grid = _even_grid(text, separator, limits)
    if grid is None:
        grid = grid_of_rows(_rows(text, separator), limits)
    if b'"' in text:
        _check_quotes(grid, separator)
    return replace(grid, point_expected=separator == ",")


def _rows(text: bytes, separator: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text), "utf-8", "replace", newline="")
    if separator == " ":
        # The mark before a commented header is no column.
        lines = (line.replace("\t", " ").removeprefix("# ").strip() for line in lines)
    reader, row = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for row, cells in enumerate(reader, 1):  # noqa: B007
            yield cells
    except csv.Error:
        raise _unclosed_quote(row + 1) from None


def _find_separator(sample: bytes) -> str:
    """The one that cuts the most cells that read as dates and numbers."""
    if declared := re.match(rb'"?sep=([\t;|,])', sample, re.IGNORECASE):
        return declared[1].decode()

    fits = {s: _fit(sample, s) for s in CANDIDATES if s.encode() in sample}
    best = max(fits, key=lambda separator: fits[separator].share, default=",")
    fit = fits.get(best, _Fit(0, 0, 0))
    if fit.share >= 0.4 and fit.rows_with_values:
        return best
    spaced = _fit(sample, " ")
    # In a short file the titles outweigh the values, so whole rows count too.
    better = (fit.share < 0.4 and spaced.share > 0.6) or spaced.rows_of_values > fit.rows_with_values
    return " " if better else best


class _Fit(NamedTuple):
    share: float
    """Of the cells, those that read as dates and numbers."""
    rows_with_values: int
    """Rows with two or more such cells."""
    rows_of_values: int
    """Those of them that have no text."""


def _fit(sample: bytes, separator: str) -> _Fit:
    cells: list[str] = []
    rows: list[int] = []
    with suppress(InvalidInput):
        for number, row in enumerate(row[:100] for row in _rows(sample, separator) if len(row) > 1):
            cells += row
            rows += [number] * len(row)
            if len(cells) >= SAMPLE_CELLS:
                break
    kinds = classify(pc.utf8_trim_whitespace(pa.array(cells, pa.string())))
    readable, text = (kinds == Kind.NUMBER) | (kinds == Kind.DATE), kinds == Kind.TEXT
    values, texts = (np.bincount(np.array(rows, np.int64), mask) for mask in (readable, text))
    return _Fit(
        float(readable.sum() / (1 + readable.sum() + text.sum())),
        int((values > 1).sum()),
        int(((values > 1) & (texts == 0)).sum()),
    )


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
    block = max(MEGABYTE, 8_000 * width)  # Each column of each block has a fixed cost.
    names = [str(position) for position in range(width)]
    columns = pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=block),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in text, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True, check_utf8=False
        ),
    ).columns
    columns.reverse()
    return Grid([Cells(columns.pop().combine_chunks()) for _ in names])


def _check_quotes(grid: Grid, separator: str) -> None:
    """A quote that never closes takes the rows after it into its cell."""
    swallowed_row = rf"[\r\n][^\r\n]*\d\s*\{separator if separator.strip() else 's'}\s*-?\d"
    for column in grid.columns:
        row = pc.index(pc.match_substring_regex(column.text, swallowed_row), True).as_py()
        if row >= 0:
            raise _unclosed_quote(row + 1)


def _unclosed_quote(row: int) -> InvalidInput:
    message = f"Row {row} opens a quotation mark that does not close, or has an enormous cell."
    return InvalidInput("unreadable_file", message, "file")
