"""Two stages: every window's network; then, once the grid and the benchmark are known, its density."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby, product
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Array, Dates
from spillnet.engine.seam import Chunk, Context, NextStage, Outcome, Piece, Plan, Span, Task, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.connectedness.analysis import Connectedness, ConnectednessSpec, Networks, NetworkSpec
from spillnet.kinds.density import tables
from spillnet.kinds.density.spec import DensitySpec
from spillnet.kinds.density.tables import Setting
from spillnet.measures import densities, network
from spillnet.measures.densities import GRID_POINTS, Kernel
from spillnet.specs import Notice, counted
from spillnet.tables import TableSchema, date_array, grid_table, number_array, percent
from spillnet.toolkit.fitting import review_windows
from spillnet.toolkit.network_tables import off_diagonal
from spillnet.toolkit.windowed import WindowedAnalysis
from spillnet.toolkit.windows import Windows

FEWEST_NODES, ENOUGH_NODES = 3, 5
GRID_MARGIN = 1.05
WINDOWS_AT_A_TIME = 64
_FLAGS = {
    "widened": ("bandwidth_widened", "the spillovers are so alike that the bandwidth was raised to the grid's step"),
    "fell_back": ("botev_fell_back", "botev found no root, and gaussian stands in"),
}


class Density(WindowedAnalysis[DensitySpec]):
    @cached_property
    def variants(self) -> list[Connectedness]:
        """The job's own windows and horizon first, then those of `sensitivity`."""
        spec, others = self.spec, self.spec.sensitivity
        pairs = product(others.windows or (), others.horizons or ()) if others else ()
        variants = []
        for window, horizon in dict.fromkeys([(spec.window, spec.horizon), *pairs]):
            fields = {name: getattr(spec, name) for name in NetworkSpec.model_fields}
            own = ConnectednessSpec(**fields | {"kind": "connectedness", "window": window, "horizon": horizon})
            rows = slice(((spec.window or 0) - (window or 0)) % spec.step, None)  # So that all end on the same dates.
            data = replace(self.data, dates=self.data.dates[rows], values=self.data.values[rows])
            variants.append(Connectedness(own, data, self.chunk_seconds))
        return variants

    @property
    def windows(self) -> Windows:
        return self.variants[0].windows

    @property
    def window_tables(self) -> list[str]:
        return [*self.variants[0].window_tables, "moments", "snapshots", "clusters", "outline/0", "spillovers/0"]

    def unchanged_windows(self, earlier: Self, context: Context) -> int:
        same_scale = self.windows.node_counts.max() == earlier.windows.node_counts.max()
        return self.variants[0].unchanged_windows(earlier.variants[0], context) if same_scale else 0

    def schemas(self) -> list[TableSchema]:
        own = [tables.MOMENTS, tables.DENSITY, tables.DIVERGENCE, tables.SNAPSHOTS, tables.CLUSTERS, tables.SENSITIVITY]
        return [
            schema.model_copy(update={"columns": schema.columns + percent("scaled")})
            if schema.name == "pairwise"
            else schema
            for schema in self.variants[0].schemas()
        ] + own

    def plan(self) -> Plan:
        plans, windows = [variant.plan() for variant in self.variants], self.windows
        if (most := int(windows.node_counts.max())) < FEWEST_NODES:
            message = f"A density needs at least {FEWEST_NODES} nodes, and no window has more than {most}."
            raise InvalidInput("too_few_series", message, "data.series")
        warnings = plans[0].warnings
        if thin := int((windows.node_counts < ENOUGH_NODES).sum()):
            message = f"In {counted(thin, 'window')} there are under {ENOUGH_NODES} nodes, so the density is rough."
            warnings.append(Notice(code="few_spillovers", message=f"{message} Under {FEWEST_NODES} it is null."))
        for moment in self.spec.snapshots:
            windows.position_of(moment, "analysis.snapshots")
        if self.spec.benchmark:
            for variant in self.variants:
                variant.windows.position_of(self.spec.benchmark, "analysis.benchmark")
        return Plan(
            chunks=[Chunk(c.task | {"variant": v}, c.seconds) for v, plan in enumerate(plans) for c in plan.chunks],
            result_bytes=2 * sum(p.result_bytes for p in plans)
            + 18 * GRID_POINTS * len(self.spec.kernels) * len(windows),
            memory_bytes=max(plan.memory_bytes for plan in plans) + 24 * WINDOWS_AT_A_TIME * most**2,
            later_seconds=sum(chunk.seconds for v in range(len(plans)) for chunk in self._density_chunks(v)),
            warnings=warnings,
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        if context.stage:
            yield from self._densities(task, context)
            return
        for networks in self.variants[task["variant"]].networks(task, context):
            yield from self._spillovers(task["variant"], networks)

    def combine(self, context: Context) -> Outcome | NextStage:
        base = self.variants[0]
        if not context.stage:
            review_windows(whole_table(context, "windows"), "")  # Fails now if no window could be fitted.
            frames = (self._frame(v, context) for v in range(len(self.variants)))
            return NextStage(
                [Chunk(c.task | f, c.seconds) for v, f in enumerate(frames) for c in self._density_chunks(v)]
            )
        outcome, frame = base.combine(context), self._frame(0, context)
        warnings = [*outcome.warnings, *self._review(frame["grid_max"], context)]
        pieces = outcome.pieces + ([("sensitivity", self._sensitivity(context))] if self.spec.sensitivity else [])
        return Outcome(outcome.summary | frame, warnings, pieces)

    def _kernels(self, variant: int) -> list[Kernel]:
        others = self.spec.sensitivity.kernels if self.spec.sensitivity else []
        return self.spec.kernels[:1] if variant else list(dict.fromkeys([*self.spec.kernels, *others]))

    def _density_chunks(self, variant: int) -> list[Chunk]:
        windows, kernels = self.variants[variant].windows, self._kernels(variant)
        seconds = sum(2e-3 * (name == "botev") + 1.5e-4 + 3e-7 * windows.node_counts.max() ** 2 for name in kernels)
        stored = 8 * windows.most_series**2 + (0 if variant else 18 * GRID_POINTS * len(self.spec.kernels))
        return [
            Chunk(c.task | {"variant": variant}, c.seconds) for c in windows.chunks(seconds, stored, self.chunk_seconds)
        ]

    def _spillovers(self, variant: int, networks: Networks) -> Iterator[Piece]:
        """Eq. 8 puts windows with fewer nodes on the scale of the largest."""
        batch, shown, analysis = networks.batch, networks.shown, self.variants[variant]
        scale = batch.n_nodes / analysis.windows.node_counts.max()
        dates, shares = batch.dates[shown], networks.shares[shown]
        samples = off_diagonal(shares * scale) if batch.n_nodes >= FEWEST_NODES else np.full((len(dates), 2), np.nan)
        columns = {
            "date": date_array(dates),
            "total": number_array(network.directional(shares).total),
            "largest": number_array(samples.max(axis=1)),
        }
        yield f"outline/{variant}", pa.table(columns)
        yield (
            f"spillovers/{variant}",
            pa.table({"date": columns["date"], "values": pa.array([s.tobytes() for s in samples], pa.binary())}),
        )
        if variant:
            return
        for name, table in analysis.pieces(networks):
            yield (
                name,
                table.append_column("scaled", pc.multiply(table["value"], scale)) if name == "pairwise" else table,
            )
        yield "moments", grid_table({"date": dates}, densities.moments(samples))
        named = analysis.windows.dates[[analysis.windows.at_or_after(moment) for moment in self.spec.snapshots]]
        for w in np.flatnonzero(np.isin(dates, named) & np.isfinite(samples[:, 0])):
            yield from tables.snapshot_pieces(dates[w : w + 1], batch.nodes, shares[w] * scale, self.spec.clusters)

    def _frame(self, variant: int, context: Context) -> dict[str, Any]:
        """The grid's end and the benchmark's date."""
        windows, parts = self.variants[variant].windows, list(context.read(f"outline/{variant}"))
        usable = pa.concat_tables(parts).drop_null() if parts else None
        if not usable:
            raise InvalidInput("no_window_fitted", f"No window of {windows.length:,} rows gives a density.")
        dates = usable["date"].to_numpy().astype(windows.dates.dtype)
        benchmark = windows.dates[windows.at_or_after(self.spec.benchmark)] if self.spec.benchmark else dates[0]
        if benchmark not in dates:
            message = f"The benchmark's window, which ends on {benchmark}, gives no density. Choose another date."
            raise InvalidInput("no_benchmark", message)
        grid_max = self.spec.grid_max or max(0.001, GRID_MARGIN * pc.max(usable["largest"]).as_py())
        return {"grid_max": grid_max, "benchmark": str(benchmark)}

    def _read(self, variant: int, span: Span, context: Context) -> Iterator[tuple[Dates, Array]]:
        """Runs of windows with the same number of spillovers."""
        for part in context.read(f"spillovers/{variant}", span):
            for first in range(0, len(part), WINDOWS_AT_A_TIME):
                rows = part.slice(first, WINDOWS_AT_A_TIME)
                pairs = zip(
                    rows["date"].to_numpy().astype(self.data.dates.dtype), rows["values"].to_pylist(), strict=True
                )
                for _, run in groupby(pairs, key=lambda pair: len(pair[1])):
                    dates, contents = zip(*run, strict=True)
                    yield np.array(dates), np.array([np.frombuffer(content) for content in contents])

    def _densities(self, task: Task, context: Context) -> Iterator[Piece]:
        variant, kernels, shown = task["variant"], self._kernels(task["variant"]), len(self.spec.kernels)
        grid, ends = np.linspace(0, task["grid_max"], GRID_POINTS), self.variants[variant].windows.dates
        day = np.datetime64(str(task["benchmark"]))
        ((_, reference),) = self._read(variant, (day, day), context)
        benchmarks = [densities.estimate(reference, grid, name).pdf[0] for name in kernels]
        if np.isnan(benchmarks).any():
            raise InvalidInput("no_benchmark", "All the benchmark's spillovers lie beyond grid_max. Raise it.")
        done = 0
        for dates, samples in self._read(variant, (ends[int(task["first"])], ends[int(task["stop"]) - 1]), context):
            usable, shape = np.isfinite(samples[:, 0]), (len(dates), len(kernels))
            pdf = np.full((*shape, GRID_POINTS), np.nan)
            columns = {name: np.full(shape, np.nan) for name in (*tables.DIVERGENCES, "bandwidth", *_FLAGS)}
            distance = densities.wasserstein(samples[usable], reference[0])
            for k, name in enumerate(kernels):
                found = densities.estimate(samples[usable], grid, name)._asdict() | {"wasserstein": distance}
                pdf[usable, k] = own = found.pop("pdf")
                for column, values in (
                    found | densities.divergences(own, benchmarks[k], grid, self.spec.floor)
                ).items():
                    columns[column][usable, k] = values
            yield f"measures/{variant}", grid_table({"date": dates, "kernel": kernels}, columns)
            if not variant:
                axes, pdf = {"date": dates, "kernel": kernels[:shown]}, pdf[:, :shown]
                yield "divergence", grid_table(axes, {n: v[:, :shown] for n, v in columns.items() if n not in _FLAGS})
                yield (
                    "density",
                    grid_table({**axes, "spillover": grid}, {"pdf": pdf, "cdf": densities.cumulative(pdf, grid)}),
                )
            done += len(dates)
            context.report(done / (task["stop"] - task["first"]))

    def _review(self, grid_max: float, context: Context) -> Iterator[Notice]:
        outline, measures = whole_table(context, "outline/0"), whole_table(context, "measures/0")
        if len(cut := outline.filter(pc.field("largest") > grid_max)):
            largest = pc.max(cut["largest"]).as_py()
            message = f"grid_max cuts off spillovers of up to {largest:.1f} in {counted(len(cut), 'window')}. Raise it."
            yield Notice(code="grid_cuts_mass", message=message)
        for column, (code, what) in _FLAGS.items():
            if count := pc.count_distinct(measures.filter(pc.field(column) > 0)["date"]).as_py():
                yield Notice(code=code, message=f"In {counted(count, 'window')} {what}.")
        windows, have = self.windows, outline.drop_null()["date"].to_numpy()
        for moment in self.spec.snapshots:
            if windows.dates[windows.at_or_after(moment)] not in have:
                yield Notice(code="snapshot_skipped", message=f"The window of {moment} has no density to show.")

    def _sensitivity(self, context: Context) -> pa.Table:
        spec, by_setting = self.spec, {}
        assert spec.sensitivity
        for v, variant in enumerate(self.variants):
            total = whole_table(context, f"outline/{v}").to_pandas().set_index("date")["total"]
            for kernel, rows in whole_table(context, f"measures/{v}").to_pandas().groupby("kernel"):
                by_setting[variant.windows.length, variant.spec.horizon, kernel] = rows.set_index("date").assign(
                    total=total
                )
        groups: dict[str, list[Setting]] = {
            "window_and_horizon": list(
                product(spec.sensitivity.windows or (), spec.sensitivity.horizons or (), spec.kernels[:1])
            ),
            "kernel": [(self.windows.length, spec.horizon, name) for name in spec.sensitivity.kernels],
        }
        return tables.sensitivity_table(by_setting, groups)
