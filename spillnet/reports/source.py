"""A finished job's tables, read a part at a time so that only the rows wanted are ever held."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.resources import Result

_DTYPES = {"date": "datetime64[ms]", "integer": "float64", "number": "float64"}


@dataclass(frozen=True)
class Source:
    result: Result
    read: Callable[[str], Iterable[pa.Table]]

    @property
    def analysis(self) -> dict[str, Any]:
        return dict(self.result.request["analysis"])

    def has(self, name: str) -> bool:
        return any(table.name == name and table.rows for table in self.result.tables)

    def parts(self, name: str, /, **wanted: Sequence[Any]) -> Iterator[pa.Table]:
        """The rows whose keys have one of the wanted values. A key that the table lacks is ignored."""
        for part in self.read(name):
            for column in wanted.keys() & part.column_names:
                part = part.filter(pc.is_in(part[column], pa.array(wanted[column]).cast(part[column].type)))
            yield part

    def frame(self, name: str, columns: Sequence[str] = (), /, **wanted: Sequence[Any]) -> pd.DataFrame:
        parts = [part.select(columns) if columns else part for part in self.parts(name, **wanted)]
        if not parts:
            schema = next(table for table in self.result.tables if table.name == name)
            wanted_columns = [column for column in schema.columns if not columns or column.name in columns]
            return pd.DataFrame({c.name: pd.Series(dtype=_DTYPES.get(c.type, "str")) for c in wanted_columns})
        return pd.DataFrame(pa.concat_tables(parts).to_pandas(date_as_object=False))
