"""Tables in the database: runs of rows as Parquet, each with its date range."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from sqlalchemy import Column, Connection, Executable, Insert, Select, Table, bindparam, func, select

from spillnet.errors import NotFound
from spillnet.store import squares
from spillnet.tables import TableSchema
from spillnet.utils.arrow_files import arrow_file

# About 2 MB of numbers: little to read for one date, and few rows for the database.
PART_CELLS = 2**19
MIN_PART_ROWS = 1024


@dataclass(frozen=True)
class Part:
    name: str
    sequence: int
    first_date: datetime | None
    last_date: datetime | None
    row_count: int
    content: bytes


def rows_per_part(columns: int) -> int:
    return max(MIN_PART_ROWS, PART_CELLS // columns)


def _part_size(table: pa.Table) -> int:
    """In whole matrices, for a table of them."""
    size = rows_per_part(table.num_columns)
    cells = squares.cells_of(table)
    return max(cells, size - size % cells) if cells else size


def encode_parts(pieces: Iterable[tuple[str, pa.Table]]) -> Iterator[Part]:
    """Join and cut each name's pieces into parts of even size, keeping the order of rows."""
    waiting: dict[str, pa.Table] = {}
    written: dict[str, int] = defaultdict(int)

    def encoded(name: str, table: pa.Table) -> Part:
        part = _encode(name, written[name], table)
        written[name] += 1
        return part

    for name, piece in pieces:
        if not len(piece):
            continue
        table = pa.concat_tables([waiting[name], piece]) if len(waiting.get(name, ())) else piece
        size = _part_size(table)
        while len(table) >= size:
            yield encoded(name, table.slice(0, size))
            table = table.slice(size)
        waiting[name] = table
    for name, rest in waiting.items():
        if len(rest):
            yield encoded(name, rest)


def _encode(name: str, sequence: int, table: pa.Table) -> Part:
    folded = squares.fold(table)
    stored = (folded.matrices if folded else table).unify_dictionaries()
    # Keys repeat and shrink to nothing as dictionaries; doubles do not repay compression.
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        stored.schema,
        compression="none",
        use_dictionary=[field.name for field in stored.schema if not _is_bulk(field.type)],
        write_statistics=False,
        store_schema=False,
        write_batch_size=16_384,
    ) as writer:
        writer.write_table(stored)
        if folded:
            writer.add_key_value_metadata({squares.LAYOUT_KEY: folded.layout})
    return Part(name, sequence, *_date_range(stored), len(table), sink.getvalue().to_pybytes())


def _is_bulk(type: pa.DataType) -> bool:
    return type in (pa.float64(), pa.binary()) or pa.types.is_fixed_size_binary(type)


def _date_range(table: pa.Table) -> tuple[datetime | None, datetime | None]:
    """Open at both ends unless every row has a date."""
    if "date" not in table.column_names or table["date"].null_count:
        return None, None
    first, last = (date.cast(pa.timestamp("ms")).as_py() for date in pc.min_max(table["date"]).values())
    return first, last


def size_of(parts: Iterable[Part]) -> int:
    return sum(len(part.content) for part in parts)


def insert_parts(connection: Connection, insert: Insert, parts: Iterable[Part], **owner: object) -> None:
    # One statement each: a batch would put the session in a state that no idle timeout covers.
    for part in parts:
        connection.execute(insert, {**vars(part), **owner})


@dataclass(frozen=True)
class PartRef:
    """A stored part, without its content."""

    holder: Table
    id: int
    """Of the row that holds the content, which may be another owner's."""
    first_date: datetime | None
    last_date: datetime | None
    row_count: int
    size: int
    """In bytes."""

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return start <= (self.last_date or datetime.max) and (self.first_date or datetime.min) <= end

    def fetch(self, connection: Connection) -> bytes:
        content: bytes | None = connection.scalar(_content_query(self.holder), {"id": self.id})
        if content is None:
            raise NotFound("table_deleted", "The table was deleted while it was being read.")
        return content


@cache
def _content_query(holder: Table) -> Select[bytes]:
    return select(holder.c.content).where(holder.c.id == bindparam("id")).execution_options(binary=True)


def decode(content: bytes, columns: Sequence[int] | None = None) -> pa.Table:
    """columns: only a panel's part can be cut down to some."""
    file = pq.ParquetFile(arrow_file(content))
    names = file.schema_arrow.names
    wanted = None if columns is None else [names[position] for position in columns]
    rows = file.read(wanted, use_threads=False)
    layout = (file.metadata.metadata or {}).get(squares.LAYOUT_KEY)
    return squares.unfold(squares.Folded(rows, layout)) if layout else rows


@dataclass(frozen=True)
class StoredTable:
    schema: TableSchema
    parts: list[PartRef]


def list_parts(connection: Connection, owner: Column[UUID], id: UUID, name: str) -> list[PartRef]:
    """Of one table. owner: the column that holds the id of a panel, or of a job."""
    rows = connection.execute(_parts_query(owner.table, owner.name), {"owner": id, "name": name})
    return [PartRef(owner.table, *row) for row in rows]


@cache
def _parts_query(holder: Table, owner: str) -> Executable:
    columns = holder.c
    # Only a result's parts have a position, which is their chunk's.
    order = [columns[name] for name in ("position", "sequence") if name in columns]
    origin = holder.alias()
    return (
        select(origin.c.id, columns.first_date, columns.last_date, columns.row_count, func.length(origin.c.content))
        .join_from(holder, origin, origin.c.id == func.coalesce(columns.origin_id, columns.id))
        .where(columns[owner] == bindparam("owner"), columns.name == bindparam("name"))
        .order_by(*order)
    )
