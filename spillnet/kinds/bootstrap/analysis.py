"""The chunks draw each window's distribution, and `combine` compares those around the events."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Dates
from spillnet.engine import costs
from spillnet.engine.seam import Chunk, Context, Inputs, Outcome, Piece, Plan, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.bootstrap import events
from spillnet.kinds.bootstrap.distribution import COMPANIONS, Distribution, distribution_of
from spillnet.kinds.bootstrap.events import EventStudy
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.models.var import replicates
from spillnet.models.var.bootstrap import BLOCK_CELLS
from spillnet.specs import Notice, counted
from spillnet.tables import Column, TableSchema, key
from spillnet.toolkit import network_tables as tables
from spillnet.toolkit.bands import Layout
from spillnet.toolkit.carrying import NOTES, Carrier
from spillnet.toolkit.estimators.least_squares import LeastSquares
from spillnet.toolkit.fits import Fits
from spillnet.toolkit.fitter import WindowFitter
from spillnet.toolkit.rolling import Rolling
from spillnet.toolkit.window_table import WINDOWS, describe_index, review_windows, window_rows
from spillnet.toolkit.windows import WindowRun

COUNTS = [Column(name=name, type="integer", unit="replicates") for name in ("replications", "redrawn")]
FEWEST_TAIL_DRAWS = 5


class Bootstrap:
    def __init__(self, inputs: Inputs[BootstrapSpec]) -> None:
        spec = inputs.spec
        self._spec = spec
        self._groups = inputs.data.spec.groups
        self._chunk_seconds = inputs.chunk_seconds
        self._estimator = LeastSquares(inputs.data, spec.fit_options)
        self._fitter = WindowFitter(self._estimator)
        self._windows = self._fitter.windows
        self._study = EventStudy(self._windows, spec.events, spec.leads, spec.baseline, spec.decompositions)

    def schemas(self) -> list[TableSchema]:
        schemas = self._window_schemas()
        if self._windows.rolling:
            schemas.append(events.EVENTS)
            if self._spec.scope == "all":
                schemas.append(events.PROBABILITIES)
        return schemas

    def plan(self) -> Plan:
        spec = self._spec
        windows = self._windows
        warnings = self._check()
        rows = len(spec.decompositions) * tables.rows_per_network(windows.data.n_nodes, len(self._groups), spec.pairs)
        statistics = 2 * rows
        seconds = self._window_seconds(statistics)
        draws = len(spec.decompositions) * spec.replications
        stored = costs.NUMBER_BYTES * (statistics * (1 + len(COMPANIONS)) + draws)
        spans = self._study.spans() if spec.scope == "events" else [range(len(windows))]
        runs = [run for span in spans for run in windows.runs(seconds, stored, self._chunk_seconds, span)]
        workspace = replicates.workspace_bytes(windows.length, windows.most_series, spec.highest_order)
        block = min(BLOCK_CELLS // 2, spec.replications * windows.length * windows.most_series)
        return Plan(
            chunks=[Chunk(run, run.count * seconds) for run in runs],
            result_bytes=stored * sum(run.count for run in runs),
            memory_bytes=workspace + costs.NUMBER_BYTES * (block + 3 * spec.replications * rows),
            warnings=warnings,
        )

    def run(self, task: WindowRun, context: Context) -> Iterator[Piece]:
        def report(position: int, fraction: float) -> None:
            context.report(task.progress(position + fraction))

        spec = self._spec
        carrier = Carrier(self._fitter, task, context)
        latest: dict[int, Distribution] = {}
        for (fits,) in self._fitter.fit(task.first, task.stop, context):
            layout = Layout(fits.batch.nodes, self._groups, spec.pairs)
            nothing = Distribution.without_bands(np.full((len(spec.decompositions), layout.size), np.nan))
            sources, carried_from = carrier.sources(fits)
            found = []
            for position, source in zip(fits.batch.positions, sources, strict=True):
                # A source before this chunk draws its own stream again, and so gets the very same draws.
                if source and source.position not in latest:
                    drawn = distribution_of(source, self._estimator, spec, layout, partial(report, position))
                    latest = {source.position: drawn}
                found.append(latest[source.position] if source else nothing)
            yield from self._pieces(fits, layout, found, carried_from)
        yield carrier.note()

    def combine(self, context: Context) -> Outcome:
        spec = self._spec
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, "They carry the previous stable window's distribution.")
        stable = windows.filter(pc.field("status") == "ok")
        summary["carried_windows"] = len(windows) - windows["carried_from"].null_count
        summary["redrawn"] = pc.sum(stable["redrawn"]).as_py() or 0
        total = whole_table(context, "total")
        summary["total"] = {
            name: describe_index([total.filter(pc.field("decomposition") == name)], "total", windows)
            for name in spec.decompositions
        }
        short = stable.filter(pc.field("replications") < spec.replications)
        if len(short):
            message = (
                f"In {counted(len(short), 'window')}, the first on {short['date'][0]}, too many "
                "replicates were unstable. See `replications` for how many were kept, or raise max_redraws."
            )
            warnings.append(Notice(code="redraws_exhausted", message=message))
        if not self._windows.rolling:
            return Outcome(summary, warnings)
        return Outcome(summary, warnings, list(self._study.pieces(context.read(events.DRAWS), spec.scope == "all")))

    def rolling(self) -> Rolling:
        if self._spec.scope != "all":
            message = "A monitor needs every rolling window, and scope events leaves some out. Set it to all."
            raise InvalidInput("not_rolling", message, "analysis")
        names = [events.DRAWS, NOTES, *(schema.name for schema in self._window_schemas())]
        return Rolling(self._windows, names, self._estimator.causal)

    def _window_schemas(self) -> list[TableSchema]:
        networks = tables.network_schemas(self._groups, self._spec.pairs)
        banded = [tables.extended(schema, [key("decomposition")], COMPANIONS) for schema in networks]
        return [tables.with_columns(WINDOWS, COUNTS), *banded]

    def _check(self) -> list[Notice]:
        spec = self._spec
        warnings = self._fitter.check() + self._study.check()
        residual_rows = self._windows.length - spec.highest_order
        if (spec.block_length or 1) > residual_rows // 2:
            message = f"block_length may be at most half the {residual_rows:,} residual rows."
            raise InvalidInput("invalid_request", message, "analysis.block_length")
        if round(spec.replications * (1 - spec.level) / 2, 2) < FEWEST_TAIL_DRAWS:
            message = f"Each tail has under {FEWEST_TAIL_DRAWS} draws, so the bands are rough. Raise replications."
            warnings.append(Notice(code="few_replications", message=message))
        return warnings

    def _window_seconds(self, statistics: int) -> float:
        spec = self._spec
        rows = self._windows.length
        n = self._windows.most_series
        shocks = rows * n * (costs.RANDOM_DRAW if spec.resampling == "gaussian" else costs.CELL)
        kernel = replicates.multiplications(rows, n, spec.highest_order, spec.horizon) * costs.LANE_PRODUCT
        replicate = 5 * costs.KERNEL_CALL + shocks + kernel + 3 * statistics * costs.CELL
        return self._fitter.window_seconds + 200 * costs.PYTHON_CALL + 2 * spec.replications * replicate

    def _pieces(self, fits: Fits, layout: Layout, found: list[Distribution], carried_from: Dates) -> Iterator[Piece]:
        windows = window_rows(fits, carried_from)
        windows = windows.append_column("replications", pa.array([one.replications for one in found], pa.int64()))
        windows = windows.append_column("redrawn", pa.array([one.redrawn for one in found], pa.int64()))
        yield "windows", windows
        axes = {"date": fits.batch.dates, "decomposition": self._spec.decompositions}
        points = np.stack([one.point for one in found])
        companions = np.stack([one.companions for one in found], axis=1)
        yield from layout.pieces(axes, points, dict(zip(COMPANIONS, companions, strict=True)))
        if self._windows.rolling:
            yield events.draws_piece(fits.batch.dates, [one.total_draws for one in found])
