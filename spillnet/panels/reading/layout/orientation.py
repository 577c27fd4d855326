"""Step 3: where a grid's dates are, judged from its first rows."""

from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType
from spillnet.panels.reading.dates.copies import is_day_number_of
from spillnet.panels.reading.dates.spellings import read_spelling
from spillnet.panels.reading.grid import Grid
from spillnet.panels.reading.layout.date_parts import with_joined_dates
from spillnet.panels.reading.layout.decimal_dates import with_decimal_dates
from spillnet.panels.reading.layout.head import Head
from spillnet.panels.reading.layout.stacks import choose_layers, find_layers, turned
from spillnet.panels.reading.options import Findings, ReadOptions

NO_TABLE = "no_table"
BLANKS = (CellType.EMPTY, CellType.MISSING)
# A transposed table's columns may show a stray date or two, as in a title.
MAX_STRAY_DATES = 2
# Of a column's filled cells, about this many may be its header and not dates.
HEADER_ALLOWANCE = 3


class BlankTable(InvalidInput):
    """Dates with blank cells beside them, as a vendor sends on a holiday."""


def no_table(cause: str, field: str = "file", is_blank: bool = False) -> InvalidInput:
    """Nothing here looks like dated numbers. In a workbook, the next sheet may."""
    return BlankTable(NO_TABLE, cause, field) if is_blank else InvalidInput(NO_TABLE, cause, field)


@dataclass(frozen=True)
class Block:
    """Columns that share one column of dates."""

    grid: Grid
    date_column: int
    table: int | None = None
    """Its number, if it was chosen among stacked tables already."""


def find_blocks(grid: Grid, options: ReadOptions, findings: Findings) -> list[Block]:
    """The grid with its dates running down, cut wherever series bring their own dates."""
    if not grid.height:
        raise no_table("The file is empty.")
    head = with_joined_dates(Head(grid, options), options, findings)
    head = with_decimal_dates(head, options, findings)
    if options.date_column:
        return [Block(head.grid, head.find(options.date_column))]
    columns = _without_day_numbers(head, head.date_columns())
    date_row, dates_across = head.date_row()
    if _is_transposed(head, columns, date_row, dates_across, options):
        if not dates_across:
            raise no_table("No row holds dates, as a transposed table's would.", "layout")
        return _transposed_blocks(head, date_row, options, findings)
    if not columns:
        if not (head.types == CellType.NUMBER).any():
            body = head.types[1:]
            is_whole = head.height == grid.height > 1 and body.shape[1] > 1
            is_blank = is_whole and (body[:, 0] == CellType.DATE).all() and np.isin(body[:, 1:], BLANKS).all()
            raise no_table(
                "The file has no rows of numbers. If it should, set separator or first_row.", is_blank=bool(is_blank)
            )
        advice = "Set date_column, and date_format if they are unusual. If there are none, set first_date and spacing."
        raise no_table(
            f"No column holds dates. {advice}", "first_date" if _begins_with_a_series(head) else "date_column"
        )
    return _blocks_with_own_dates(head, columns, findings) or [Block(head.grid, _main_date_column(head, columns))]


def _begins_with_a_series(head: Head) -> bool:
    """Numbers that both rise and fall are no dates in an unusual form."""
    numbers = pd.to_numeric(pd.Series(head.texts[1:, 0]).str.replace(",", "."), errors="coerce")
    return bool(numbers.notna().all() and (numbers.diff() > 0).any() and (numbers.diff() < 0).any())


def _without_day_numbers(head: Head, dated: dict[int, int]) -> dict[int, int]:
    """Leave out the columns that number the days of the first column of spelled dates."""
    is_date = head.types == CellType.DATE
    spelled = next((column for column in dated if is_date[:, column].any()), None)
    if spelled is None:
        return dated
    last = head.texts[is_date[:, spelled]][-1]
    return {column: count for column, count in dated.items() if not is_day_number_of(last[column], last[spelled])}


def _is_transposed(head: Head, dated: dict[int, int], date_row: int, dates_across: int, options: ReadOptions) -> bool:
    """dated, here and below: each column of dates, with how many distinct ones it shows."""
    if options.layout is not None:
        return options.layout == "transposed"
    dates_down = max(dated.values(), default=0)
    return dates_across > max(dates_down, 1) and dates_down <= MAX_STRAY_DATES and not head.runs_down(date_row, dated)


def _blocks_with_own_dates(head: Head, dated: dict[int, int], findings: Findings) -> list[Block]:
    """A block for each column of dates, if they alternate with the values. Otherwise none."""
    width = len(head.grid.columns)
    has_values = np.asarray(np.isin(head.types, (CellType.NUMBER, CellType.MISSING)).any(axis=0))
    has_values[list(dated)] = False
    starts = [start for start, stop in pairwise([*dated, width]) if has_values[start:stop].any()]
    if len(starts) < 2 or has_values[: starts[0]].any():
        return []
    # A repeating column, such as a bond's maturity, is not another series' dates.
    filled = (head.types != CellType.EMPTY).sum(axis=0)
    if any(dated[column] <= filled[column] / 2 - HEADER_ALLOWANCE for column in starts):
        return []
    message = f"{len(starts)} columns hold dates. Each was taken for the series to its right."
    findings.warn("several_date_columns", f"{message} Set date_column to use one for all.")
    return [Block(head.grid.between(start, stop), 0) for start, stop in pairwise([*starts, width])]


def _main_date_column(head: Head, dated: dict[int, int]) -> int:
    """One whose dates vary; of those, one under a word such as Date; of those, the one with most dates."""
    named = head.labelled(words.DATE)

    def varies(column: int) -> bool:
        if dated[column] > 1 or len(dated) == 1:
            return True
        # In a long table of many series, the head may show only the first date.
        below = head.grid.columns[column].spelled()[head.height - 1 :]
        dates = (text for text in pc.unique(below).to_pylist() if read_spelling(text, numbers=True))
        return len(list(islice(dates, 2))) > 1

    return max(dated, key=lambda column: (varies(column), column in named, dated[column]))


def _transposed_blocks(head: Head, date_row: int, options: ReadOptions, findings: Findings) -> list[Block]:
    layers = find_layers(head, date_row, options)
    table = (options.table or 1) if len(layers) > 1 else None
    chosen = choose_layers(layers, head, options, findings)
    return [Block(turned(layer, head, date_row), 0, table) for layer in chosen]
