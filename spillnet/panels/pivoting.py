"""A dated column of a tidy table as a panel, with a series for each combination of the table's other keys."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.runtime.settings import Limits
from spillnet.specs import listed, quoted, suggestion
from spillnet.tables import TableSchema

JOINT = " / "
LONGEST_NAME = 500


def column_of(schema: TableSchema, column: str | None) -> str:
    """The named column, or else the table's first numbers. Refuses what cannot become a panel."""
    numbers = [one.name for one in schema.columns if not one.key and one.type in ("number", "integer")]
    if not numbers or not any(one.key and one.name == "date" for one in schema.columns):
        raise InvalidInput("not_a_panel", f'The table "{schema.name}" has no numbers by date.', "table")
    if column is not None and column not in numbers:
        message = f'The table "{schema.name}" has no numbers named "{column[:60]}". {suggestion(column, numbers)}'
        raise InvalidInput("not_a_panel", message, "column")
    return column or numbers[0]


@dataclass(frozen=True)
class Pivot:
    schema: TableSchema
    column: str
    chosen: Mapping[str, Sequence[Any]]
    """The values that the rows were filtered by. A key with just one is no part of a name, unless it is `series`."""
    order: Sequence[str]
    """The analysed series. A table lists one that starts late after the others, and the panel should not."""

    def of(self, parts: Iterable[pa.Table], limits: Limits) -> Panel:
        names, (each_date, each_series, each_value) = self._cells(parts, limits)
        dates, rows = np.unique(each_date, return_inverse=True)
        check_size(len(dates), len(names), limits)
        if len(dates) < 2:
            message = f'The table "{self.schema.name}" has only one date here. A rolling window gives one for each row.'
            raise InvalidInput("not_a_panel", message, "table")
        is_repeated = np.bincount(rows * len(names) + each_series).max() > 1
        if is_repeated or max(map(len, names)) > LONGEST_NAME:
            message = "The keys give no distinct, short name to each series. Choose one value of some of them."
            raise InvalidInput("not_a_panel", message, "where")
        values = np.full((len(dates), len(names)), np.nan)
        values[rows, each_series] = each_value
        places = {name: place for place, name in enumerate(self.order)}
        ordered = np.argsort([places.get(name, len(places)) for name in names], kind="stable")
        if dates.dtype != "datetime64[D]":
            dates = dates.astype("datetime64[s]")
        return Panel(dates, tuple(names[series] for series in ordered), {VALUE: values[:, ordered]})

    def _cells(self, parts: Iterable[pa.Table], limits: Limits) -> tuple[list[str], list[NDArray[Any]]]:
        """The series' names, and each row's date, series and value."""
        positions: dict[str, int] = {}
        unseen = {key: list(wanted) for key, wanted in self.chosen.items()}
        cells = []
        rows_seen = 0
        for part in filter(len, parts):
            labels = self._labels(part).dictionary_encode()
            own = np.array([positions.setdefault(name, len(positions)) for name in labels.dictionary.to_pylist()])
            cells.append(
                (part["date"].to_numpy(), own[labels.indices.to_numpy()], part[self.column].cast(pa.float64()))
            )
            for key, wanted in unseen.items():
                seen = set(part[key].unique().to_pylist())
                wanted[:] = [value for value in wanted if value not in seen]
            rows_seen += len(part)
            check_size(rows_seen // len(positions), len(positions), limits)
        absent = [f"{key} {quoted(values)}" for key, values in unseen.items() if values]
        if absent or not cells:
            what = f"has {listed(absent)}" if absent else "lies between those dates"
            raise InvalidInput("not_a_panel", f'No row of the table "{self.schema.name}" {what}.', "where")
        return list(positions), [np.concatenate(arrays) for arrays in zip(*cells, strict=True)]

    def _labels(self, part: pa.Table) -> pa.Array:
        keys = [one.name for one in self.schema.columns if one.key and one.name != "date"]
        naming = [key for key in keys if key == "series" or len(self.chosen.get(key, ())) != 1]
        if not naming:
            return pa.repeat(self.column, len(part))
        texts = [part[key].cast(pa.string()).combine_chunks() for key in naming]
        return pc.binary_join_element_wise(*texts, JOINT, null_handling="replace")
