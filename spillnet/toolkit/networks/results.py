"""The tables and the summary of Diebold and Yilmaz (2009, 2012), from a network fitter's networks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyarrow as pa

from spillnet.engine.protocol import Context, Outcome, Piece, whole_table
from spillnet.measures import network
from spillnet.tables import Column, TableSchema, percent
from spillnet.toolkit.estimators.abilities import (
    FitsPlacebos,
)
from spillnet.toolkit.estimators.filtering import saved_state_of
from spillnet.toolkit.estimators.window_table import UNSTABLE_HANDLING, describe_index, review_model, review_windows
from spillnet.toolkit.networks import tables
from spillnet.toolkit.networks.fitter import NetworkFitter, Networks, Output
from spillnet.toolkit.networks.noise_floor import FILTER_FLOORS, NoiseFloor
from spillnet.toolkit.networks.pairwise import PairwiseSpec
from spillnet.toolkit.networks.share_sums import SHARE_SUMS, SHARE_TOTALS, ShareSums, SumRuns, mean_shares
from spillnet.toolkit.windows.axes import where
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.runs import BatchContext
from spillnet.toolkit.windows.sample import Windows
from spillnet.toolkit.windows.schemas import extended, with_columns
from spillnet.utils.arrays import Array

PAIR_INDICES = percent("pci", "influence")


class NetworkResults:
    def __init__(self, networks: NetworkFitter, spec: PairwiseSpec, pair_indices: bool = False) -> None:
        """pair_indices: whether `pairwise` has them, as `average` always does."""
        self._networks = networks
        estimator = networks.estimator
        self.floor = NoiseFloor(networks, estimator) if isinstance(estimator, FitsPlacebos) else None
        self._keeps = spec.keeps
        self._thinning = spec.thinning
        self._pair_indices = pair_indices
        self._windows = networks.windows
        self._decomposition = networks.decomposition
        self._nodes = networks.windows.data.nodes
        self._groups = networks.windows.data.spec.groups

    def schemas(self) -> list[TableSchema]:
        added = {
            "total": percent(*self._decomposition.own_totals),
            "directional": [Column(name="dominates", type="integer", unit="series")],
            "pairwise": PAIR_INDICES if self._pair_indices else [],
            "average": PAIR_INDICES,
            "group_directional": percent("internal", "external"),
        }
        schemas = [self._networks.windows_schema()]
        for schema in (*tables.network_schemas(self._groups), tables.AVERAGE):
            widened = with_columns(self._thinning.described(schema), added.get(schema.name, []))
            schemas.append(extended(widened, self._networks.axes.columns))
        return schemas

    @property
    def output(self) -> Output:
        nodes = self._windows.most_nodes
        networks = self._networks.axes.size
        # A wide row counts as two.
        width = 2 if self._pair_indices else 1
        rows = tables.kept_rows(nodes, len(self._groups), self._keeps, self._thinning.rows_per_network(nodes))
        built = nodes**2 if self._keeps("pairwise") else 0
        average_rows = 2 * len(self._nodes) ** 2 if self._sum_runs else 0
        return Output(
            rows=width * networks * rows,
            held_rows=networks * max(width * max(rows, built), average_rows),
            sifted_rows=networks * built // self._thinning.every if self._thinning.strongest else 0,
            sums=self._sum_runs,
            final_rows=networks * average_rows,
        )

    def cost(self, output: Output) -> WindowCost:
        """Of the networks and this output. The noise floor's time is apart, and its memory counts."""
        cost = self._networks.cost(output)
        return replace(cost, memory_bytes=max(cost.memory_bytes, self.floor.memory_bytes if self.floor else 0))

    def pieces(self, networks: Networks, context: BatchContext) -> Iterator[Piece]:
        yield "windows", networks.windows
        yield from self._network_pieces(networks)
        if self._sum_runs:
            sums = ShareSums(self._sum_runs, context.run.task.stop, context.run.journal.part("sums"))
            yield from sums.add(networks.batch, networks.shares, networks.stable)

    def outcome(self, context: Context) -> Outcome:
        networks = self._networks
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[networks.unstable])
        summary["n_series"] = len(self._nodes)
        summary["total"] = self.describe_totals(context.read("total"), windows)
        summary["noise_floor"], floor_warnings = (
            self.floor.review(summary["total"], windows, context) if self.floor else (None, [])
        )
        model_summary, model_warnings = review_model(networks.estimator, windows)
        summary |= model_summary
        summary |= self._decomposition.summary(networks.horizon)
        pieces = self._average_pieces(context) + (self.floor.lasting if self.floor else [])
        return Outcome(summary, warnings + floor_warnings + model_warnings, pieces)

    def rolling(self) -> Rolling:
        dated = [schema.name for schema in self.schemas() if schema.name != "average"]
        scratch = [SHARE_SUMS, SHARE_TOTALS, FILTER_FLOORS, self._networks.notes]
        return Rolling(
            self._windows,
            dated + scratch,
            self._networks.estimator.causal,
            self._reusable,
            keys=self._networks.axes.labels,
            thinned=self._thinning.tables,
            state=saved_state_of(self._networks.estimator),
        )

    @cached_property
    def _sum_runs(self) -> SumRuns | None:
        if not self._keeps("average"):
            return None
        return SumRuns(self._windows, self._networks.axes.size, self._networks.fitter.largest_batch)

    def _reusable(self, unchanged: int, earlier: Windows, context: Context) -> int:
        """The sums behind `average` cover runs of windows, so reuse ends where one of those did."""
        return self._sum_runs.reusable(unchanged, context) if self._sum_runs else unchanged

    def _network_pieces(self, networks: Networks) -> Iterator[Piece]:
        batch = networks.batch
        shares = networks.shares
        shown = networks.shown.ravel()
        keys = {"date": batch.dates, **self._networks.axes.labels}
        pairs = self._keeps("pairwise") and bool(self._thinning.is_due(batch.positions).any())
        groups = tables.kept_groups(self._groups, self._keeps)
        for measure in tables.measures(shares, batch.nodes, groups, pairs, self._decomposition.flows(shares)):
            # The summary reads `total`.
            if measure.table != "total" and not self._keeps(measure.table):
                continue
            whole = self._with_indices(measure, shares, batch.nodes)
            if whole.table in self._thinning.tables:
                yield whole.table, self._thinning.table(keys | whole.axes, whole.values, batch.positions, shown)
                continue
            name, rows = whole.piece(keys)
            if not shown.all():
                rows = rows.filter(shown.repeat(len(rows) // len(shown)))
            yield name, rows

    def _average_pieces(self, context: Context) -> list[Piece]:
        if not self._sum_runs:
            return []
        means, running_totals = mean_shares(context, self._windows.dates, len(self._nodes))
        average = self._with_indices(tables.average_measure(self._nodes, means), means, self._nodes)
        return [average.piece(self._networks.axes.labels), *running_totals]

    def _with_indices(self, measure: tables.Measure, shares: Array, nodes: Sequence[str]) -> tables.Measure:
        """With the values of the columns that `schemas` adds."""
        added = {}
        if measure.table == "total":
            added = {name: total(shares) for name, total in self._decomposition.own_totals.items()}
        elif measure.table == "directional":
            added = {"dominates": network.dominated(shares)}
        elif measure.table == "average" or (measure.table == "pairwise" and self._pair_indices):
            added["pci"], added["influence"] = network.pair_indices(shares, self._decomposition.own_shares(shares))
        elif measure.table == "group_directional":
            _, members = tables.membership(nodes, self._groups)
            added["internal"], added["external"] = network.group_split(shares, members)
        return replace(measure, values=measure.values | added)

    def describe_totals(self, totals: Iterable[pa.Table], windows: pa.Table) -> dict[str, Any] | None:
        """The index or, where a window has several networks, each one's under a name such as `quantile 0.05`."""
        if not self._networks.axes.keys:
            return describe_index(totals, "total", windows)
        parts = list(totals)
        described = {}
        for name, wanted in zip(self._networks.axes.names(), self._networks.axes.combinations(), strict=True):
            own = [where(part, wanted) for part in parts]
            described[name] = describe_index(own, "total", where(windows, wanted))
        return described
