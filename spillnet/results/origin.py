"""Where a result's rows and figures are: in this process, or on a service."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spillnet import resources
from spillnet.reports.figure_request import FigureRequest
from spillnet.tables import TableSchema, table_of_rows
from spillnet.utils.dates import earliest, latest


@dataclass(frozen=True)
class Filters:
    start: str | None = None
    end: str | None = None
    """Both are included."""
    keys: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The wanted values of key columns."""


class Origin(Protocol):
    @property
    def answer(self) -> resources.Result:
        """As the service describes a result."""

    def read(self, name: str, filters: Filters | None = None) -> Iterable[pa.Table]:
        """A table's matching rows, a part at a time."""

    def content(self) -> resources.ReportContent: ...

    def methods(self) -> resources.Methods: ...
    def figure(self, name: str, asked: FigureRequest) -> resources.FigureContent: ...

    def save_report(self, path: Path) -> None: ...


class FetchedTables(Mapping[str, pd.DataFrame]):
    """Each is read when it is first used."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._schemas = {table.name: table for table in origin.answer.tables}
        self._fetched: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._fetched:
            self._fetched[name] = frame_of(self._schemas[name], self._origin.read(name))
        return self._fetched[name]

    def __contains__(self, name: object) -> bool:
        return name in self._schemas

    def __iter__(self) -> Iterator[str]:
        return iter(self._schemas)

    def __len__(self) -> int:
        return len(self._schemas)

    def __repr__(self) -> str:
        return f"FetchedTables({list(self)})"


def frame_of(schema: TableSchema, parts: Iterable[pa.Table]) -> pd.DataFrame:
    tables = list(parts) or [table_of_rows(schema, [])]
    frame: pd.DataFrame = pa.concat_tables(tables).to_pandas(date_as_object=False)
    return frame


def filtered(rows: pa.Table, filters: Filters) -> pa.Table:
    if filters.start or filters.end:
        dates = rows["date"].to_numpy()
        inside = np.ones(len(dates), bool)
        if filters.start:
            inside &= dates >= np.datetime64(earliest(filters.start))
        if filters.end:
            inside &= dates <= np.datetime64(latest(filters.end))
        rows = rows.filter(inside)
    for name, values in filters.keys.items():
        if len(rows):
            rows = rows.filter(pc.is_in(rows[name], pa.array(values)))
    return rows
