"""The tables that describe a network of variance shares."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.engine.protocol import Piece
from spillnet.measures import network
from spillnet.tables import DATE, TableSchema, grid_table, key, percent
from spillnet.utils.arrays import Array, Dates, Mask

PAIR = [key("source"), key("target")]
TOTAL = TableSchema(
    name="total",
    description="The share of forecast error variance that comes from other series.",
    columns=[DATE, *percent("total", "corrected")],
)
DIRECTIONAL = TableSchema(
    name="directional",
    description="What each series gives to, and takes from, all the others.",
    columns=[DATE, key("series"), *percent("to", "from", "net")],
)
PAIRWISE = TableSchema(
    name="pairwise",
    description="The share of the target's forecast error variance that is due to the source.",
    columns=[DATE, *PAIR, *percent("value", "net")],
)
AVERAGE = TableSchema(
    name="average",
    description="The mean of `pairwise` over the stable windows.",
    columns=[*PAIR, *percent("value", "net")],
)
GROUP_TABLES = [
    TableSchema(
        name="group_pairwise",
        description="The share that the target group's mean member takes from the source group.",
        columns=[DATE, *PAIR, *percent("value")],
    ),
    TableSchema(
        name="group_directional",
        description="The means of each group's members.",
        columns=[DATE, key("group"), *percent("to", "from", "net")],
    ),
]


@dataclass(frozen=True)
class Measure:
    """A table's values. Each array has any leading axes, and then `axes`."""

    table: str
    axes: dict[str, Sequence[str]]
    values: dict[str, Array]

    def piece(self, leading: Mapping[str, Any]) -> Piece:
        return self.table, grid_table({**leading, **self.axes}, self.values)


def measures(
    shares: Array,
    nodes: Sequence[str],
    groups: Mapping[str, Sequence[str]],
    pairs: bool = True,
    flows: network.Directional | None = None,
) -> Iterator[Measure]:
    """shares: (..., target, source). flows: where they are not the sums of the shares."""
    series = flows or network.directional(shares)
    yield Measure("total", {}, {"total": series.total, "corrected": series.corrected})
    if not nodes:
        return
    yield Measure("directional", {"series": nodes}, _flows(series))
    if pairs:
        yield pair_measure("pairwise", nodes, _with_net(shares))
    present, members = membership(nodes, groups)
    if present:
        yield pair_measure("group_pairwise", present, {"value": network.group_shares(shares, members)})
        yield Measure("group_directional", {"group": present}, _flows(network.group_directional(series, members)))


def membership(nodes: Sequence[str], groups: Mapping[str, Sequence[str]]) -> tuple[list[str], Mask]:
    """The groups that have a member among the nodes, and a (group, node) mask."""
    masks = {name: mask for name, members in groups.items() if (mask := np.isin(nodes, members)).any()}
    return list(masks), np.array(list(masks.values()))


def pair_measure(table: str, names: Sequence[str], matrices: Mapping[str, Array]) -> Measure:
    """Rows by source, then target, from (..., target, source) arrays."""
    by_source = {column: np.swapaxes(matrix, -1, -2) for column, matrix in matrices.items()}
    return Measure(table, {"source": names, "target": names}, by_source)


def off_diagonal(matrices: Array) -> Array:
    """(..., pair), by source and then target. Contiguous, since NumPy's order of summing follows the layout."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2)[..., ~np.eye(matrices.shape[-1], dtype=bool)])


def between_different(dates: Dates, nodes: Sequence[str], columns: Mapping[str, Any]) -> pa.Table:
    """A row for each date and pair of different nodes, from (date, pair) arrays by source, then target."""
    keys = grid_table({"date": dates, "source": nodes, "target": nodes}, {})
    keys = keys.filter(np.tile(~np.eye(len(nodes), dtype=bool).ravel(), len(dates)))
    for name, values in zip(columns, grid_table({}, columns).columns, strict=True):
        keys = keys.append_column(name, values)
    return keys


def network_schemas(groups: Mapping[str, object], pairs: bool = True) -> list[TableSchema]:
    schemas = [TOTAL, DIRECTIONAL]
    if pairs:
        schemas.append(PAIRWISE)
    if groups:
        schemas += GROUP_TABLES
    return schemas


def rows_per_network(nodes: int, groups: int, pairs: bool = True) -> int:
    """With a wide row counted as two."""
    pair_rows = nodes**2 if pairs else 0
    return 4 + 2 * nodes + pair_rows + groups * (groups + 2)


def kept_rows(nodes: int, groups: int, keeps: Callable[[str], bool], pair_rows: int) -> int:
    """Those of `rows_per_network` that are stored. pair_rows: what thinning leaves of `pairwise`."""
    by_table = {
        "directional": 2 * nodes,
        "pairwise": pair_rows,
        "group_pairwise": groups**2,
        "group_directional": 2 * groups,
    }
    return 4 + sum(rows for name, rows in by_table.items() if keeps(name))


def kept_groups(groups: Mapping[str, Sequence[str]], keeps: Callable[[str], bool]) -> Mapping[str, Sequence[str]]:
    """None of them if no table of groups is kept."""
    return groups if any(keeps(schema.name) for schema in GROUP_TABLES) else {}


def _with_net(shares: Array) -> dict[str, Array]:
    return {"value": shares, "net": network.net_pairwise(shares)}


def _flows(flows: network.Directional) -> dict[str, Array]:
    return {"to": flows.to, "from": flows.from_, "net": flows.net}


def average_measure(nodes: Sequence[str], shares: Array) -> Measure:
    return pair_measure("average", nodes, _with_net(shares))
