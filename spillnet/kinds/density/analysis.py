"""Two stages: every window's network; then, once the grid and the benchmark are known, its density."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Chunk, Context, Inputs, NextStage, Outcome, Piece, Plan, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.density import tables
from spillnet.kinds.density.divergence import density_pieces
from spillnet.kinds.density.resuming import MOST_PREVIEW_SECONDS, densities_hold, windows_with_densities
from spillnet.kinds.density.sensitivity import sensitivity_table
from spillnet.kinds.density.spec import DensitySpec
from spillnet.kinds.density.tasks import DensityRun, SpilloverRun
from spillnet.kinds.density.variants import FEWEST_NODES, WINDOWS_AT_A_TIME, Variant, list_variants
from spillnet.measures import densities
from spillnet.measures.densities import GRID_POINTS
from spillnet.specs import Notice, counted
from spillnet.tables import TableSchema, grid_table, percent
from spillnet.toolkit.estimators.window_table import check_some_fitted
from spillnet.toolkit.networks.fitter import Output
from spillnet.toolkit.networks.results import NetworkResults
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import plan_windows
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.toolkit.windows.sample import Batch, Windows
from spillnet.toolkit.windows.schemas import with_columns

ENOUGH_NODES = 5
# What a row of `moments` weighs, in rows of two numbers.
MOMENTS_ROWS = 8
# Of the median window's nodes.
THIN_BENCHMARK = 0.75
FLAG_WARNINGS = {
    "widened": ("bandwidth_widened", "the spillovers are so alike that the bandwidth was raised to the grid's step"),
    "fell_back": ("botev_fell_back", "botev found no root, and gaussian stands in"),
}


class Density:
    def __init__(self, inputs: Inputs[DensitySpec]) -> None:
        self._spec = inputs.spec
        self._chunk_seconds = inputs.chunk_seconds
        self._variants = list_variants(inputs.spec, inputs.data)
        self._own = self._variants[0]
        self._windows = self._own.windows
        self._results = NetworkResults(self._own.networks, inputs.spec)

    def schemas(self) -> list[TableSchema]:
        networks = [
            with_columns(schema, percent("scaled")) if schema.name == "pairwise" else schema
            for schema in self._results.schemas()
        ]
        return networks + tables.schemas(self._spec)

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        by_variant = [variant.networks.check() for variant in self._variants]
        plans = [self._plan_networks(variant, allowance) for variant in self._variants]
        warnings = by_variant[0] + self._check()
        floor = self._results.floor
        assert floor
        samples_held = 3 * costs.NUMBER_BYTES * WINDOWS_AT_A_TIME * self._windows.most_nodes**2
        held = max(plan.memory_bytes for plan in plans)
        densities_seconds = sum(len(variant.windows) * self._density_seconds(variant) for variant in self._variants)
        return Plan(
            chunks=[chunk for plan in plans for chunk in plan.chunks],
            result_bytes=sum(plan.result_bytes for plan in plans) + self._curve_bytes * len(self._windows),
            memory_bytes=max(held + samples_held, floor.memory_bytes),
            later_seconds=densities_seconds + floor.seconds,
            warnings=warnings,
        )

    def run(self, task: SpilloverRun | DensityRun, context: Context) -> Iterator[Piece]:
        variant = self._variants[task.variant]
        if isinstance(task, DensityRun):
            return density_pieces(variant, self._spec, task, context)
        run = Run(variant.windows, task, context, Journal())
        return run.pieces(variant.networks.fitter.batch_size, partial(self._spillover_pieces, variant))

    def combine(self, context: Context) -> Outcome | NextStage:
        if context.stage == 0:
            check_some_fitted(whole_table(context, "windows"))
            return NextStage([chunk for variant in self._variants for chunk in self._density_chunks(variant, context)])
        outcome = self._results.outcome(context)
        grid_max, benchmark = self._own.grid_and_benchmark(self._spec, context)
        pieces = list(outcome.pieces)
        if self._spec.sensitivity and self._spec.keeps("sensitivity"):
            pieces.append(("sensitivity", sensitivity_table(self._spec, self._variants, context)))
        return Outcome(
            summary=outcome.summary | {"grid_max": grid_max, "benchmark": benchmark},
            warnings=[*outcome.warnings, *self._review(grid_max, context), *self._review_benchmark(benchmark, context)],
            pieces=pieces,
        )

    def membership(self) -> Membership:
        return Membership.of(self._windows)

    def rolling(self) -> Rolling:
        networks = self._results.rolling()

        def reusable(unchanged: int, earlier: Windows, context: Context) -> int:
            for now, before in zip(self._variants, list_variants(self._spec, earlier.data), strict=True):
                same_scale = now.windows.most_nodes == before.windows.most_nodes
                if not same_scale or next(context.read_source(now.outline_table), None) is None:
                    return 0
            return networks.reusable(unchanged, earlier, context)

        def outdated(reused: int, context: Context) -> list[str]:
            seconds = MOST_PREVIEW_SECONDS / len(self._variants)
            return [
                name
                for variant in self._variants
                if not densities_hold(variant, self._spec, reused + self._more_windows(variant), seconds, context)
                for name in variant.density_tables
            ]

        first = [name for variant in self._variants for name in variant.network_tables]
        second = [name for variant in self._variants for name in variant.density_tables]
        return replace(
            networks,
            tables=list(dict.fromkeys([*networks.tables, "moments", "snapshots", "clusters", *first, *second])),
            reusable=reusable,
            outdated=outdated,
            once_combined=second,
            keys={**networks.keys, "kernel": self._own.kernels},
        )

    def _more_windows(self, variant: Variant) -> int:
        return len(variant.windows) - len(self._windows)

    def _plan_networks(self, variant: Variant, allowance: Allowance) -> Plan:
        # Every window's spillovers wait for the second stage, as bare numbers.
        scratch = 4 + ceil(costs.NUMBER_BYTES * variant.windows.most_nodes**2 / costs.STORED_ROW_BYTES)
        output = Output(scratch)
        if variant is self._own:
            own = self._results.output
            # `scaled` makes the rows of `pairwise` half as wide again.
            output = replace(own, rows=scratch + 3 * own.rows // 2 + MOMENTS_ROWS)
        task = partial(SpilloverRun, variant=variant.number, more_windows=self._more_windows(variant))
        cost = replace(variant.networks.cost(output), staging=None)
        plan = plan_windows(variant.windows, cost, self._chunk_seconds, allowance, task)
        if variant is self._own and self._spec.keeps("snapshots"):
            edges = len(self._spec.snapshots) * variant.windows.most_nodes**2
            return replace(plan, result_bytes=plan.result_bytes + edges * costs.STORED_ROW_BYTES)
        return plan

    def _check(self) -> list[Notice]:
        windows = self._windows
        if windows.most_nodes < FEWEST_NODES:
            message = (
                f"A density needs at least {FEWEST_NODES} nodes, and no window has more than {windows.most_nodes}."
            )
            raise InvalidInput("too_few_series", message, "data.series")
        for moment in self._spec.snapshots:
            windows.position_of(moment, "analysis.snapshots")
        if self._spec.benchmark:
            for variant in self._variants:
                variant.windows.position_of(self._spec.benchmark, "analysis.benchmark")
        thin = int((windows.node_counts < ENOUGH_NODES).sum())
        if not thin:
            return []
        message = (
            f"In {counted(thin, 'window')} there are under {ENOUGH_NODES} nodes, so the density is rough. "
            f"Under {FEWEST_NODES} it is null."
        )
        return [Notice(code="few_spillovers", message=message)]

    @property
    def _curve_bytes(self) -> int:
        """A window's rows of the tables `density` and `histogram`."""
        spec = self._spec
        points = GRID_POINTS * len(spec.kernels) if spec.keeps("density") else 0
        return costs.STORED_ROW_BYTES * (points + (spec.bins if spec.has_histogram else 0))

    def _density_seconds(self, variant: Variant) -> float:
        """For one window."""
        pairs = variant.windows.most_nodes**2
        one_kernel = GRID_POINTS * pairs * costs.LOOP_PRODUCT if self._spec.needs_densities else 20 * pairs * costs.CELL
        if self._spec.keeps("density"):
            one_kernel += GRID_POINTS * costs.STORED_ROW
        root_search = 400 * costs.PYTHON_CALL if "botev" in variant.kernels else 0
        counting = 0.0
        if self._spec.has_histogram and variant is self._own:
            counting = 2 * costs.PYTHON_CALL + 3 * pairs * costs.CELL + self._spec.bins * costs.STORED_ROW
        return len(variant.kernels) * one_kernel + root_search + counting

    def _density_chunks(self, variant: Variant, context: Context) -> list[Chunk]:
        grid_max, benchmark = variant.grid_and_benchmark(self._spec, context)
        task = partial(DensityRun, variant=variant.number, grid_max=grid_max, benchmark=benchmark)
        seconds = self._density_seconds(variant)
        held = costs.NUMBER_BYTES * variant.windows.most_series**2
        if variant is self._own:
            held += self._curve_bytes
        left = range(windows_with_densities(variant, context), len(variant.windows))
        runs = variant.windows.runs(seconds, held, self._chunk_seconds, left, task) if left else []
        return [Chunk(run, run.count * seconds) for run in runs]

    def _spillover_pieces(self, variant: Variant, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        keeps = self._spec.keeps
        networks = variant.networks.networks(batch, context)
        found = variant.spillovers(networks)
        yield from variant.scratch(found)
        if variant is not self._own:
            return
        for name, rows in self._results.pieces(networks, context):
            if name == "pairwise":
                rows = rows.append_column("scaled", pc.multiply(rows["value"], found.scale))
            yield name, rows
        if keeps("moments"):
            yield "moments", grid_table({"date": found.dates}, densities.moments(found.samples))
        named = [self._window_of(moment) for moment in self._spec.snapshots]
        for w in np.flatnonzero(np.isin(found.dates, np.array(named, found.dates.dtype))):
            if np.isfinite(found.samples[w, 0]):
                scaled = found.shares[w] * found.scale
                date = found.dates[w : w + 1]
                if keeps("snapshots"):
                    yield tables.snapshots_piece(date, networks.batch.nodes, scaled)
                if keeps("clusters"):
                    yield tables.clusters_piece(date, networks.batch.nodes, scaled, self._spec.clusters)

    def _window_of(self, moment: str) -> np.datetime64:
        date: np.datetime64 = self._windows.dates[self._windows.at_or_after(moment)]
        return date

    def _review_benchmark(self, benchmark: str, context: Context) -> Iterator[Notice]:
        windows = self._windows
        dates = whole_table(context, self._own.outline_table).drop_null()["date"].to_numpy()
        positions = np.searchsorted(windows.dates, dates)
        usual = int(np.median(windows.node_counts[positions]))
        own = windows.node_counts[windows.at_or_after(benchmark)]
        if own < THIN_BENCHMARK * usual:
            better = windows.dates[positions[windows.node_counts[positions] >= usual][0]]
            message = (
                f"The benchmark's window, of {benchmark}, has {own} nodes, and the median window has {usual}. So the "
                f"divergences mostly measure that, and depend on the kernel. Set analysis.benchmark to {better}."
            )
            yield Notice(code="thin_benchmark", message=message)

    def _review(self, grid_max: float, context: Context) -> Iterator[Notice]:
        outline = whole_table(context, self._own.outline_table)
        measures = whole_table(context, self._own.measures_table)
        cut = outline.filter(pc.greater(outline["largest"], grid_max))
        if len(cut):
            largest = pc.max(cut["largest"]).as_py()
            message = f"grid_max cuts off spillovers of up to {largest:.1f} in {counted(len(cut), 'window')}. Raise it."
            yield Notice(code="grid_cuts_mass", message=message)
        for column, (code, what) in FLAG_WARNINGS.items():
            if count := pc.count_distinct(measures.filter(pc.greater(measures[column], 0))["date"]).as_py():
                yield Notice(code=code, message=f"In {counted(count, 'window')} {what}.")
        with_density = outline.drop_null()["date"].to_numpy()
        for moment in self._spec.snapshots:
            if self._window_of(moment) not in with_density:
                yield Notice(code="snapshot_skipped", message=f"The window of {moment} has no density to show.")
