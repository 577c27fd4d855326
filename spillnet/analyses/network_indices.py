"""The columns that kind `connectedness` adds to the network tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spillnet.analyses import network_tables as tables
from spillnet.analyses.var_decompositions import Decomposition
from spillnet.arrays import Array
from spillnet.measures import network
from spillnet.tables import Column, TableSchema, percent

Groups = Mapping[str, Sequence[str]]


def schemas(decomposition: Decomposition, groups: Groups) -> list[TableSchema]:
    added = {
        "total": percent(*decomposition.own_totals),
        "directional": [Column(name="dominates", type="integer", unit="series")],
        "pairwise": percent("pci", "influence"),
        "average": percent("pci", "influence"),
        "group_directional": percent("internal", "external"),
    }
    return [
        schema.model_copy(update={"columns": schema.columns + added.get(schema.name, [])})
        for schema in (*tables.network_schemas(groups), tables.AVERAGE)
    ]


def measures(
    decomposition: Decomposition, shares: Array, nodes: Sequence[str], groups: Groups
) -> Iterator[tables.Measure]:
    for measure in tables.measures(shares, nodes, groups, flows=decomposition.flows(shares)):
        yield _extended(measure, decomposition, shares, nodes, groups)


def average(decomposition: Decomposition, shares: Array, nodes: Sequence[str]) -> tables.Measure:
    return _extended(tables.average_measure(nodes, shares), decomposition, shares, nodes, {})


def _extended(
    measure: tables.Measure, decomposition: Decomposition, shares: Array, nodes: Sequence[str], groups: Groups
) -> tables.Measure:
    added = {}
    match measure.table:
        case "total":
            added = {name: getattr(network, name)(shares) for name in decomposition.own_totals}
        case "directional":
            added = {"dominates": network.dominated(shares)}
        case "pairwise" | "average":
            added["pci"], added["influence"] = network.pair_indices(shares, decomposition.own_shares(shares))
        case "group_directional":
            added["internal"], added["external"] = network.group_split(shares, tables.membership(nodes, groups)[1])
    return replace(measure, values=measure.values | added)
