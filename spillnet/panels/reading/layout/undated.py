"""Step 3 for a file with no dates: a column of made-up ones, from the options first_date and spacing."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.cell_types import CellType
from spillnet.panels.reading.dates.spacing import spaced_dates
from spillnet.panels.reading.grid import Cells, Grid, check_extent
from spillnet.panels.reading.layout.date_parts import with_joined_dates
from spillnet.panels.reading.layout.head import Head
from spillnet.panels.reading.layout.orientation import Block, no_table
from spillnet.panels.reading.layout.undated_rows import observed_rows, value_columns
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.utils.arrays import Integers

# Bare numbers are a calendar where this share of their steps is the same. Months of 31 days reach it.
MIN_REGULAR_SHARE = 0.5
MIN_REGULAR_STEPS = 2
# So many rows that count up by one are no measurements.
MIN_COUNTED_ROWS = 3
NO_NAMES = {"", "true", "false"}


def dated_block(grid: Grid, is_titled: bool, options: ReadOptions, limits: Limits, findings: Findings) -> Block:
    """The grid behind a new column 0, so that the file's own columns keep their numbers.

    is_titled: whether the format has one row of titles, and nothing but observations below.
    """
    if not grid.height:
        raise no_table("The file is empty.")
    if options.layout == "transposed":
        check_extent(len(grid.columns), grid.height, limits)
        grid = grid.transpose(1 if is_titled else 0, grid.height)
        is_titled = False
    head = Head(grid, options)
    _check_no_dates_down(head, options, findings)
    _check_no_dates_across(head, options)
    rows = observed_rows(head, is_titled, options, findings)

    dates = spaced_dates(_steps(head, rows, options), options)
    findings.warn(
        "dates_made_up",
        f"The dates are made up by first_date and spacing: {options.spacing}, from {dates.min()} to {dates.max()}.",
    )
    by_row = np.full(grid.height, np.datetime64("NaT", "D"))
    by_row[rows] = dates
    column = Cells(pa.array(by_row, from_pandas=True).cast(pa.string()))

    grid = _without_row_numbers(head, rows, options, findings)
    _warn_of_date_titles(grid, head, options, findings)
    widths = None if grid.widths is None or len(grid.columns) == 1 else grid.widths + 1
    return Block(replace(grid, columns=[column, *grid.columns], first_column=grid.first_column - 1, widths=widths), 0)


def _check_no_dates_down(head: Head, options: ReadOptions, findings: Findings) -> None:
    wanted = _columns_named(head, options.value_column + options.series_column)
    head = with_joined_dates(head, options, Findings())
    named = head.labelled(words.DATE)
    rows_of_values = (head.types == CellType.NUMBER).any(axis=1).sum()
    for column, distinct_dates in head.date_columns().items():
        is_stamp = distinct_dates == 1 and rows_of_values > 1  # Such as the day of the download.
        if is_stamp or column in wanted:
            continue
        where = head.grid.column_name(column).capitalize()
        types = head.types[:, column]
        if spelled := head.texts[types == CellType.DATE, column].tolist():
            raise _has_dates(where, spelled[0])
        numbers = head.texts[types == CellType.NUMBER, column].tolist()
        if column in named or _are_regular(numbers):
            raise _has_dates(where, numbers[0], " If they are values, list every column to read in value_column.")
        message = f'{where} was read as a series, though "{numbers[0]}" and the rest could be dates.'
        message += " If they are, leave out first_date and spacing."
        findings.warn("dates_as_series", message, head.grid.column_name(column))


def _warn_of_date_titles(grid: Grid, head: Head, options: ReadOptions, findings: Findings) -> None:
    """Numbers such as 1990.25 under Year are dates in a form that is not read."""
    if options.value_column:
        return
    is_value = value_columns(head)
    for column in head.labelled(words.DATE):
        if is_value[column] and grid.columns[column].filled().any():
            message = f"{grid.column_name(column).capitalize()} is headed as dates are, but was read as a series."
            findings.warn("dates_as_series", f"{message} value_column chooses the columns.", grid.column_name(column))


def _check_no_dates_across(head: Head, options: ReadOptions) -> None:
    if options.layout is not None:
        return
    row, distinct_dates = head.date_row()
    if distinct_dates <= max(1, value_columns(head).sum() / 2):
        return
    spelled = head.texts[row, head.types[row] == CellType.DATE].tolist()
    numbers = head.texts[row, head.types[row] == CellType.NUMBER].tolist()
    if spelled or _are_regular(numbers):
        where = head.grid.row_name(row).capitalize()
        raise _has_dates(where, (spelled or numbers)[0], " If they are no dates, set layout=wide.")


def _has_dates(where: str, example: str, otherwise: str = "") -> InvalidInput:
    message = f'{where} holds dates, such as "{example}". Leave out first_date and spacing to use them.{otherwise}'
    return InvalidInput("invalid_option", message, "first_date")


def _are_regular(numbers: list[str]) -> bool:
    whole = [int(number) for number in numbers if number.isdecimal()]
    steps = Counter(after - before for before, after in pairwise(whole))
    return max(steps.values(), default=0) >= max(MIN_REGULAR_STEPS, MIN_REGULAR_SHARE * steps.total())


def _columns_named(head: Head, names: list[str]) -> list[int]:
    """A later step refuses a name that is unknown."""
    columns = []
    for name in names:
        with suppress(InvalidInput):
            columns.append(head.find(name))
    return columns


def _steps(head: Head, rows: Integers, options: ReadOptions) -> Integers:
    """How many rows of its own series lie above each row."""
    if options.layout in ("wide", "transposed"):
        return np.arange(len(rows))
    keys = _columns_named(head, options.series_column)
    if not options.series_column:
        _check_not_long(head, rows)
    if not keys:
        return np.arange(len(rows))
    names = pd.DataFrame({key: head.grid.columns[key].take(rows).spelled().to_pandas() for key in keys})
    return np.asarray(names.groupby(list(names)).cumcount(), np.int64)


def _check_not_long(head: Head, rows: Integers) -> None:
    """With no dates to repeat, only the user can say whether names that repeat are series."""
    is_value = value_columns(head)
    for column, cells in enumerate(head.grid.columns):
        is_naming = any(words.fold(title) in words.NAMING for title in head.texts[: rows[0], column])
        has_text = (head.types[rows[0] :, column] == CellType.TEXT).any()
        if is_naming or (has_text and not is_value[column]):
            names = set(cells.take(rows).spelled().unique().to_pylist()) - NO_NAMES
            if 1 < len(names) <= len(rows) / 2:
                raise InvalidInput(
                    "invalid_option",
                    f'{head.grid.column_name(column).capitalize()} repeats names such as "{min(names)}". If they '
                    f"are series that each begin on first_date, set series_column={head.grid.first_column + column}. "
                    "If not, set layout=wide.",
                    "series_column",
                )


def _without_row_numbers(head: Head, rows: Integers, options: ReadOptions, findings: Findings) -> Grid:
    """A first column that counts the rows is left out only where its title says so too."""
    grid = head.grid
    if len(grid.columns) == 1 or options.value_column or not _counts_up(grid.columns[0].take(rows)):
        return grid
    where = grid.column_name(0)
    filled_above = np.flatnonzero((head.types[: rows[0]] != CellType.EMPTY).any(axis=1))
    if len(filled_above):
        header = int(filled_above[-1])
        title = words.fold(head.texts[header, 0])
        # R writes no title over its row names, so the first title belongs to the second column.
        lacks_title = grid.widths is not None and grid.widths[header] == grid.widths[rows[0]] - 1
        if lacks_title or title == "t" or words.ROW_NUMBER.match(title) or words.DATE.match(title):
            findings.warn("columns_ignored", f"Left out, as the rows' numbers: {where}. value_column reads it.")
            kept = grid.columns[0].take(np.arange(rows[0] if lacks_title else 0))
            return grid.with_columns({0: Cells.joined([kept, Cells.empty(grid.height - len(kept.text))])})
    message = f"{where.capitalize()} counts the rows, and was read as a series. value_column chooses the columns."
    findings.warn("row_numbers_kept", message, where)
    return grid


def _counts_up(cells: Cells) -> bool:
    texts = cells.spelled()
    if len(texts) < MIN_COUNTED_ROWS:
        return False
    try:
        numbers = texts.cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return False
    return bool((np.diff(numbers) == 1).all())
