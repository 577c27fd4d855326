"""Kind `connectedness`: the tables of Diebold and Yilmaz (2009, 2012), in full or rolling."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product, starmap
from math import prod
from typing import Any, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from spillnet.analyses import network_tables as tables
from spillnet.analyses.fitting import UNSTABLE_HANDLING, WINDOWS, Fits, describe_index, review_windows
from spillnet.analyses.seam import Context, Outcome, Piece, Plan, Task, whole_table
from spillnet.analyses.var_analysis import Carrier, VarAnalysis, report_window
from spillnet.analyses.var_models import AnyModel, Axes, OlsModel
from spillnet.analyses.windows import Batch, VarSpec
from spillnet.arrays import Array, Mask
from spillnet.specs import Spec
from spillnet.tables import TableSchema, grid_table, plain


class Decomposition(Spec):
    type: Literal["generalized", "orthogonal"] = "generalized"
    """`generalized` does not depend on the series' order. `orthogonal` uses Cholesky shocks."""


class NetworkSpec(VarSpec):
    decomposition: Decomposition = Field(default_factory=Decomposition)
    unstable: Literal["flag", "carry_forward", "omit"] = "flag"
    """For a window with a root of modulus 1 or more: show its own values, show the previous
    stable window's, or leave its rows out."""


class ConnectednessSpec(NetworkSpec):
    """Forecast error variance shares, and the totals built on them."""

    kind: Literal["connectedness"]
    model: AnyModel = Field(default_factory=lambda: OlsModel(type="ols"))


@dataclass(frozen=True)
class Networks:
    """A batch's networks. The masks are (window, *axes)."""

    batch: Batch
    shares: Array
    stable: Mask
    shown: Mask
    windows: pa.Table


class Connectedness(VarAnalysis[ConnectednessSpec]):
    @cached_property
    def axes(self) -> Axes:
        return self.spec.model.axes

    @property
    def fit_seconds(self) -> float:
        return self.spec.model.seconds(self.windows.most_series, self.windows.length, self.spec)

    def fit(self, batch: Batch) -> list[Fits]:
        return self.spec.model.fit(batch, self.spec)

    def schemas(self) -> list[TableSchema]:
        networks = [*tables.network_schemas(self.data.spec.groups), tables.AVERAGE]
        windows = tables.extended(WINDOWS, [column for column, _ in self.spec.model.axes])
        return [windows, *(tables.extended(schema, [c for c, _ in self.axes]) for schema in networks)]

    @property
    def window_tables(self) -> list[str]:
        return [tables.SHARE_SUMS, *(schema.name for schema in self.schemas() if schema.name != "average")]

    def unchanged_windows(self, earlier: Self, context: Context) -> int:
        """The sums behind `average` cover runs of windows, so reuse ends where one of those did."""
        if not (count := super().unchanged_windows(earlier, context)):
            return 0
        first, last = self.windows.dates[[max(0, count - earlier.batch_size), count - 1]]
        ends = [part["date"].to_numpy()[-1] for part in context.read_source(tables.SHARE_SUMS, (first, last))]
        return int(np.searchsorted(self.windows.dates, ends[-1], side="right")) if ends else 0

    def plan(self) -> Plan:
        warnings = self.check_sample() + self.spec.model.warnings(self.windows, self.spec)
        rows = tables.rows_per_network(int(self.windows.node_counts.max()), len(self.data.spec.groups))
        rows *= prod(_shape(self.axes))
        return Plan(
            chunks=self.windows.chunks(self.fit_seconds + 1.5e-7 * rows, 18 * rows, self.chunk_seconds),
            result_bytes=18 * rows * len(self.windows),
            memory_bytes=self.fit_bytes + 150 * rows,
            warnings=warnings,
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        for networks in self.networks(task, context):
            yield from self.pieces(networks)

    def networks(self, task: Task, context: Context) -> Iterator[Networks]:
        carriers = []
        if self.spec.unstable == "carry_forward":
            variants = range(prod(_shape(self.spec.model.axes)))
            carriers = [Carrier(self.stable_before(task["first"], context, variant)) for variant in variants]
        for fits in self.fitted_batches(task):
            yield self._decompose(fits, carriers)
            report_window(context, task, fits[0].batch.positions.stop)

    def pieces(self, networks: Networks) -> Iterator[Piece]:
        batch, shown = networks.batch, networks.shown.ravel()
        yield "windows", networks.windows
        for measure in tables.measures(networks.shares, batch.nodes, self.data.spec.groups):
            name, table = measure.piece({"date": batch.dates, **_labels(self.axes)})
            yield name, table if shown.all() else table.filter(shown.repeat(len(table) // len(shown)))
        # The last rows are the likeliest to change on an append, so their sums come in ever smaller runs.
        count, last = len(batch.dates), batch.positions.stop == len(self.windows)
        cuts = sorted({0, count, *(count - 2**power for power in range(count.bit_length() * last))})
        for run in starmap(slice, pairwise(cuts)):
            yield tables.share_sums(
                self.data.nodes, batch.nodes, batch.dates[run], networks.shares[run], networks.stable[run]
            )

    def combine(self, context: Context) -> Outcome:
        windows, nodes = whole_table(context, "windows"), self.data.nodes
        summary, warnings = review_windows(windows, UNSTABLE_HANDLING[self.spec.unstable])
        mean_shares = tables.mean_shares(context.read(tables.SHARE_SUMS))
        totals, described = list(context.read("total")), {}
        for labels in product(*(values for _, values in self.axes)):
            wanted = dict(zip(_labels(self.axes), labels, strict=True))
            name = ", ".join(f"{column} {label}" for column, label in wanted.items())
            described[name] = describe_index([_where(t, wanted) for t in totals], "total", _where(windows, wanted))
        summary |= {"n_series": len(nodes), "total": described if self.axes else described[""]}
        return Outcome(summary, warnings, [tables.average_measure(nodes, mean_shares).piece(_labels(self.axes))])

    def _decompose(self, variants: list[Fits], carriers: list[Carrier]) -> Networks:
        batch = variants[0].batch
        shape = (len(batch.dates), *_shape(self.axes))
        parts, reports = [self._shares(fits) for fits in variants], []
        for v, fits in enumerate(variants):
            carried_from = None
            if carriers:
                sources, carried_from = carriers[v].sources(fits)
                for w in np.flatnonzero(fits.unstable):
                    source = sources[w]
                    parts[v][w] = self._shares(source.fits, source.only)[0] if source else np.nan
            reports.append(fits.windows_table(carried_from))
        shares = np.stack(parts, axis=1).reshape(*shape, batch.n_nodes, batch.n_nodes)

        def by_network(masks: list[Mask]) -> Mask:
            return np.stack(masks, axis=1).repeat(prod(shape[1:]) // len(masks), axis=1).reshape(shape)

        stable, unstable = by_network([f.stable for f in variants]), by_network([f.unstable for f in variants])
        windows = _interleave(reports, {"date": batch.dates, **_labels(self.spec.model.axes)})
        return Networks(batch, shares, stable, ~unstable | (self.spec.unstable != "omit"), windows)

    def _shares(self, fits: Fits, windows: slice | None = None) -> Array:
        return fits.shares(self.spec.decomposition.type, self.spec.horizon, windows or slice(None))


def _shape(axes: Axes) -> list[int]:
    return [len(values) for _, values in axes]


def _labels(axes: Axes) -> dict[str, Sequence[Any]]:
    return {column.name: values for column, values in axes}


def _where(table: pa.Table, wanted: dict[str, Any]) -> pa.Table:
    for column, label in wanted.items():
        if column in table.column_names:
            table = table.filter(pc.equal(table[column], label))
    return table


def _interleave(tables: list[pa.Table], axes: dict[str, Any]) -> pa.Table:
    """The variants' rows by date, with their keys."""
    order = np.arange(len(tables) * len(tables[0])).reshape(len(tables), -1).T.ravel()
    keys, rows = plain(grid_table(axes, {})), pa.concat_tables(tables).take(order).drop_columns("date")
    return pa.table(keys.columns + rows.columns, names=keys.column_names + rows.column_names)
