"""Step 3a: where a grid's dates are, judged from its first rows."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from spillnet.arrays import Integers, Mask
from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.date_parts import with_joined_dates
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.head import Head
from spillnet.panels.reading.kinds import Kind
from spillnet.panels.reading.options import Findings, ReadOptions

NO_TABLE = "no_table"


def no_table(cause: str, field: str = "file") -> InvalidInput:
    """Nothing here looks like dated numbers. In a workbook, the next sheet may."""
    return InvalidInput(NO_TABLE, cause, field)


@dataclass(frozen=True)
class Block:
    """Columns that share one column of dates."""

    grid: Grid
    date_column: int


def find_blocks(grid: Grid, options: ReadOptions, findings: Findings) -> list[Block]:
    """The grid with its dates running down, cut wherever series bring their own dates."""
    if not grid.height:
        raise no_table("The file is empty.")
    head = with_joined_dates(Head(grid, options), options, findings)
    if options.date_column:
        return [Block(head.grid, head.find(options.date_column))]
    columns, (row, across) = head.date_columns(), head.date_row()
    down = max(columns.values(), default=0)
    if options.layout == "transposed" or (
        options.layout is None and across > max(down, 1) and down < 3 and not head.runs_down(row, columns)
    ):
        if not across:
            raise no_table("No row holds dates, as a transposed table's would.", "layout")
        return [Block(head.grid.transpose(row, _end_of_series(head.grid, row, head, findings)), 0)]
    if not columns:
        if not (head.kinds == Kind.NUMBER).any():
            raise no_table("The file has no rows of numbers. If it should, set separator or first_row.")
        raise no_table("No column holds dates. Set date_column, and date_format if they are unusual.", "date_column")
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
        and all(dated[column] > filled.sum() / 2 - 3 for column, filled in zip(starts, rows, strict=True))
    ):
        message = f"{len(starts)} columns hold dates. Each was taken for the series to its right."
        findings.warn("several_date_columns", f"{message} Set date_column to use one for all.")
        return [Block(head.grid.between(a, b), 0) for a, b in pairwise([*starts, len(has_values)])]
    named = head.labelled(words.DATE)
    return [Block(head.grid, max(dated, key=lambda column: (dated[column] > 1, column in named, dated[column])))]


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
