"""The columns that kind `connectedness` adds to the network tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from spillnet.arrays import Array
from spillnet.measures import network
from spillnet.tables import Column, TableSchema, percent
from spillnet.toolkit import network_tables as tables
from spillnet.toolkit.decompositions import Decomposition


@dataclass(frozen=True)
class Indices:
    decomposition: Decomposition
    groups: Mapping[str, Sequence[str]]
    pairs_by_date: bool
    """Whether `pairwise` has the pair indices, as `average` does."""

    def schemas(self) -> list[TableSchema]:
        added = {
            "total": percent(*self.decomposition.own_totals),
            "directional": [Column(name="dominates", type="integer", unit="series")],
            "pairwise": percent("pci", "influence") if self.pairs_by_date else [],
            "average": percent("pci", "influence"),
            "group_directional": percent("internal", "external"),
        }
        return [
            schema.model_copy(update={"columns": schema.columns + added.get(schema.name, [])})
            for schema in (*tables.network_schemas(self.groups), tables.AVERAGE)
        ]

    def measures(self, shares: Array, nodes: Sequence[str]) -> Iterator[tables.Measure]:
        for measure in tables.measures(shares, nodes, self.groups, flows=self.decomposition.flows(shares)):
            yield self._extended(measure, shares, nodes)

    def average(self, shares: Array, nodes: Sequence[str]) -> tables.Measure:
        return self._extended(tables.average_measure(nodes, shares), shares, nodes)

    def _extended(self, measure: tables.Measure, shares: Array, nodes: Sequence[str]) -> tables.Measure:
        added = {}
        if measure.table == "total":
            added = {name: total(shares) for name, total in self.decomposition.own_totals.items()}
        elif measure.table == "directional":
            added = {"dominates": network.dominated(shares)}
        elif measure.table == "average" or (measure.table == "pairwise" and self.pairs_by_date):
            added["pci"], added["influence"] = network.pair_indices(shares, self.decomposition.own_shares(shares))
        elif measure.table == "group_directional":
            added["internal"], added["external"] = network.group_split(shares, tables.membership(nodes, self.groups)[1])
        return replace(measure, values=measure.values | added)
