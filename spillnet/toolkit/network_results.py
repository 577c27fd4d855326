"""The tables and the summary of Diebold and Yilmaz (2009, 2012), from a network fitter's networks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from spillnet.arrays import Array
from spillnet.engine.seam import Context, Outcome, Piece, whole_table
from spillnet.measures import network
from spillnet.tables import Column, TableSchema, percent
from spillnet.toolkit import network_tables as tables
from spillnet.toolkit.axes import where
from spillnet.toolkit.networks import NetworkFitter, Networks
from spillnet.toolkit.noise_floor import NoiseFloor
from spillnet.toolkit.rolling import Rolling
from spillnet.toolkit.share_sums import SHARE_SUMS, SHARE_TOTALS, halving_cuts, mean_shares, share_sums
from spillnet.toolkit.window_table import UNSTABLE_HANDLING, describe_index, review_windows
from spillnet.toolkit.windows import Windows

PAIR_INDICES = percent("pci", "influence")


class NetworkResults:
    def __init__(self, networks: NetworkFitter, pair_indices: bool = False) -> None:
        """pair_indices: whether `pairwise` has them, as `average` always does."""
        self._networks = networks
        self.floor = NoiseFloor(networks)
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
            widened = tables.with_columns(schema, added.get(schema.name, []))
            schemas.append(tables.extended(widened, self._networks.axes.columns))
        return schemas

    @property
    def rows_per_window(self) -> int:
        """At most, with a wide row counted as two."""
        rows = tables.rows_per_network(self._windows.most_nodes, len(self._groups)) * self._networks.axes.size
        return 2 * rows if self._pair_indices else rows

    def pieces(self, networks: Networks) -> Iterator[Piece]:
        batch = networks.batch
        shown = networks.shown.ravel()
        keys = {"date": batch.dates, **self._networks.axes.labels}
        yield "windows", networks.windows
        flows = self._decomposition.flows(networks.shares)
        for measure in tables.measures(networks.shares, batch.nodes, self._groups, flows=flows):
            name, rows = self._with_indices(measure, networks.shares, batch.nodes).piece(keys)
            if not shown.all():
                rows = rows.filter(shown.repeat(len(rows) // len(shown)))
            yield name, rows
        yield from self._share_sums(networks)

    def outcome(self, context: Context) -> Outcome:
        networks = self._networks
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[networks.unstable])
        summary["n_series"] = len(self._nodes)
        summary["total"] = self._describe_totals(list(context.read("total")), windows)
        summary["noise_floor"], floor_warnings = self.floor.review(summary["total"], windows, context)
        model_summary, model_warnings = networks.estimator.review(windows)
        summary |= model_summary
        summary |= self._decomposition.summary(networks.horizon)
        means, running_totals = mean_shares(context, self._windows.dates)
        average = self._with_indices(tables.average_measure(self._nodes, means), means, self._nodes)
        pieces = [average.piece(networks.axes.labels), *running_totals]
        return Outcome(summary, warnings + floor_warnings + model_warnings, pieces)

    def rolling(self) -> Rolling:
        dated = [schema.name for schema in self.schemas() if schema.name != "average"]
        scratch = [SHARE_SUMS, SHARE_TOTALS, self._networks.notes]
        causal = self._networks.estimator.causal
        return Rolling(self._windows, dated + scratch, causal, self._reusable, keys=self._networks.axes.labels)

    def _reusable(self, unchanged: int, earlier: Windows, context: Context) -> int:
        """The sums behind `average` cover runs of windows, so reuse ends where one of those did."""
        first = max(0, unchanged - self._networks.fitter.largest_batch)
        sums = list(context.read_source(SHARE_SUMS, self._windows.span(first, unchanged)))
        if not sums:
            return 0
        return int(np.searchsorted(self._windows.dates, sums[-1]["date"].to_numpy()[-1], side="right"))

    def _share_sums(self, networks: Networks) -> Iterator[Piece]:
        batch = networks.batch
        count = len(batch.dates)
        # The last rows are the likeliest to change on an append, so their sums come in ever smaller runs.
        is_last = batch.positions.stop == len(self._windows)
        for first, stop in pairwise(halving_cuts(count) if is_last else [0, count]):
            run = slice(first, stop)
            yield share_sums(self._nodes, batch.nodes, batch.dates[run], networks.shares[run], networks.stable[run])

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

    def _describe_totals(self, totals: list[pa.Table], windows: pa.Table) -> dict[str, Any] | None:
        """The index or, where a window has several networks, each one's under a name such as `quantile 0.05`."""
        if not self._networks.axes.keys:
            return describe_index(totals, "total", windows)
        described = {}
        for name, wanted in zip(self._networks.axes.names(), self._networks.axes.combinations(), strict=True):
            own = [where(part, wanted) for part in totals]
            described[name] = describe_index(own, "total", where(windows, wanted))
        return described
