"""Tidy tables: their schemas, and how arrays become Arrow tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from math import prod
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from spillnet.utils.arrays import Dates, Mask

ColumnType = Literal["date", "text", "integer", "number", "boolean"]
MOST_REMEMBERED_ROWS = 2**18
_ARROW_TYPES = {"text": pa.string(), "integer": pa.int64(), "boolean": pa.bool_()}
_P_VALUE = re.compile(r"(?<![a-z])[pq][-_ ]value|^p, |[_ ]p$")
_P_VALUE_UNIT = "P-values and q-values are in percent: 0.136 is 0.136%, which is a probability of 0.00136."


class Column(BaseModel):
    """A column of a table."""

    name: str = Field(description="Its heading in files, and the name to filter by.")
    type: ColumnType = Field(description="What its values are. Any value may be null.")
    unit: str | None = Field(
        None, description="What its numbers measure. Null where they have no unit.", examples=["percent"]
    )
    key: bool = Field(False, description="Key columns identify a row, and can be filtered on.")


class TableSchema(BaseModel):
    """What a table holds."""

    name: str = Field(description="It names the table in paths, and in `analysis.tables`.")
    description: str = Field(description="What its rows tell, in a sentence or two.")
    columns: list[Column] = Field(description="In the order in which the rows hold them.")


def key(name: str, type: ColumnType = "text") -> Column:
    return Column(name=name, type=type, key=True)


def number(*names: str, unit: str | None = None) -> list[Column]:
    return [Column(name=name, type="number", unit=unit) for name in names]


def percent(*names: str) -> list[Column]:
    return number(*names, unit="percent")


def text(*names: str) -> list[Column]:
    return [Column(name=name, type="text") for name in names]


def is_p_value(name: str) -> bool:
    """Whether a column or a heading is that of p-values or q-values. All of them are in percent."""
    return bool(_P_VALUE.search(name))


def unit_notes(schemas: Iterable[TableSchema]) -> list[str]:
    """What a reader of these tables' bare numbers must be told."""
    return [_P_VALUE_UNIT] if any(is_p_value(column.name) for one in schemas for column in one.columns) else []


DATE = key("date", "date")


def date_array(dates: Dates) -> pa.Array:
    """Days as dates; times as milliseconds, the coarsest unit that Parquet keeps."""
    unit, _ = np.datetime_data(dates.dtype)
    if unit in ("D", "generic"):
        return _array(dates.view(np.int64).astype(np.int32), pa.date32(), ~np.isnat(dates))
    return _array(dates.astype("datetime64[ms]").view(np.int64), pa.timestamp("ms"), ~np.isnat(dates))


def number_array(values: NDArray[Any]) -> pa.Array:
    """A flat column in which whatever is not finite, or is masked, is null."""
    flat = np.ravel(values)
    if flat.dtype == np.int64:
        return _array(np.ma.getdata(flat), pa.int64(), ~np.ma.getmaskarray(flat))
    if flat.dtype.kind != "f":
        return pa.array(flat)
    return _array(flat, pa.from_numpy_dtype(flat.dtype), np.isfinite(flat))


def _array(values: NDArray[Any], type: pa.DataType, valid: Mask | None = None) -> pa.Array:
    """Around contiguous values. `pa.array` takes longer to look at a batch's column than this does to make it."""
    bits = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(type, len(values), [bits, pa.py_buffer(values)])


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
    if len(labels) and isinstance(labels[0], str | float):
        is_small = len(labels) * repeats * cycles <= MOST_REMEMBERED_ROWS
        return (_remembered_keys if is_small else _coded_keys)(tuple(labels), repeats, cycles)
    array = np.asarray(labels)
    distinct = date_array(array) if array.dtype.kind == "M" else pa.array(array)
    # Spread as raw integers, so that each date is converted once and not in every row.
    raw = distinct.view(f"int{distinct.type.bit_width}").to_numpy()
    return _array(_spread(raw, repeats, cycles), distinct.type)


def _coded_keys(labels: tuple[str | float, ...], repeats: int, cycles: int) -> pa.Array:
    codes = _spread(np.arange(len(labels), dtype=np.int32), repeats, cycles)
    return pa.DictionaryArray.from_arrays(_array(codes, pa.int32()), list(labels), safe=False)


# Batch after batch has the same keys, and so they share one array.
_remembered_keys = lru_cache(maxsize=8)(_coded_keys)


def _spread(items: NDArray[Any], repeats: int, cycles: int) -> NDArray[Any]:
    once = items.repeat(repeats)
    return once if cycles == 1 else np.tile(once, cycles)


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
    if not any(pa.types.is_dictionary(type) for type in table.schema.types):
        return table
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
