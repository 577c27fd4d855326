"""The rows that a request asks for, read a part at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import reduce
from typing import Any, Literal

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, TypeAdapter, ValidationError

from spillnet.errors import InvalidInput
from spillnet.specs import Name, closest, quoted, suggestion
from spillnet.store.database import Database
from spillnet.store.parts import PartRef, StoredTable, decode
from spillnet.tables import Column, plain, table_of_rows
from spillnet.utils.dates import LATEST, Moment, MomentOrLatest, earliest, latest

from ..dependencies import Parameters

Span = tuple[datetime, datetime]
ALL_TIME: Span = (datetime.min, datetime.max)
MOST_SORTED_CELLS = 10_000_000
_KEY_READERS: dict[str, Callable[[str], Any]] = {
    "text": str,
    "integer": lambda text: pa.scalar(TypeAdapter(int).validate_python(text), pa.int64()).as_py(),
    "number": TypeAdapter(float).validate_python,
    "boolean": TypeAdapter(bool).validate_python,
}


class RowParameters(Parameters):
    start: Moment | None = None
    """The first date, included."""
    end: Moment | None = None
    """The last date, included."""
    date: list[MomentOrLatest] = Field(default_factory=list, max_length=1000)
    """Only the rows of this date. Repeat it for several. `latest` is the table's last, up to `end`."""
    sort: Name | None = None
    """A column to sort by, with `-` before it for the largest first, as in `-net`. Nulls come last."""


class TableParameters(RowParameters):
    format: Literal["json", "csv", "parquet", "xlsx"] = "json"
    """`json` comes in pages. The others are the whole table, as a file. A generated client expects JSON here, and gets
    a file from this route's `/download`."""
    limit: int = Field(10_000, ge=1, le=100_000)
    """Rows in a page of JSON, or fewer if they are very wide. With `sort`, it cuts the table, in any format."""
    cursor: str | None = None
    """Where to go on. Follow the previous page's `next`, which has it."""


class TableFileParameters(RowParameters):
    format: Literal["csv", "parquet", "xlsx"] = "csv"
    """The file's format. A workbook holds up to 1,048,575 rows."""
    # A generated client sends every default, so a number here would cut each sorted table.
    limit: int | None = Field(None, ge=1, le=100_000)
    """With `sort`: how many of the first rows to keep. By default all."""

    def for_table(self) -> TableParameters:
        if self.limit and not self.sort:
            raise InvalidInput("invalid_request", "limit cuts a sorted table. Give sort too, or leave it out.", "limit")
        return TableParameters(**self.model_dump(include=set(TableFileParameters.model_fields), exclude_none=True))


class Selection:
    def __init__(
        self, database: Database, table: StoredTable, query: TableParameters, keys: Mapping[str, Sequence[str]]
    ) -> None:
        self._database = database
        self.schema = table.schema
        self.names = [column.name for column in table.schema.columns]
        self.keys = {name: self._read_key(name, texts) for name, texts in keys.items()}
        self._spans = self._read_spans(query, table.parts)
        self.parts = [part for part in table.parts if any(part.overlaps(*span) for span in self._spans)]
        self._sorted: pa.Table | None = None
        if query.sort:
            self._sorted = self._top_rows(query.sort, query.limit if "limit" in query.model_fields_set else None)
            self.parts = self.parts[:1]  # It stands for the sorted rows.

    def read(self, part: PartRef) -> pa.Table:
        if self._sorted is not None:
            return self._sorted
        rows = self._whole(part)
        return rows if self._takes_whole(part) else rows.filter(self._mask(rows))

    def count(self, part: PartRef) -> int:
        return part.row_count if self._sorted is None and self._takes_whole(part) else len(self.read(part))

    def __iter__(self) -> Iterator[pa.Table]:
        """The matching rows of each part that has any."""
        for part in self.parts:
            rows = self.read(part)
            if len(rows):
                yield rows

    def _whole(self, part: PartRef) -> pa.Table:
        return decode(self._database.run(part.fetch)).rename_columns(self.names)

    def _top_rows(self, sort: str, limit: int | None) -> pa.Table:
        """Only the best so far are held, however long the table is."""
        is_descending = sort not in self.names and sort.startswith("-")
        name = sort[1:] if is_descending else sort
        if name not in self.names:
            message = (
                f'Table "{self.schema.name}" has no column "{name[:60]}" to sort by. {suggestion(name, self.names)}'
            )
            raise InvalidInput("invalid_filter", message, "sort")
        order = [(name, "descending" if is_descending else "ascending")]
        held: list[pa.Table] = []
        for rows in self:
            held.append(plain(rows))
            if limit:
                joined = pa.concat_tables(held)
                held = [joined.take(pc.sort_indices(joined, order)[:limit])]
            elif sum(map(len, held)) * len(self.names) > MOST_SORTED_CELLS:
                message = (
                    f"Without a limit, up to {MOST_SORTED_CELLS:,} cells can be sorted. Set limit, or filter the table."
                )
                raise InvalidInput("too_many_to_sort", message, "sort")
        return pa.concat_tables(held).sort_by(order) if held else table_of_rows(self.schema, [])

    def _last_date(self, parts: Sequence[PartRef], end: datetime) -> datetime:
        """Of all rows up to `end`, whatever their other keys. Only a part that reaches past it is read."""
        found = [datetime.min]
        for part in parts:
            if part.last_date and part.last_date <= end:
                found.append(part.last_date)
            elif part.overlaps(datetime.min, end):
                dates = self._whole(part)["date"].cast(pa.timestamp("us"))
                found.append(pc.max(dates.filter(pc.less_equal(dates, end))).as_py() or datetime.min)
        return max(found)

    def _takes_whole(self, part: PartRef) -> bool:
        first = part.first_date or datetime.min
        last = part.last_date or datetime.max
        return not self.keys and any(start <= first and last <= end for start, end in self._spans)

    def _mask(self, rows: pa.Table) -> pa.ChunkedArray:
        """True for a row that passes every key's filter and lies in any of the spans."""
        tests = [pc.is_in(rows[name], pa.array(values)) for name, values in self.keys.items()]
        if self._spans != [ALL_TIME]:
            dates = rows["date"].cast(pa.timestamp("us"))
            within = (pc.and_(pc.greater_equal(dates, start), pc.less_equal(dates, end)) for start, end in self._spans)
            tests.append(reduce(pc.or_, within))
        return reduce(pc.and_, tests)

    def _read_spans(self, query: TableParameters, parts: Sequence[PartRef]) -> list[Span]:
        if (query.start or query.end or query.date) and "date" not in self.names:
            raise self._not_a_key("date")
        start = earliest(query.start) if query.start else datetime.min
        end = latest(query.end) if query.end else datetime.max
        if start > end:
            raise InvalidInput("invalid_filter", "start lies after end.", "start")
        days = [(max(start, earliest(day)), min(end, latest(day))) for day in query.date if day != LATEST]
        if LATEST in query.date:
            last = self._last_date(parts, end)
            days.append((max(start, last), last))
        return days or [(start, end)]

    def _read_key(self, name: str, texts: Sequence[str]) -> list[Any]:
        column = self._key_column(name)
        try:
            return [_KEY_READERS[column.type](text) for text in texts]
        except (ValidationError, OverflowError):
            message = f"{name} takes a value of type {column.type}, not {quoted(texts)}."
            raise InvalidInput("invalid_filter", message, name) from None

    def _key_column(self, name: str) -> Column:
        for column in self.schema.columns:
            if column.key and column.name == name:
                return column
        raise self._not_a_key(name)

    def _not_a_key(self, name: str) -> InvalidInput:
        keys = [column.name for column in self.schema.columns if column.key]
        message = f'Table "{self.schema.name}" cannot be filtered by "{name}". Its key columns are {quoted(keys)}.'
        if name != "date" and (close := closest(name, [*keys, *TableParameters.model_fields], likeness=0.7)):
            message += f' Did you mean "{close}"?'
        return InvalidInput("invalid_filter", message, name)
