"""A part that is whole matrices, by source and then target, is stored as one row for each matrix.

Its keys are then named once, and `net` is not stored where it is `value` less its transpose. That halves the part, and
spares Parquet the encoding of each row's keys. Both are checked first, so unfolding gives back every bit.
Hedges are stored alike. They run by long and then short, and have no diagonal.
"""

import json
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.utils.arrays import Array

LAYOUT_KEY = b"spillnet.squares"
# A matrix is never cut in two, so a larger one would make too large a part.
MOST_CELLS = 2**18
FEWEST_CELLS = 16
LINKS = ("source", "target")
HEDGES = ("long", "short")


class Folded(NamedTuple):
    matrices: pa.Table
    layout: bytes
    """As JSON: the names of the sources and targets, and the table's columns."""


def cells_of(table: pa.Table) -> int | None:
    """The rows of one matrix, if the table begins like a table of matrices."""
    if not (keys := _keys_among(table.column_names)) or not len(table):
        return None
    first = table[keys[0]].chunk(0)[: int(MOST_CELLS**0.5) + 1]
    labels = first.indices if pa.types.is_dictionary(first.type) else first
    if not len(labels) or pa.types.is_floating(labels.type):
        return None
    width = pc.index(pc.not_equal(labels, labels[0]), True).as_py()
    return int(width * (width + (keys == HEDGES))) if width > 0 and width**2 >= FEWEST_CELLS else None


def _keys_among(columns: list[str]) -> tuple[str, ...]:
    return next((pair for pair in pairwise(columns) if pair in (LINKS, HEDGES)), ())


def fold(table: pa.Table) -> Folded | None:
    """None unless the table is whole matrices of the same series, with numbers and no nulls."""
    cells = cells_of(table)
    if cells is None or len(table) % cells or any(column.null_count for column in table.columns):
        return None
    width = int(cells**0.5)
    keys = _keys_among(table.column_names)
    at = table.column_names.index(keys[0])
    leading = table.column_names[:at]
    numbers = table.column_names[at + 2 :]
    if not numbers or any(table[name].type != pa.float64() for name in numbers):
        return None
    table = table.combine_chunks()
    names = table[keys[0]].take(np.arange(0, cells, width)).to_pylist()
    if not isinstance(names[0], str) or not _runs_by_pairs(table, keys, names):
        return None
    codes = [_codes(table[name].chunk(0)).reshape(-1, cells) for name in leading]
    if not all((own == own[:, :1]).all() for own in codes):
        return None

    values = {name: table[name].to_numpy().reshape(-1, len(names), width) for name in numbers}
    if keys == LINKS and {"value", "net"} <= values.keys() and _same_bits(values["net"], _net(values["value"])):
        del values["net"]
    firsts = np.arange(0, len(table), cells)
    columns = {name: table[name].take(firsts) for name in leading}
    for name, matrices in values.items():
        columns[name] = pa.Array.from_buffers(pa.binary(8 * cells), len(matrices), [None, pa.py_buffer(matrices)])
    # Parquet copies a column that cannot be null as it stands.
    schema = pa.schema(pa.field(name, column.type, nullable=False) for name, column in columns.items())
    return Folded(pa.table(columns, schema), json.dumps({"names": names, "columns": table.column_names}).encode())


def unfold(folded: Folded) -> pa.Table:
    layout = json.loads(folded.layout)
    side = len(layout["names"])
    count = len(folded.matrices)
    keys = _keys_among(layout["columns"])
    columns = dict(_key_columns(keys, tuple(layout["names"]), count))
    rows = np.arange(count, dtype=np.int32).repeat(len(columns[keys[0]]) // count)
    for name in folded.matrices.column_names:
        stored = folded.matrices[name].combine_chunks()
        if pa.types.is_fixed_size_binary(stored.type):
            columns[name] = pa.Array.from_buffers(pa.float64(), len(rows), [None, stored.buffers()[1]])
        else:
            columns[name] = stored.take(rows)
    if "net" in layout["columns"] and "net" not in columns:
        columns["net"] = pa.array(_net(columns["value"].to_numpy().reshape(count, side, side)).ravel())
    return pa.table({name: columns[name] for name in layout["columns"]})


# Part after part has the same keys.
@lru_cache(maxsize=1)
def _key_columns(keys: tuple[str, ...], names: tuple[str, ...], count: int) -> dict[str, pa.Array]:
    is_stored = ~np.eye(len(names), dtype=bool) | (keys == LINKS)
    labels = pa.array(names, pa.string())
    places = zip(keys, is_stored.nonzero(), strict=True)
    return {key: pa.concat_arrays([labels.take(own)] * count) for key, own in places}


def _runs_by_pairs(table: pa.Table, keys: tuple[str, ...], names: list[str]) -> bool:
    is_stored = ~np.eye(len(names), dtype=bool) | (keys == LINKS)
    for key, places in zip(keys, is_stored.nonzero(), strict=True):
        _, firsts = np.unique(places, return_index=True)
        codes = _codes(table[key].chunk(0)).reshape(-1, len(places))
        if table[key].take(firsts).to_pylist() != names or not (codes == codes[0, firsts][places]).all():
            return False
    return True


def _codes(column: pa.Array) -> Array:
    """Numbers that are equal where the keys are."""
    if pa.types.is_temporal(column.type):
        return np.asarray(column.view(f"int{column.type.bit_width}"))
    return np.asarray(column.dictionary_encode().indices)


def _net(matrices: Array) -> Array:
    return matrices - matrices.swapaxes(1, 2)


def _same_bits(left: Array, right: Array) -> bool:
    return bool((left.view(np.int64) == right.view(np.int64)).all())
