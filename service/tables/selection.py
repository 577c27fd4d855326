"""The rows that a request asks for, read a part at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import reduce
from typing import Any, Literal

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, TypeAdapter, ValidationError

from spillnet.errors import InvalidInput
from spillnet.specs import closest, quoted
from spillnet.store.database import Database
from spillnet.store.parts import PartRef, StoredTable, decode
from spillnet.tables import Column
from spillnet.utils.dates import Moment, earliest, latest

from ..dependencies import Parameters

Span = tuple[datetime, datetime]
ALL_TIME: Span = (datetime.min, datetime.max)
_KEY_READERS: dict[str, Callable[[str], Any]] = {
    "text": str,
    "integer": lambda text: pa.scalar(TypeAdapter(int).validate_python(text), pa.int64()).as_py(),
    "number": TypeAdapter(float).validate_python,
    "boolean": TypeAdapter(bool).validate_python,
}


class TableParameters(Parameters):
    format: Literal["json", "csv", "parquet", "xlsx"] = "json"
    """`json` comes in pages. The others are the whole table, as a file."""
    start: Moment | None = None
    """The first date, included."""
    end: Moment | None = None
    """The last date, included."""
    date: list[Moment] = Field(default_factory=list, max_length=1000)
    """Only the rows of this date. Repeat it for several."""
    limit: int = Field(10_000, ge=1, le=100_000)
    """Rows in a page of JSON. A page of a very wide table holds fewer."""
    cursor: str | None = None
    """Where to go on. Follow the previous page's `next`, which has it."""


class Selection:
    def __init__(
        self, database: Database, table: StoredTable, query: TableParameters, keys: Mapping[str, Sequence[str]]
    ) -> None:
        self._database = database
        self.schema = table.schema
        self.names = [column.name for column in table.schema.columns]
        self.keys = {name: self._read_key(name, texts) for name, texts in keys.items()}
        self._spans = self._read_spans(query)
        self.parts = [part for part in table.parts if any(part.overlaps(*span) for span in self._spans)]

    def read(self, part: PartRef) -> pa.Table:
        rows = decode(self._database.run(part.fetch)).rename_columns(self.names)
        return rows if self._takes_whole(part) else rows.filter(self._mask(rows))

    def count(self, part: PartRef) -> int:
        return part.row_count if self._takes_whole(part) else len(self.read(part))

    def __iter__(self) -> Iterator[pa.Table]:
        """The matching rows of each part that has any."""
        for part in self.parts:
            rows = self.read(part)
            if len(rows):
                yield rows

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

    def _read_spans(self, query: TableParameters) -> list[Span]:
        if (query.start or query.end or query.date) and "date" not in self.names:
            raise self._not_a_key("date")
        start = earliest(query.start) if query.start else datetime.min
        end = latest(query.end) if query.end else datetime.max
        if start > end:
            raise InvalidInput("invalid_filter", "start lies after end.", "start")
        days = [(max(start, earliest(day)), min(end, latest(day))) for day in query.date]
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
