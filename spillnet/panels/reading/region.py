"""Step 3b: which rows are the table's header and body, and which are titles, notes or totals."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Dates, Integers
from spillnet.errors import InvalidInput
from spillnet.panels.reading import words
from spillnet.panels.reading.dates import DateColumn, days_or_times
from spillnet.panels.reading.grid import Cells, Grid
from spillnet.panels.reading.kinds import Kind, classify
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.panels.reading.orientation import Block, no_table
from spillnet.specs import counted

MAX_HEADER_ROWS = 15
MAX_UNDATED_CELLS = 2_000_000


@dataclass(frozen=True)
class Line:
    """A row that is not empty and has no date."""

    row: int
    cells: list[str]
    label: str
    """The cell in the column of dates."""
    numbers: int
    texts: int
    """Distinct texts outside the column of dates."""

    @property
    def is_header(self) -> bool:
        return self.texts > self.numbers and (self.texts > 1 or len(self.cells) == 2 or self._named)

    @property
    def _named(self) -> bool:
        return not self.label or bool(words.DATE.match(words.fold(self.label)))

    @property
    def is_total(self) -> bool:
        return any(words.TOTAL.search(words.fold(cell)) for cell in (self.label, self.cells[0]))

    @property
    def has_broken_date(self) -> bool:
        digits = sum(map(str.isdecimal, self.label))
        return self.numbers > 0 and digits > 3 and len(self.label) < 30 and not self.is_total


@dataclass(frozen=True)
class Region:
    grid: Grid
    date_column: int
    header: list[Line]
    """Top to bottom."""
    notes: list[str]
    rows: Integers
    dates: Dates


def find_region(block: Block, options: ReadOptions, findings: Findings) -> Region:
    grid = block.grid
    labels = grid.columns[block.date_column].spelled()
    column = DateColumn(labels, options)
    numbers = np.arange(grid.height) + grid.first_row
    within = (numbers >= (options.first_row or 0)) & (numbers <= (options.last_row or numbers[-1]))
    is_date = column.is_date & within & (numbers != options.header_row)
    above = numbers < (options.first_row or 0)
    lines = _undated_lines(block, np.flatnonzero(~is_date & (within | above)))
    tables = _tables(block, np.flatnonzero(is_date), lines, labels)
    number = options.table or 1
    if number > len(tables):
        raise InvalidInput("invalid_option", f"The file has {counted(len(tables), 'table')}.", "table")
    rows = tables[number - 1]
    if len(tables) > 1 and options.table is None:
        findings.warn(
            "several_tables",
            f"The file has {len(tables)} tables, and the first was read. The second begins in "
            f"{grid.row_name(int(tables[1][0]))}. Set the option table to read another.",
        )
    begin = tables[number - 2][-1] if number > 1 else -1
    end = tables[number][0] if number < len(tables) else grid.height
    before = [line for line in lines if begin < line.row < rows[0]]
    header = _header(before, block, int(rows[0]), options)
    _check_others([line for line in lines if rows[0] < line.row < end], rows, header, grid, findings)
    header = _align(header, rows, block, findings)
    findings.detected.update(table=number, first_row=int(numbers[rows[0]]), last_row=int(numbers[rows[-1]]))
    dates = days_or_times(*column.moments(rows, grid.row_name, findings), options, findings)
    notes = [" ".join(line.cells) for line in lines[:100]]
    return Region(grid, block.date_column, header, notes, rows, dates)


def _undated_lines(block: Block, rows: Integers) -> list[Line]:
    grid = block.grid
    filled = [np.asarray(pc.not_equal(column.take(rows).spelled(), "")) for column in grid.columns]
    rows = rows[np.logical_or.reduce(filled)]
    if len(rows) * len(grid.columns) > MAX_UNDATED_CELLS and len(rows) > 1000:
        raise _bad_date(grid, _lines(block, rows[999:1000])[0])
    return _lines(block, rows)


def _lines(block: Block, rows: Integers) -> list[Line]:
    if not len(rows):
        return []
    spelled = block.grid.spelled(rows)
    texts = np.array(spelled.to_pylist(), object).reshape(-1, len(rows)).T
    kinds = classify(spelled).reshape(-1, len(rows)).T
    kinds[:, block.date_column] = Kind.EMPTY
    return [
        Line(
            row=int(row),
            cells=list(cells),
            label=cells[block.date_column],
            numbers=int((kind == Kind.NUMBER).sum()),
            texts=len(set(cells[kind == Kind.TEXT])),
        )
        for row, cells, kind in zip(rows, texts, kinds, strict=True)
    ]


def _tables(block: Block, dated: Integers, lines: list[Line], labels: pa.Array) -> list[Integers]:
    """The dated rows, cut at each header. A header that merely repeats does not cut."""
    headers = [line for line in lines if line.is_header and not line.is_total]
    if block.grid.transposed:  # An untitled column of text holds flags for the values beside it.
        headers = [line for line in headers if line.label or not len(dated) or line.row < dated[0]]
    cuts = np.searchsorted(dated, [line.row for line in headers])
    runs = [dated[a:b] for a, b in pairwise([0, *cuts, len(dated)]) if b > a]
    # A title block may hold a date or two, but no numbers beside them.
    runs = [run for run in runs if len(run) > 5 or any(line.numbers for line in _lines(block, run))]
    if not runs:
        raise no_table("The file has no row with a date and a number.")
    undated = np.array([line.row for line in lines])
    tables = runs[:1]
    for run in runs[1:]:
        first, between = (np.searchsorted(undated, tables[-1][0]), np.searchsorted(undated, [tables[-1][-1], run[0]]))
        own = [line.cells for line in lines[max(0, first - MAX_HEADER_ROWS) : first]]
        repeated = all(line.cells in own for line in lines[between[0] : between[1]])
        same_dates = pc.any(pc.is_in(labels.take(run), labels.take(tables[-1]))).as_py()
        if repeated and (not same_dates or _lines(block, run[:1])[0].texts):
            tables[-1] = np.append(tables[-1], run)
        else:
            tables.append(run)
    return tables


def _header(before: list[Line], block: Block, first_row: int, options: ReadOptions) -> list[Line]:
    """The lines above the body, up to a gap. A title with nothing over the values ends it too."""
    if options.header_row == 0:
        return []
    if options.header_row is not None:
        if not (named := [line for line in before if line.row + block.grid.first_row == options.header_row]):
            message = f"Row {options.header_row} is empty, or does not lie above the data."
            raise InvalidInput("invalid_option", message, "header_row")
        return named
    header: list[Line] = []
    for line in reversed(before):
        if line.has_broken_date and line.texts < line.numbers:
            if line.row + block.grid.first_row < (options.first_row or 0):
                continue
            raise _bad_date(block.grid, line)
        over_values = sum(map(bool, line.cells)) > bool(line.label)
        if any(other.texts for other in header) and line.row < header[0].row - 1:
            break
        header.insert(0, line)
        if len(header) == MAX_HEADER_ROWS or (not over_values and any(other.texts for other in header)):
            break
    return header


def _check_others(lines: list[Line], rows: Integers, header: list[Line], grid: Grid, findings: Findings) -> None:
    """Refuse a row of numbers that has lost its date, and report what else is passed over."""
    skipped, past_table = [], False
    for line in lines:
        inside = line.row < rows[-1]
        past_table |= line.is_header and not inside
        lost_date = inside or (line.has_broken_date and not past_table)
        repeats_header = any(line.cells == own.cells for own in header)
        if line.numbers and lost_date and not line.is_total and not repeats_header:
            raise _bad_date(grid, line)
        if line.numbers or (inside and not line.is_header):
            skipped.append(line)
    if skipped:
        text = next(cell for cell in skipped[0].cells if cell)[:40]
        where = f'the first is {grid.row_name(skipped[0].row)}, "{text}"'
        findings.warn("rows_skipped", f"Passed over {counted(len(skipped), 'row')} with no date: {where}.")


def _bad_date(grid: Grid, line: Line) -> InvalidInput:
    fault = f'has "{line.label[:40]}", which is not a date' if line.label else "has numbers but no date"
    return InvalidInput(
        "bad_date",
        f"{grid.row_name(line.row).capitalize()} {fault}. Correct it, or set date_format, first_row or last_row.",
    )


def _align(header: list[Line], rows: Integers, block: Block, findings: Findings) -> list[Line]:
    """Check that a text file's rows are as long as its header. R leaves out the first name."""
    grid = block.grid
    if grid.widths is None:
        return header
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    expected = max((int(grid.widths[line.row]) for line in header), default=usual)
    last = grid.columns[usual - 1].take(rows).spelled()
    one_more = (widths == expected + 1).all() and pc.any(pc.not_equal(last, "")).as_py()
    full = [line for line in header if grid.widths[line.row] == expected]
    if one_more and not words.DATE.match(words.fold(full[-1].label)):
        shifted = ((line, ["", *line.cells[:-1]] if line in full else line.cells) for line in header)
        return [replace(line, cells=c, label=c[block.date_column]) for line, c in shifted]
    if beyond := grid.columns[expected:]:
        filled = np.asarray(pc.not_equal(Cells.joined([c.take(rows) for c in beyond]).spelled(), ""))
        if filled.any():
            row = int(rows[filled.reshape(len(beyond), -1).any(axis=0).argmax()])
            raise InvalidInput(
                "ragged_rows",
                f"{grid.row_name(row).capitalize()} has {grid.widths[row]} cells, where {expected} "
                "are expected. If a number holds the separator, put it in quotes.",
            )
    if (odd := (widths != expected) & (widths != max(usual, expected))).any():
        findings.warn(
            "ragged_rows",
            f"{counted(int(odd.sum()), 'row')} had too few or too many cells, first "
            f"{grid.row_name(int(rows[odd.argmax()]))}. Cells were read from the left.",
        )
    return header
