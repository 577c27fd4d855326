"""Whatever form a part is stored in, it reads back with every bit."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spillnet.store.parts import decode, encode_parts
from spillnet.tables import grid_table, plain

NAMES = ["a", "b", "é", "", "source"]
DAYS = np.arange(14_000, 14_040).astype("datetime64[D]")


def matrices(leading=None, names=NAMES, **changed):
    leading = {"date": DAYS} if leading is None else leading
    value = np.random.default_rng(0).random((*map(len, leading.values()), len(names), len(names)))
    values = {"value": value, "net": value - value.swapaxes(-1, -2)}
    values |= {name: change(value.copy()) for name, change in changed.items()}
    return grid_table({**leading, "source": names, "target": names}, values)


def hedges():
    rows = matrices(net=np.sqrt).rename_columns({"source": "long", "target": "short"})
    return rows.filter(np.tile(~np.eye(len(NAMES), dtype=bool).ravel(), len(DAYS)))


def with_gap(value):
    value[3, 1, 2] = np.nan
    return value


def stored(*pieces):
    parts = list(encode_parts(("table", piece) for piece in pieces))
    assert pa.concat_tables(decode(part.content) for part in parts).equals(pa.concat_tables(map(plain, pieces)))
    assert sum(part.row_count for part in parts) == sum(map(len, pieces))
    return parts


def columns_of(part):
    return pq.read_schema(io.BytesIO(part.content)).names


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (matrices(), ["date", "value"]),
        (plain(matrices()), ["date", "value"]),
        (matrices({}), ["value"]),
        (hedges(), ["date", "value", "net"]),
        (matrices(net=np.sqrt), ["date", "value", "net"]),
        (matrices(scaled=np.sqrt), ["date", "value", "scaled"]),
        (
            matrices({"date": DAYS.astype("datetime64[s]"), "quantile": [0.1, 0.9], "band": [0, 1], "shock": ["x"]}),
            ["date", "quantile", "band", "shock", "value"],
        ),
    ],
)
def test_whole_matrices_are_stored_without_what_can_be_rebuilt(table, columns):
    (part,) = stored(table)
    assert columns_of(part) == columns


@pytest.mark.parametrize(
    "pieces",
    [
        [matrices(value=with_gap)],
        [matrices().slice(5, 100)],
        [matrices().slice(0, 99)],
        [matrices().take([*range(25), 26, 25, *range(27, 50)])],
        [matrices().take([*range(24), 49])],
        [matrices(), matrices(names=[*NAMES[:4], "other"])],
        [hedges().take([*range(20), 21, 20, *range(22, 40)])],
        [matrices(linked=lambda value: value > 0.5)],
    ],
    ids=["a null", "a late start", "an early end", "out of order", "two dates", "other series", "hedges", "no number"],
)
def test_any_other_table_is_stored_row_by_row(pieces):
    (part,) = stored(*pieces)
    assert columns_of(part) == pieces[0].column_names


def test_a_long_table_is_cut_between_matrices():
    days = np.arange(5000).astype("datetime64[D]")
    first, second = stored(matrices({"date": days[:3000]}), matrices({"date": days[3000:]}))
    assert columns_of(first) == columns_of(second) == ["date", "value"]
    assert (second.first_date - first.last_date).days == 1
