"""A whole result as one workbook."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType

import pyarrow as pa

from spillnet.errors import InvalidInput
from spillnet.exports.opening_sheet import opening_sheet
from spillnet.exports.sheets import SheetNames, table_sheets
from spillnet.exports.workbook import write_sheets
from spillnet.resources import Methods, Result, ResultTable

OPENING_SHEET = "About"
# A spreadsheet loads every cell before it shows one.
MAX_CELLS = 25_000_000


def write_result_workbook(
    result: Result,
    read: Callable[[str], Iterable[pa.Table]],
    extra: Mapping[str, pa.Table] = MappingProxyType({}),
    methods: Methods | None = None,
) -> Iterator[bytes]:
    """The opening sheet, the `extra` sheets, and then the tables that the result lists.

    read: from a table's name to its parts. It is called when that table's turn comes.
    extra: a `description` in a table's metadata goes on the opening sheet.
    A result that is too large is refused by this call, before anything is read.
    """
    _check_size(result.tables)

    def parts(name: str) -> Iterator[pa.Table]:
        yield from read(name)

    names = SheetNames()
    opening_name = names.new(OPENING_SHEET)
    # The tables are named first, so that an extra sheet never takes a table's name.
    by_table = {
        table.name: table_sheets(table.name, [c.name for c in table.columns], parts(table.name), table.rows, names)
        for table in result.tables
    }
    extra_sheets = []
    descriptions: dict[str, str] = {}
    for name, rows in extra.items():
        own = table_sheets(name, rows.column_names, [rows], len(rows), names)
        extra_sheets += own
        descriptions |= {sheet.name: (rows.schema.metadata or {}).get(b"description", b"").decode() for sheet in own}
    sheet_names = {table: [sheet.name for sheet in own] for table, own in by_table.items()}
    opening = opening_sheet(opening_name, result, sheet_names, descriptions, methods)
    return write_sheets([opening, *extra_sheets, *(sheet for own in by_table.values() for sheet in own)])


def _check_size(tables: Sequence[ResultTable]) -> None:
    cells = {table.name: table.rows * len(table.columns) for table in tables}
    if sum(cells.values()) <= MAX_CELLS:
        return
    largest = max(cells, key=cells.__getitem__)
    message = (
        f"A workbook holds {MAX_CELLS:,} cells at most, and these tables have {sum(cells.values()):,}, of which "
        f'"{largest}" has {cells[largest]:,}. Name fewer in tables, or take CSV or Parquet files, which have no limit.'
    )
    raise InvalidInput("too_many_cells", message, "tables")
