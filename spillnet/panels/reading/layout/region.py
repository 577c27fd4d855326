"""Step 4: which rows are the table's header and body, and which are titles, notes or totals."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.dates.column import DateColumn, days_or_times
from spillnet.panels.reading.dates.grains import rows_of_one_grain
from spillnet.panels.reading.dates.live_quotes import live_quotes
from spillnet.panels.reading.grid import MAX_CITED_LENGTH, Cells, Grid
from spillnet.panels.reading.layout.lines import Line, are_blank, bad_date, have_numbers, read_lines, undated_lines
from spillnet.panels.reading.layout.orientation import Block, no_table
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.specs import counted
from spillnet.utils.arrays import Dates, Integers

MAX_HEADER_ROWS = 15
# A title block may hold a few dates, but no numbers beside them.
MAX_DATES_IN_TITLES = 5
# The notes that declare a missing mark stand near the top.
MAX_NOTES = 100


@dataclass(frozen=True)
class Region:
    grid: Grid
    date_column: int
    header: list[Line]
    """Top to bottom."""
    notes: list[str]
    rows: Integers
    """The body: the rows of the grid that `dates` belong to."""
    dates: Dates


def find_region(block: Block, options: ReadOptions, findings: Findings) -> Region:
    grid = block.grid
    labels = grid.columns[block.date_column].spelled()
    date_column = DateColumn(labels, options)
    dated, lines = _sort_rows(block, date_column, options)

    tables = _tables(block, dated, lines, labels)
    index = 0 if block.table else _choose_table(tables, grid, options, findings)
    rows = tables[index]
    first = int(rows[0])
    previous_end = tables[index - 1][-1] if index > 0 else -1
    next_start = tables[index + 1][0] if index + 1 < len(tables) else grid.height

    header = _header([line for line in lines if previous_end < line.row < first], rows, grid, options)
    _check_others([line for line in lines if first < line.row < next_start], rows, header, grid, findings)
    header = _align(header, rows, block, findings)
    findings.detected["table"] = block.table or index + 1
    rows, dates = _dated(rows, date_column, block, options, findings)
    findings.detected.update(first_row=grid.first_row + int(rows[0]), last_row=grid.first_row + int(rows[-1]))
    notes = [" ".join(line.cells) for line in lines[:MAX_NOTES]]
    return Region(grid, block.date_column, header, notes, rows, dates)


def _dated(
    rows: Integers, column: DateColumn, block: Block, options: ReadOptions, findings: Findings
) -> tuple[Integers, Dates]:
    """The rows that are periods of one kind, and their dates."""
    grid = block.grid
    local, universal = column.read(rows, grid.row_name, findings)

    def cite(position: int) -> str:
        return f'"{column.text(int(rows[position]))}" in {grid.row_name(int(rows[position]))}'

    kept = rows_of_one_grain(local, column.ranks(rows), lambda: have_numbers(block, rows), cite, options, findings)
    if not kept.all():
        rows, local, universal = rows[kept], local[kept], universal[kept]
    dates = days_or_times(local, universal, column.text(int(rows[0])), options, findings)
    if dates.dtype != np.dtype("datetime64[D]") or not (is_live := live_quotes(dates)).any():
        return rows, dates

    option, end = ("first_row", 0) if is_live[0] else ("last_row", -1)
    if getattr(options, option):
        return rows, dates
    findings.warn(
        "live_quote",
        f"{cite(int(is_live.argmax()))} comes less than a whole period after the date before it, and was left out as "
        f"a live quote. Set {option}={grid.first_row + int(rows[end])} to keep it.",
    )
    return rows[~is_live], dates[~is_live]


def _sort_rows(block: Block, date_column: DateColumn, options: ReadOptions) -> tuple[Integers, list[Line]]:
    """The rows that may be data, and the other lines. Nothing below the option last_row counts."""
    row_numbers = np.arange(block.grid.height) + block.grid.first_row
    above = row_numbers < (options.first_row or 0)
    within = ~above & (row_numbers <= (options.last_row or row_numbers[-1]))
    is_dated = date_column.is_date & within & (row_numbers != options.header_row)
    return np.flatnonzero(is_dated), undated_lines(block, np.flatnonzero(~is_dated & (within | above)))


def _tables(block: Block, dated: Integers, lines: list[Line], labels: pa.Array) -> list[Integers]:
    """The dated rows, cut at each header. A header that merely repeats does not cut."""
    runs = _runs(block, dated, lines)
    if not runs:
        raise no_table("The file has no row with a date and a number.", is_blank=are_blank(block, dated))
    undated = np.array([line.row for line in lines])
    tables = runs[:1]
    for run in runs[1:]:
        table = tables[-1]
        lines_above, gap_start, gap_stop = np.searchsorted(undated, [table[0], table[-1], run[0]])
        own_header = [line.cells for line in lines[max(0, lines_above - MAX_HEADER_ROWS) : lines_above]]
        header_repeats = all(line.cells in own_header for line in lines[gap_start:gap_stop])
        if header_repeats and _may_continue(block, table, run, labels):
            tables[-1] = np.append(table, run)
        else:
            tables.append(run)
    return tables


def _runs(block: Block, dated: Integers, lines: list[Line]) -> list[Integers]:
    """The dated rows between one header and the next, where they are data."""
    headers = [line for line in lines if line.is_header and not line.is_total]
    if block.grid.transposed:  # An untitled column of text holds flags for the values beside it.
        headers = [line for line in headers if line.label or not len(dated) or line.row < dated[0]]
    cuts = np.searchsorted(dated, [line.row for line in headers])
    runs = [dated[start:stop] for start, stop in pairwise([0, *cuts, len(dated)]) if stop > start]
    return [
        run for run in runs if len(run) > MAX_DATES_IN_TITLES or any(line.numbers for line in read_lines(block, run))
    ]


def _may_continue(block: Block, table: Integers, run: Integers, labels: pa.Array) -> bool:
    """Dates come again only in a long table, whose rows hold a text that names their series."""
    dates_repeat = pc.any(pc.is_in(labels.take(run), labels.take(table))).as_py()
    return not dates_repeat or read_lines(block, run[:1])[0].texts > 0


def _choose_table(tables: list[Integers], grid: Grid, options: ReadOptions, findings: Findings) -> int:
    """Its index, from 0."""
    number = options.table or 1
    if number > len(tables):
        raise InvalidInput("invalid_option", f"The file has {counted(len(tables), 'table')}.", "table")
    if len(tables) > 1 and options.table is None:
        findings.warn(
            "several_tables",
            f"The file has {len(tables)} tables, and the first was read. The second begins in "
            f"{grid.row_name(int(tables[1][0]))}. Set the option table to read another.",
        )
    return number - 1


def _header(before: list[Line], rows: Integers, grid: Grid, options: ReadOptions) -> list[Line]:
    if options.header_row is None:
        return _find_header(before, rows, grid, options)
    if options.header_row == 0:
        return []
    named = [line for line in before if line.row + grid.first_row == options.header_row]
    if not named:
        message = f"Row {options.header_row} is empty, or does not lie above the data."
        raise InvalidInput("invalid_option", message, "header_row")
    return named


def _find_header(before: list[Line], rows: Integers, grid: Grid, options: ReadOptions) -> list[Line]:
    """The lines above the body, up to a gap. A title with nothing over the values ends it too."""
    header: list[Line] = []
    has_names = False
    for line in reversed(before):
        if line.has_broken_date and line.texts < line.numbers:
            if line.row + grid.first_row < (options.first_row or 0):
                continue
            raise bad_date(grid, line, rows)
        if has_names and line.row < header[0].row - 1:
            break
        header.insert(0, line)
        if line.texts:
            has_names = True
        if len(header) == MAX_HEADER_ROWS or (has_names and not line.has_more_than_label):
            break
    return header


def _check_others(lines: list[Line], rows: Integers, header: list[Line], grid: Grid, findings: Findings) -> None:
    """Refuse a row of numbers that has lost its date, and report what else is passed over."""
    skipped = []
    past_table = False
    for line in lines:
        inside = line.row < rows[-1]
        if line.is_header and not inside:
            past_table = True
        lost_date = inside or (line.has_broken_date and not past_table)
        repeats_header = any(line.cells == own.cells for own in header)
        if line.numbers and lost_date and not line.is_total and not repeats_header:
            raise bad_date(grid, line, rows)
        if line.numbers or (inside and not line.is_header):
            skipped.append(line)
    if skipped:
        text = next(cell for cell in skipped[0].cells if cell)[:MAX_CITED_LENGTH]
        where = f'the first is {grid.row_name(skipped[0].row)}, "{text}"'
        findings.warn("rows_skipped", f"Passed over {counted(len(skipped), 'row')} with no date: {where}.")


def _align(header: list[Line], rows: Integers, block: Block, findings: Findings) -> list[Line]:
    """Check that a text file's rows are as long as its header. R leaves out the first name."""
    grid = block.grid
    if grid.widths is None:
        return header
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    expected = max((int(grid.widths[line.row]) for line in header), default=usual)

    full_lines = [line for line in header if grid.widths[line.row] == expected]
    has_extra_column = (widths == expected + 1).all() and grid.columns[expected].take(rows).filled().any()
    if has_extra_column and not words.is_date_word(full_lines[-1].label):
        return [_shifted_right(line, block.date_column) if line in full_lines else line for line in header]

    _check_nothing_beyond(grid, rows, widths, expected)
    odd = (widths != expected) & (widths != max(usual, expected))
    if usual < expected and (widths < expected).all() and full_lines and full_lines[-1].cells[expected - 1]:
        message = (
            "There are more titles than cells in any row, and they were matched from the left. If a title holds the "
            "separator, later series have their neighbours' values: put it in quotes."
        )
        findings.warn("ragged_rows", message)
    elif odd.any():
        findings.warn(
            "ragged_rows",
            f"{counted(int(odd.sum()), 'row')} had too few or too many cells, first "
            f"{grid.row_name(int(rows[odd.argmax()]))}. Cells were read from the left.",
        )
    return header


def _shifted_right(line: Line, date_column: int) -> Line:
    cells = ["", *line.cells[:-1]]
    return replace(line, cells=cells, label=cells[date_column])


def _check_nothing_beyond(grid: Grid, rows: Integers, widths: Integers, expected: int) -> None:
    beyond = grid.columns[expected:]
    if not beyond:
        return
    filled = Cells.joined([column.take(rows) for column in beyond]).filled()
    too_long = filled.reshape(len(beyond), len(rows)).any(axis=0)
    if too_long.any():
        first = too_long.argmax()
        advice = "If a cell holds the separator, put it in quotes."
        if expected == 1:
            advice = "Give the titles the same separator as the rows."
        raise InvalidInput(
            "ragged_rows",
            f"{grid.row_name(int(rows[first])).capitalize()} has {widths[first]} cells, where {expected} "
            f"are expected. {advice}",
        )
