"""Tidy tables: their schemas, and how arrays become Arrow tables."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from spillnet.arrays import Dates
from spillnet.specs import quoted

ColumnType = Literal["date", "text", "integer", "number", "boolean"]
_ARROW_TYPES = {"text": pa.string(), "integer": pa.int64(), "boolean": pa.bool_()}


class Column(BaseModel):
    name: str
    type: ColumnType
    unit: str | None = Field(None, examples=["percent"])
    key: bool = Field(False, description="Key columns identify a row, and can be filtered on.")


class TableSchema(BaseModel):
    name: str
    description: str
    columns: list[Column]


def not_kept(name: str, kept: Sequence[str]) -> str:
    """Why a result whose request has `analysis.tables` lacks this table."""
    return (
        f'The result has no table "{name[:60]}", since analysis.tables keeps only {quoted(kept, len(kept))}. '
        "Run the request again with the tables that you need."
    )


def key(name: str, type: ColumnType = "text") -> Column:
    return Column(name=name, type=type, key=True)


def number(*names: str, unit: str | None = None) -> list[Column]:
    return [Column(name=name, type="number", unit=unit) for name in names]


def percent(*names: str) -> list[Column]:
    return number(*names, unit="percent")


def text(*names: str) -> list[Column]:
    return [Column(name=name, type="text") for name in names]


DATE = key("date", "date")


def date_array(dates: Dates) -> pa.Array:
    """Days as dates; times as milliseconds, the coarsest unit that Parquet keeps."""
    unit, _ = np.datetime_data(dates.dtype)
    are_days = unit in ("D", "generic")
    return pa.array(dates.astype("datetime64[D]" if are_days else "datetime64[ms]"))


def number_array(values: NDArray[Any]) -> pa.Array:
    """A flat column in which whatever is not finite is null."""
    flat = np.ravel(values)
    if flat.dtype.kind != "f":
        return pa.array(flat)
    finite = np.isfinite(flat)
    if finite.all():
        return pa.array(flat)
    return pa.array(flat, mask=~finite)


def grid_table(axes: Mapping[str, Any], values: Mapping[str, NDArray[Any]]) -> pa.Table:
    """A row for each combination of the axes' labels, the last axis running fastest.

    Each value array has the axes' shape.
    """
    shape = [len(labels) for labels in axes.values()]
    columns = {}
    for axis, (name, labels) in enumerate(axes.items()):
        columns[name] = _key_column(labels, repeats=prod(shape[axis + 1 :]), cycles=prod(shape[:axis]))
    for name, array in values.items():
        columns[name] = number_array(array)
    return pa.table(columns)


def _key_column(labels: Any, repeats: int, cycles: int) -> pa.Array:
    """Each label `repeats` times in a row, and all of that `cycles` times. Text and floats are dictionary-coded."""

    def spread(items: NDArray[Any]) -> NDArray[Any]:
        return np.tile(np.repeat(items, repeats), cycles)

    if len(labels) and isinstance(labels[0], str | float):
        codes = np.arange(len(labels), dtype=np.int32)
        return pa.DictionaryArray.from_arrays(spread(codes), list(labels), safe=False)
    array = np.asarray(labels)
    distinct = date_array(array) if array.dtype.kind == "M" else pa.array(array)
    # Spread as raw integers, so that each date is converted once and not in every row.
    raw = distinct.view(f"int{distinct.type.bit_width}").to_numpy()
    return pa.array(spread(raw)).view(distinct.type)


def between(table: pa.Table, span: tuple[np.datetime64, np.datetime64] | None) -> pa.Table:
    """The rows whose date lies in the span, both ends included. Dates must ascend."""
    if span is None:
        return table
    earliest, latest = span
    dates = table["date"].to_numpy()
    start = np.searchsorted(dates, earliest)
    stop = np.searchsorted(dates, latest, side="right")
    return table[start:stop]


def plain(table: pa.Table) -> pa.Table:
    """The table with its dictionary-coded keys spelled out."""
    fields = [
        field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def table_of_rows(schema: TableSchema, rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """A value that is absent, or not finite, is null."""
    columns = {}
    for column in schema.columns:
        values = [row.get(column.name) for row in rows]
        if column.type == "number":
            columns[column.name] = number_array(np.array(values, np.float64))
        elif column.type == "date":
            columns[column.name] = date_array(np.array(values, "datetime64"))
        else:
            columns[column.name] = pa.array(values, _ARROW_TYPES[column.type])
    return pa.table(columns)
