"""A table as a CSV, Parquet or XLSX file, in the memory of one part."""

import io
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import xlsxwriter
from xlsxwriter.worksheet import Worksheet

from spillnet.errors import InvalidInput
from spillnet.tables import TableSchema, table_of_rows

from .selection import Selection

SHEET_ROWS = 1_048_576 - 1  # One row is the header.
COLUMN_WIDTH = 14
SEND_BYTES = 2**20
# Before this day Excel's calendar is wrong, or has no dates at all.
FIRST_EXCEL_DAY = (1900, 3, 1)


def dates_as_text(table: pa.Table) -> pa.Table:
    for position, field in enumerate(table.schema):
        if pa.types.is_date(field.type):
            table = table.set_column(position, field.name, table[position].cast(pa.string()))
        elif pa.types.is_timestamp(field.type):
            text = table[position].cast(pa.timestamp("s")).cast(pa.string())
            table = table.set_column(position, field.name, pc.replace_substring(text, " ", "T"))
    return table


def _at_least_one(selection: Selection) -> Iterator[pa.Table]:
    """An empty table if no row matches, so that the file still has its columns."""
    tables = iter(selection)
    first = next(tables, None)
    yield table_of_rows(selection.schema, []) if first is None else first
    yield from tables


def _defused(text: pa.Array) -> pa.Array:
    """A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe leads it."""
    risky = r"^[=+\-@\t\r]"
    distinct = pc.unique(text)
    if not pc.any(pc.match_substring_regex(distinct, risky)).as_py():
        return text
    return pc.replace_substring_regex(text, risky, r"'\0")


def write_csv(selection: Selection) -> Iterator[bytes]:
    header = _defused(pa.array(selection.names)).to_pylist()
    for number, table in enumerate(_at_least_one(selection)):
        columns = [_defused(column) if pa.types.is_string(column.type) else column for column in table.columns]
        sink = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=number == 0)
        pyarrow.csv.write_csv(dates_as_text(pa.table(columns, names=header)), sink, options)
        yield sink.getvalue().to_pybytes()


class _Outbox(io.RawIOBase):
    """A file that hands over what was written to it."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(self._written[-1])

    def take(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def write_parquet(selection: Selection) -> Iterator[bytes]:
    outbox = _Outbox()
    tables = _at_least_one(selection)
    first = next(tables)
    repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(outbox, first.schema, use_dictionary=repeating) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
            yield outbox.take()
    yield outbox.take()


def write_xlsx(selection: Selection) -> Iterator[bytes]:
    """Counts first, so that a refusal comes before any byte."""
    rows = 0
    for part in selection.parts:
        rows += selection.count(part)
        if rows > SHEET_ROWS:
            raise InvalidInput(
                "too_many_rows",
                f"A sheet holds {SHEET_ROWS:,} rows, and this table has more. Narrow it with "
                "start, end or a key column, or use format=csv or format=parquet.",
                "format",
            )
    return _workbook(selection)


def _workbook(selection: Selection) -> Iterator[bytes]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile(dir=folder) as file:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder})
        try:
            yield from _fill_sheet(book, selection)
        finally:
            book.close()
        file.seek(0)
        while block := file.read(SEND_BYTES):
            yield block


def _fill_sheet(book: xlsxwriter.Workbook, selection: Selection) -> Iterator[bytes]:
    """Yields no bytes after each part, which lets the server notice a client that has left."""
    sheet = book.add_worksheet(selection.schema.name)
    writers = _cell_writers(book, sheet, selection.schema)
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(writers) - 1, COLUMN_WIDTH)
    for column, name in enumerate(selection.names):
        sheet.write_string(0, column, name)
    row = 0
    for table in selection:
        for values in zip(*(cells.to_pylist() for cells in table.columns), strict=True):
            row += 1
            for column, value in enumerate(values):
                if value is not None:
                    writers[column](row, column, value)
        yield b""


def _cell_writers(
    book: xlsxwriter.Workbook, sheet: Worksheet, schema: TableSchema
) -> list[Callable[[int, int, Any], object]]:
    """For each column, a function of row, column and value."""
    day = book.add_format({"num_format": "yyyy-mm-dd"})
    second = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})

    def write_date(row: int, column: int, value: date) -> None:
        if (value.year, value.month, value.day) < FIRST_EXCEL_DAY:
            sheet.write_string(row, column, value.isoformat())
        else:
            style = second if isinstance(value, datetime) else day
            sheet.write_datetime(row, column, value, style)

    by_type = {"date": write_date, "text": sheet.write_string, "boolean": sheet.write_boolean}
    return [by_type.get(column.type, sheet.write_number) for column in schema.columns]


@dataclass(frozen=True)
class Download:
    media_type: str
    write: Callable[[Selection], Iterator[bytes]]


FORMATS = {
    "csv": Download("text/csv", write_csv),
    "parquet": Download("application/vnd.apache.parquet", write_parquet),
    "xlsx": Download("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", write_xlsx),
}
