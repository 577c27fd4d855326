"""A dated column of a tidy table as a panel, with a series for each combination of the table's other keys."""

from collections.abc import Iterable, Mapping, Sized

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.runtime.settings import Limits
from spillnet.specs import suggestion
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


def pivoted(
    schema: TableSchema, parts: Iterable[pa.Table], column: str, chosen: Mapping[str, Sized], limits: Limits
) -> Panel:
    """chosen: the values that the rows were filtered by. A key with just one is no part of a name, unless `series`."""
    keys = [one.name for one in schema.columns if one.key and one.name != "date"]
    naming = [key for key in keys if key == "series" or len(chosen.get(key, ())) != 1]
    positions: dict[str, int] = {}
    cells = []
    rows_seen = 0
    for part in filter(len, parts):
        labels = _labels(part, naming, column).dictionary_encode()
        own = np.array([positions.setdefault(name, len(positions)) for name in labels.dictionary.to_pylist()])
        cells.append((part["date"].to_numpy(), own[labels.indices.to_numpy()], part[column].cast(pa.float64())))
        rows_seen += len(part)
        check_size(rows_seen // len(positions), len(positions), limits)
    if not cells:
        raise InvalidInput("not_a_panel", f'No row of the table "{schema.name}" matches the filters.', "where")

    each_date, each_series, each_value = (np.concatenate(arrays) for arrays in zip(*cells, strict=True))
    dates, rows = np.unique(each_date, return_inverse=True)
    check_size(len(dates), len(positions), limits)
    if len(dates) < 2:
        message = f'The table "{schema.name}" has only one date here. A rolling window gives one for each row.'
        raise InvalidInput("not_a_panel", message, "table")
    is_repeated = np.bincount(rows * len(positions) + each_series).max() > 1
    if is_repeated or max(map(len, positions)) > LONGEST_NAME:
        message = "The keys give no distinct, short name to each series. Choose one value of some of them."
        raise InvalidInput("not_a_panel", message, "where")
    values = np.full((len(dates), len(positions)), np.nan)
    values[rows, each_series] = each_value
    return Panel(
        dates if dates.dtype == "datetime64[D]" else dates.astype("datetime64[s]"), tuple(positions), {VALUE: values}
    )


def _labels(part: pa.Table, keys: list[str], column: str) -> pa.Array:
    if not keys:
        return pa.repeat(column, len(part))
    texts = [part[key].cast(pa.string()).combine_chunks() for key in keys]
    return pc.binary_join_element_wise(*texts, JOINT, null_handling="replace")
