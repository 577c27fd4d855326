"""A finished job's tables, read a part at a time so that a large one is never held whole."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.resources import Provenance, Result, ResultTable
from spillnet.tables import Column

MAX_HELD_ROWS = 500_000
_DTYPES = {"date": "datetime64[ms]", "integer": "float64", "number": "float64"}


class NotKept(LookupError):
    """A report read a table that the result lacks."""


@dataclass(frozen=True)
class Source:
    result: Result
    read: Callable[[str], Iterable[pa.Table]]
    """From a table's name to its parts."""
    always_stored: Sequence[str] = ()
    """The tables that can be read even where the result does not list them."""
    data_name: str | None = None
    """What the user calls the data, such as its file's name."""
    read_dates: Callable[[str, Sequence[pd.Timestamp]], Iterable[pa.Table]] | None = None
    """A quicker `read`, where only some dates are wanted. It may give other rows too."""
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def analysis(self) -> dict[str, Any]:
        """That part of the request, with every default filled in."""
        return dict(self.result.request["analysis"])

    @property
    def preparation(self) -> dict[str, Any]:
        """The request's `data`."""
        return dict(self.result.request.get("data", {}))

    @property
    def series(self) -> list[str]:
        return list(self.preparation.get("series") or ())

    @property
    def groups(self) -> list[str]:
        return list(self.preparation.get("groups") or ())

    @property
    def is_scattered(self) -> bool:
        """Whether only the windows around some events were computed. They make no history."""
        return self.analysis.get("scope") == "events"

    def warns(self, code: str) -> bool:
        return any(warning.code == code for warning in self.result.warnings)

    def rows(self, name: str) -> int:
        return self._table(name).rows

    def keeps(self, *names: str) -> bool:
        """Whether the result lists all these tables, however few rows they have."""
        return set(names) <= {table.name for table in self.result.tables}

    def has_key(self, name: str) -> bool:
        """Whether any table has this key column."""
        return any(column.key and column.name == name for table in self.result.tables for column in table.columns)

    def columns(self, name: str) -> dict[str, Column]:
        return {column.name: column for column in self._table(name).columns}

    def has(self, name: str) -> bool:
        """Whether there is such a table, with at least one row."""
        return any(table.name == name and table.rows for table in self.result.tables)

    def holding(self, name: str) -> "Source":
        """For several passes over a table: a source that reads it only once, unless it is too large to hold."""
        if self.rows(name) > MAX_HELD_ROWS:
            return self
        held = list(self.read(name))
        return replace(self, read=lambda wanted: held if wanted == name else self.read(wanted))

    def parts(self, name: str, /, **wanted: Sequence[Any]) -> Iterator[pa.Table]:
        """The rows whose keys have one of the wanted values. A key that the table lacks is ignored."""
        if not self.keeps(name) and name not in self.always_stored:
            raise NotKept(name)
        parts = self.read_dates(name, wanted["date"]) if self.read_dates and "date" in wanted else self.read(name)
        for part in parts:
            # Dates first, since they leave the fewest rows to search for names.
            for key in sorted(wanted.keys() & part.column_names, key=lambda key: key != "date"):
                values = pa.array(wanted[key]).cast(part[key].type)
                part = part.filter(pc.is_in(part[key], values))
            yield part

    def frame(self, name: str, columns: Sequence[str] = (), /, **wanted: Sequence[Any]) -> pd.DataFrame:
        """The rows of `parts` in one frame, with these columns or else with all."""
        parts = [part.select(columns) if columns else part for part in self.parts(name, **wanted)]
        if not parts:
            return self._empty_frame(name, columns)
        return pd.DataFrame(pa.concat_tables(parts).to_pandas(date_as_object=False))

    def _empty_frame(self, name: str, columns: Sequence[str]) -> pd.DataFrame:
        chosen = [column for column in self._table(name).columns if not columns or column.name in columns]
        return pd.DataFrame({column.name: pd.Series(dtype=_DTYPES.get(column.type, "str")) for column in chosen})

    def _table(self, name: str) -> ResultTable:
        for table in self.result.tables:
            if table.name == name:
                return table
        raise NotKept(name)
