"""Which rows of a table with no dates are observations. A row too many or too few would move every date."""

import re
from dataclasses import replace

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType, classify
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.layout.head import Head, Texts
from spillnet.panels.reading.layout.orientation import no_table
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.specs import counted
from spillnet.utils.arrays import Integers, Mask

# Notes and totals are looked for in this many of the last rows.
TAIL_ROWS = 40
_FRACTION = re.compile(r"\d*[.,]\d")


def with_blank_lines(grid: Grid, text: bytes) -> Grid:
    """Give a blank line the width 0. It is no observation, whereas a row of empty cells is a missing one."""
    lines = text.splitlines()
    if grid.widths is not None or len(lines) != grid.height:
        return grid
    return replace(grid, widths=np.array([len(grid.columns) if line else 0 for line in lines], np.int64))


def value_columns(head: Head) -> Mask:
    """The columns of numbers. A short file may have as many titles as values."""
    is_number = head.types == CellType.NUMBER
    is_below_a_number = np.logical_or.accumulate(is_number, axis=0)
    texts = (head.types == CellType.TEXT) & is_below_a_number
    ends_above_text = is_number.sum(axis=0) < texts.sum(axis=0)
    return np.asarray(is_number.any(axis=0) & ~ends_above_text)


def observed_rows(head: Head, is_titled: bool, options: ReadOptions, findings: Findings) -> Integers:
    """is_titled: whether the format has one row of titles, and nothing but observations below."""
    grid = head.grid
    columns = value_columns(head)
    if not columns.any() and not is_titled:
        raise _no_numbers()

    if options.first_row:
        first = max(0, options.first_row - grid.first_row)
    else:
        first = 1 if is_titled else _first_row(head, columns, options)
    stop = grid.height
    if options.last_row:
        stop = min(stop, options.last_row - grid.first_row + 1)
    elif not is_titled:
        stop = _end(grid, columns, options)

    rows = np.arange(first, stop)
    if grid.widths is not None and len(grid.columns) > 1:
        rows = rows[grid.widths[rows] > 0]
    if not len(rows):
        raise _no_numbers()
    if not is_titled:
        _warn_of_empty_rows(grid, rows, findings)
    return rows


def _no_numbers() -> InvalidInput:
    return no_table("The file has no rows of numbers. If it should, set separator or first_row.")


def _is_observation(texts: Texts, types: Integers, columns: Mask, options: ReadOptions) -> bool:
    """Values alone, or a fraction beside texts, which are then unknown marks and no titles."""
    if any(words.TOTAL.search(words.fold(text)) for text in texts[types == CellType.TEXT]):
        return False
    is_marked = np.array([text in options.missing_marks for text in texts])
    is_value = np.isin(types, (CellType.NUMBER, CellType.MISSING)) | is_marked
    if ((types != CellType.EMPTY) & ~is_value)[columns].any():
        return any(_has_fraction(text) for text in texts[columns & (types == CellType.NUMBER)])
    return bool(is_value[columns].any())


def _has_fraction(number: str) -> bool:
    return bool(_FRACTION.search(number))


def _first_row(head: Head, columns: Mask, options: ReadOptions) -> int:
    start = max(0, (options.header_row or 0) - head.grid.first_row + 1)
    rows = range(start, head.height)
    first = next((row for row in rows if _is_observation(head.texts[row], head.types[row], columns, options)), None)
    if first is None:
        raise _no_numbers()
    if options.header_row is None:
        _check_not_names(head, first, columns)

    # Empty rows right below the titles are missing observations, as the first row of returns is.
    filled_above = np.flatnonzero((head.types[:first] != CellType.EMPTY).any(axis=1))
    if not len(filled_above):
        return first
    above = int(filled_above[-1])
    heads_the_columns = (head.types[above, columns] != CellType.EMPTY).sum() > columns.sum() / 2
    return above + 1 if heads_the_columns else first


def _check_not_names(head: Head, row: int, columns: Mask) -> None:
    """Distinct whole numbers above columns of fractions may be tenors, codes or pandas' 0, 1, 2."""
    has_titles = (head.types[:row, columns] == CellType.TEXT).all(axis=1).any()
    numbered = np.flatnonzero(head.types[row] == CellType.NUMBER)
    cells = head.texts[row, numbered].tolist()
    if has_titles or len(cells) < 2 or len(set(cells)) < len(cells) or not all(map(str.isdecimal, cells)):
        return
    below = head.texts[row + 1 :, numbered]
    if all(sum(map(_has_fraction, column)) > len(column) / 2 for column in below.T):
        raise InvalidInput(
            "ambiguous_header",
            f'{head.grid.row_name(row).capitalize()}, which begins with "{cells[0]}", may hold names or values. '
            f"Set header_row to {head.grid.first_row + row} for names, or to 0 for values.",
            "header_row",
        )


def _end(grid: Grid, columns: Mask, options: ReadOptions) -> int:
    """The row after the last observation."""
    for stop in range(grid.height, 0, -TAIL_ROWS):
        rows = np.arange(max(0, stop - TAIL_ROWS), stop)
        cells = grid.spelled(rows)
        texts = np.array(cells.to_pylist(), object).reshape(-1, len(rows)).T
        types = classify(cells).reshape(-1, len(rows)).T
        for position in reversed(range(len(rows))):
            if _is_observation(texts[position], types[position], columns, options):
                return int(rows[position]) + 1
    return 0


def _warn_of_empty_rows(grid: Grid, rows: Integers, findings: Findings) -> None:
    empty = rows
    for column in grid.columns:
        empty = empty[~column.take(empty).filled()]
        if not len(empty):
            return
    findings.warn(
        "empty_rows",
        f"{counted(len(empty), 'empty row')} took a date, first {grid.row_name(int(empty[0]))}. "
        "Remove any that is no missing observation, or set first_row below it.",
    )
