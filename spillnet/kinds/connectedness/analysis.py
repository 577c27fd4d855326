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
from pydantic import Field, StrictBool

from spillnet.arrays import Array, Mask
from spillnet.engine.seam import Chunk, Context, Outcome, Piece, Plan, Task, whole_table
from spillnet.errors import InvalidInput
from spillnet.specs import Notice
from spillnet.tables import TableSchema, grid_table, number_array, plain
from spillnet.toolkit import network_tables as tables
from spillnet.toolkit.decompositions import AnyDecomposition, generalized
from spillnet.toolkit.estimators.models import AnyModel, Axes, OlsModel
from spillnet.toolkit.fitting import UNSTABLE_HANDLING, WINDOWS, Estimator, Fits, describe_index, review_windows
from spillnet.toolkit.indices import Indices
from spillnet.toolkit.sample_checks import level_warnings
from spillnet.toolkit.var_analysis import Carrier, VarAnalysis, report_window
from spillnet.toolkit.windows import Batch, VarSpec, Windows


class NetworkSpec(VarSpec):
    decomposition: AnyDecomposition = Field(default_factory=generalized)
    unstable: Literal["flag", "carry_forward", "omit"] = "flag"
    """For a window with a root of modulus 1 or more: show its own values, show the previous
    stable window's, or leave its rows out."""


class ConnectednessSpec(NetworkSpec):
    """Forecast error variance shares, and the totals built on them."""

    kind: Literal["connectedness"]
    model: AnyModel = Field(default_factory=lambda: OlsModel(type="ols"))
    pair_indices: StrictBool | None = None
    """Add `pci` and `influence` to `pairwise`, which doubles its size. By default only for the full sample.
    `average` always has them."""

    def resolved(self) -> Self:
        chosen = not self.moves if self.pair_indices is None else self.pair_indices
        return super().resolved().model_copy(update={"pair_indices": chosen})

    @property
    def moves(self) -> bool:
        return super().moves or self.model.type == "kalman"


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
        return self.spec.model.axes + self.spec.decomposition.axes

    @cached_property
    def windows(self) -> Windows:
        return self.spec.model.windows(self.data, self.spec)

    @cached_property
    def indices(self) -> Indices:
        return Indices(self.spec.decomposition, self.data.spec.groups, bool(self.spec.pair_indices))

    @cached_property
    def estimator(self) -> Estimator:
        return self.spec.model.estimator(self.windows, self.spec)

    @property
    def fit_seconds(self) -> float:
        spec, n = self.spec, self.windows.most_series
        decomposing = prod(_shape(spec.model.axes)) * spec.decomposition.seconds(n, spec)
        return spec.model.seconds(n, self.windows.length, spec) + decomposing

    @property
    def fit_bytes(self) -> int:
        spec, n = self.spec, self.windows.most_series
        return spec.model.memory_bytes(n, self.windows.length, spec) + spec.decomposition.memory_bytes(n, spec)

    def check_sample(self) -> list[Notice]:
        spec, windows, name = self.spec, self.windows, self.spec.decomposition.type
        if name == "r2" and spec.model.type != "ols":
            message = (
                f"Decomposition r2 splits the fit of least-squares regressions, so it cannot use {spec.model.type}."
            )
            raise InvalidInput("invalid_combination", message, "analysis.decomposition.type")
        spec.model.check(windows, spec)
        spec.decomposition.check(spec)
        if spec.decomposition.needs_full_rank and windows.length <= (least := windows.most_series + spec.highest_order):
            message = (
                f"Decomposition {name} inverts the residual covariance, which takes over {least:,} rows for "
                f"{windows.most_series:,} series, and there are {windows.length:,}. Use more rows, or generalized."
            )
            raise InvalidInput("invalid_combination", message, "analysis.decomposition.type")
        return level_warnings(self.data) + windows.warnings() + spec.model.warnings(windows, spec)

    def fit(self, batch: Batch) -> list[Fits]:
        variants = self.estimator.fit(batch)
        return [fits.of_full_rank() for fits in variants] if self.spec.decomposition.needs_full_rank else variants

    def schemas(self) -> list[TableSchema]:
        networks = self.indices.schemas()
        windows = WINDOWS.model_copy(update={"columns": WINDOWS.columns + self.spec.model.own_columns})
        windows = tables.extended(windows, [column for column, _ in self.spec.model.axes])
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
        warnings = self.check_sample()
        rows = tables.rows_per_network(int(self.windows.node_counts.max()), len(self.data.spec.groups))
        rows *= prod(_shape(self.axes)) * (2 if self.spec.pair_indices else 1)
        # Every chunk must first catch up, so a chunk is worth at least that much work.
        catch_up = self.estimator.catch_up_seconds
        chunk_seconds = max(self.chunk_seconds, 2 * catch_up(len(self.windows) - 1))
        chunks = self.windows.chunks(self.fit_seconds + 1.5e-7 * rows, 18 * rows, chunk_seconds)
        return Plan(
            chunks=[Chunk(chunk.task, chunk.seconds + catch_up(chunk.task["first"])) for chunk in chunks],
            result_bytes=18 * rows * len(self.windows),
            memory_bytes=self.fit_bytes + 150 * rows,
            warnings=warnings,
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        for networks in self.networks(task, context):
            yield from self.pieces(networks)

    def networks(self, task: Task, context: Context) -> Iterator[Networks]:
        for _ in self.estimator.catch_up(task["first"]):
            context.report(0)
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
        for measure in self.indices.measures(networks.shares, batch.nodes):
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
        own_summary, own_warnings = self.spec.model.review(windows)
        summary |= own_summary | self.spec.decomposition.summary(self.spec)
        average = self.indices.average(mean_shares, nodes)
        return Outcome(summary, warnings + own_warnings, [average.piece(_labels(self.axes))])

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
            report = fits.windows_table(carried_from)
            for column, values in zip(self.spec.model.own_columns, self.spec.model.own_values(fits), strict=True):
                report = report.append_column(column.name, number_array(values))
            reports.append(report)
        shares = np.stack(parts, axis=1).reshape(*shape, batch.n_nodes, batch.n_nodes)

        def by_network(masks: list[Mask]) -> Mask:
            return np.stack(masks, axis=1).repeat(prod(shape[1:]) // len(masks), axis=1).reshape(shape)

        stable, unstable = by_network([f.stable for f in variants]), by_network([f.unstable for f in variants])
        windows = _interleave(reports, {"date": batch.dates, **_labels(self.spec.model.axes)})
        return Networks(batch, shares, stable, ~unstable | (self.spec.unstable != "omit"), windows)

    def _shares(self, fits: Fits, windows: slice | None = None) -> Array:
        return self.spec.decomposition.shares(fits, self.spec.horizon, windows or slice(None))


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
