"""Kind `bootstrap`: the bootstrap-after-bootstrap of Greenwood-Nimmo, Kocenda and Nguyen (2021)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, model_validator

from spillnet.arrays import Array
from spillnet.engine.randomness import Level, SeededSpec
from spillnet.engine.seam import Context, Outcome, Piece, Plan, Task, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.bootstrap import events
from spillnet.kinds.bootstrap.events import Event, EventStudy
from spillnet.models.var import replicates
from spillnet.models.var.bootstrap import Resampler, Resampling
from spillnet.specs import Count, Distinct, Notice, counted, quoted
from spillnet.tables import Column, TableSchema, key
from spillnet.toolkit import network_tables as tables
from spillnet.toolkit.bands import Layout, band
from spillnet.toolkit.fitting import WINDOWS, Fits, describe_index, review_windows
from spillnet.toolkit.var_analysis import Carrier, Fitted, VarAnalysis, report_window
from spillnet.toolkit.windows import VarSpec

DecompositionName = Literal["orthogonal", "generalized"]
# In the order in which the kernel returns them.
BOTH: list[DecompositionName] = ["orthogonal", "generalized"]
COMPANIONS = ("mean", "lower", "upper", "bias")
COUNTS = [Column(name=name, type="integer", unit="replicates") for name in ("replications", "redrawn")]
# A window that keeps fewer stable replicates than this, or than were asked for, has no bands.
FEWEST_REPLICATES = 20
Lead = Annotated[int, Field(strict=True, ge=0, le=1_000_000)]


class BootstrapSpec(SeededSpec, VarSpec):
    """Bias-corrected bands, and the probability that connectedness rose after events."""

    kind: Literal["bootstrap"]
    decompositions: Annotated[list[DecompositionName], Field(min_length=1), Distinct] = ["generalized"]
    replications: Annotated[Count, Field(ge=2)] = 1000
    """Replicates to estimate the bias, and as many again for the bands."""
    resampling: Resampling = "iid"
    block_length: Count | None = None
    """For `block`. By default the cube root of the rows."""
    max_redraws: Annotated[int, Field(strict=True, ge=0, le=100)] = 20
    """Unstable replicates are redrawn, up to this many times `replications` in each round."""
    level: Level = 0.9
    pairs: bool = False
    """Whether to add the table `pairwise`, with bands."""
    scope: Literal["all", "events"] = "all"
    """`events` computes only the windows that the events need."""
    events: list[Event] = Field(default_factory=list, max_length=1000)
    leads: Annotated[list[Lead], Field(min_length=1, max_length=100), Distinct] = [0, 1, 5, 22]
    """Windows after an event's own."""
    baseline: Count = 1
    """The windows before an event whose draws are averaged."""

    @model_validator(mode="after")
    def _events_make_sense(self) -> Self:
        names = [event.name for event in self.events]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"several events are named {quoted(sorted(repeated))}")
        if self.events and self.window is None:
            raise ValueError("events compare rolling windows: set window too")
        if self.scope == "events" and not self.events:
            raise ValueError("scope events needs at least one event")
        if self.block_length and self.resampling != "block":
            raise ValueError("block_length applies only when resampling is block")
        return self


@dataclass(frozen=True)
class Distribution:
    columns: Array
    """(point and companions, decomposition, statistic)."""
    total_draws: Array
    replications: int
    redrawn: int


class Bootstrap(VarAnalysis[BootstrapSpec]):
    @cached_property
    def study(self) -> EventStudy:
        spec = self.spec
        return EventStudy(self.windows, spec.events, spec.leads, spec.baseline, spec.decompositions)

    def schemas(self) -> list[TableSchema]:
        networks = tables.network_schemas(self.data.spec.groups, self.spec.pairs)
        schemas = [WINDOWS.model_copy(update={"columns": WINDOWS.columns + COUNTS})]
        schemas += [tables.extended(schema, [key("decomposition")], COMPANIONS) for schema in networks]
        if self.windows.rolling:
            schemas += [events.EVENTS, events.PROBABILITIES][: 1 + (self.spec.scope == "all")]
        return schemas

    @property
    def window_tables(self) -> list[str]:
        return [events.DRAWS, *(s.name for s in self.schemas() if s not in (events.EVENTS, events.PROBABILITIES))]

    def plan(self) -> Plan:
        spec, rows = self.spec, self.windows.length
        warnings = self.check_sample() + self.study.check()
        if (spec.block_length or 1) > (rows - spec.highest_order) // 2:
            message = f"block_length may be at most half the {rows - spec.highest_order:,} residual rows."
            raise InvalidInput("invalid_request", message, "analysis.block_length")
        if spec.replications * (1 - spec.level) < 9.99:
            message = "Each tail has under 5 draws, so the bands are rough. Raise replications."
            warnings.append(Notice(code="few_replications", message=message))
        n, kinds = self.windows.most_series, len(spec.decompositions)
        statistics = 2 * kinds * tables.rows_per_network(self.data.n_nodes, len(self.data.spec.groups), spec.pairs)
        each = 1e-6 + replicates.multiplications(rows, n, spec.highest_order, spec.horizon) / 1.6e10
        each += 5e-9 * statistics + (2 if spec.resampling != "gaussian" else 12) * 1e-9 * rows * n
        seconds, kept = 1e-3 + self.fit_seconds + 2 * spec.replications * each, 40 * statistics
        spans = self.study.spans() if spec.scope == "events" else [range(len(self.windows))]
        stored = kept + 8 * kinds * spec.replications
        return Plan(
            chunks=[c for span in spans for c in self.windows.chunks(seconds, stored, self.chunk_seconds, span)],
            result_bytes=stored * sum(map(len, spans)),
            memory_bytes=replicates.workspace_bytes(rows, n, spec.highest_order) + 12 * spec.replications * statistics,
            warnings=warnings,
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        carrier = Carrier(self.stable_before(task["first"], context))
        latest: dict[np.datetime64, Distribution] = {}
        for (fits,) in self.fitted_batches(task):
            layout = Layout(fits.batch.nodes, self.data.spec.groups, self.spec.pairs)
            sources, carried_from = carrier.sources(fits)
            found = []
            for position, source in zip(fits.batch.positions, sources, strict=True):
                # A carried window draws its source's stream again, and so gets the very same draws.
                if source and source.date not in latest:
                    report = partial(report_window, context, task, position)
                    latest = {source.date: self._distribution(source, layout, report)}
                found.append(latest[source.date] if source else None)
            yield from self._pieces(fits, layout, found, fits.windows_table(carried_from))

    def combine(self, context: Context) -> Outcome:
        windows = whole_table(context, "windows")
        summary, warnings = review_windows(windows, "They carry the previous stable window's distribution.")
        own = windows.filter(pc.field("status") == "ok")
        summary["carried_windows"] = len(windows) - windows["carried_from"].null_count
        summary["redrawn"] = pc.sum(own["redrawn"]).as_py() or 0
        total = whole_table(context, "total")
        summary["total"] = {
            name: describe_index([total.filter(pc.field("decomposition") == name)], "total", windows)
            for name in self.spec.decompositions
        }
        if len(short := own.filter(pc.field("replications") < self.spec.replications)):
            message = (
                f"In {counted(len(short), 'window')}, the first on {short['date'][0]}, too many "
                "replicates were unstable. See `replications` for how many were kept, or raise max_redraws."
            )
            warnings.append(Notice(code="redraws_exhausted", message=message))
        draws = context.read(events.DRAWS)
        pieces = self.study.pieces(draws, self.spec.scope == "all") if self.windows.rolling else []
        return Outcome(summary, warnings, pieces)

    def _distribution(self, window: Fitted, layout: Layout, report: Callable[[float], None]) -> Distribution:
        spec, rows = self.spec, self.windows.length
        resampler = Resampler(
            window.values,
            window.slopes,
            window.fits.batch.n_nodes,
            spec.horizon,
            spec.resampling,
            spec.block_length or round(rows ** (1 / 3)),
            spec.stream("bootstrap", window.date),
        )
        wanted = [BOTH.index(name) for name in spec.decompositions]

        def one_round(number: int) -> Array:
            """(decomposition, statistic, replicate)."""
            draws, done = np.empty((len(wanted), layout.size, spec.replications)), 0
            for shares in resampler.stable_shares(spec.replications, spec.max_redraws * spec.replications):
                for kind, position in enumerate(wanted):
                    draws[kind, :, done : done + len(shares)] = layout.flatten(shares[:, position]).T
                done += len(shares)
                report((number + done / spec.replications) / 2)
            return draws[:, :, :done]

        columns = np.full((1 + len(COMPANIONS), len(wanted), layout.size), np.nan)
        columns[0] = point = layout.flatten(
            np.array([window.shares(name, spec.horizon) for name in spec.decompositions])
        )
        fewest, draws = min(FEWEST_REPLICATES, spec.replications), one_round(0)
        if draws.shape[-1] >= fewest:
            bias = draws.mean(axis=-1) - point
            draws = one_round(1)
            draws -= bias[..., None]
            if draws.shape[-1] >= fewest:
                total_draws = draws[:, 0].copy()
                columns[1:] = (*layout.clip(np.array([draws.mean(axis=-1), *band(draws, spec.level)])), bias)
                return Distribution(columns, total_draws, draws.shape[-1], resampler.redrawn)
        return Distribution(columns, np.empty(0), 0, resampler.redrawn)

    def _pieces(
        self, fits: Fits, layout: Layout, found: list[Distribution | None], windows: pa.Table
    ) -> Iterator[Piece]:
        for column in COUNTS:
            counts = [one and getattr(one, column.name) for one in found]
            windows = windows.append_column(column.name, pa.array(counts, pa.int64()))
        yield "windows", windows
        nothing = np.full((1 + len(COMPANIONS), len(self.spec.decompositions), layout.size), np.nan)
        point, *others = np.stack([one.columns if one else nothing for one in found], axis=1)
        axes = {"date": fits.batch.dates, "decomposition": self.spec.decompositions}
        yield from layout.pieces(axes, point, dict(zip(COMPANIONS, others, strict=True)))
        if self.windows.rolling:
            yield events.draws_piece(fits.batch.dates, [one.total_draws if one else np.empty(0) for one in found])
