"""Each window's simulations, and then their comparisons around the events. Long comparisons get their own chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from spillnet.engine.allowance import Allowance
from spillnet.engine.protocol import Context, Inputs, NextStage, Outcome, Piece, Plan
from spillnet.engine.staging import StageTask
from spillnet.errors import InvalidInput
from spillnet.kinds.bootstrap import events, evidence
from spillnet.kinds.bootstrap.budget import Budget
from spillnet.kinds.bootstrap.comparing import Comparing, compare, comparisons_piece, stored_comparisons
from spillnet.kinds.bootstrap.comparison_plan import ComparisonPlan
from spillnet.kinds.bootstrap.event_tests import Counts, EventTests
from spillnet.kinds.bootstrap.later_work import VariantWork
from spillnet.kinds.bootstrap.periods import PeriodComparison, period_schemas
from spillnet.kinds.bootstrap.resampling import Drawn, Matcher, Resampler, fitter_of
from spillnet.kinds.bootstrap.response_bands import COLUMNS, ResponseBands
from spillnet.kinds.bootstrap.roles import ROLES, Roles, roles_schema
from spillnet.kinds.bootstrap.spec import BootstrapSpec
from spillnet.kinds.bootstrap.summary import summarise
from spillnet.kinds.bootstrap.tables import WindowTables
from spillnet.specs import Notice
from spillnet.tables import TableSchema
from spillnet.toolkit.estimators.carrying import NOTES, Carrier
from spillnet.toolkit.estimators.fits import Fits, Fitted
from spillnet.toolkit.networks.bands import Layout
from spillnet.toolkit.networks.grid import Grid
from spillnet.toolkit.networks.refitting import simulating
from spillnet.toolkit.networks.response_table import RESPONSES, ResponseTable
from spillnet.toolkit.networks.tables import kept_groups
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.planning import WindowCost
from spillnet.toolkit.windows.runner import WindowAnalysis
from spillnet.toolkit.windows.runs import BatchContext, Run
from spillnet.toolkit.windows.sample import Batch, WindowRun, Windows

FEWEST_TAIL_DRAWS = 5


class Bootstrap(WindowAnalysis):
    def __init__(self, inputs: Inputs[BootstrapSpec]) -> None:
        self._spec = inputs.spec
        self._grid = Grid(inputs.spec.chosen_decompositions, inputs.spec.horizon, inputs.spec.horizons)
        self._fitter = fitter_of(inputs.data, inputs.spec, self._grid)
        self._estimator = simulating(self._fitter.estimator)
        super().__init__(inputs, self._fitter.windows)
        self._axes = self._estimator.axes + self._grid.axes
        shock = inputs.spec.responses
        self._responses = ResponseTable(self._estimator, shock, inputs.spec.horizon) if shock else None
        self._bands = (
            ResponseBands(self._responses, inputs.spec) if self._responses and inputs.spec.keeps(RESPONSES) else None
        )
        self._tables = WindowTables(self._estimator, self._axes, inputs.spec, self._responses)

    def schemas(self) -> list[TableSchema]:
        schemas = self._tables.schemas()
        if self.windows.rolling:
            schemas.append(events.events_schema(self._axes))
            if self._spec.scope == "all":
                schemas.append(events.probabilities_schema(self._axes))
        if self._spec.ranks:
            schemas.append(roles_schema(self._axes))
        if self._spec.periods:
            schemas += period_schemas(self._axes, bool(self.windows.data.spec.groups))
        return schemas

    def check(self) -> list[Notice]:
        spec = self._spec
        self._estimator.check_simulation(spec.resampling, spec.adjust)
        warnings = self._fitter.check()
        self._grid.check(self._estimator)
        if self._responses:
            self._responses.check()
        warnings += self._comparison_plan.check()
        spec.check_block_length(self.windows.length)
        if self._periods:
            warnings += self._periods.samples.check()
        if round(spec.replications * (1 - spec.level) / 2, 2) < FEWEST_TAIL_DRAWS:
            message = f"Each tail has under {FEWEST_TAIL_DRAWS} draws, so the bands are rough. Raise replications."
            warnings.append(Notice(code="few_replications", message=message))
        return warnings

    def cost(self) -> WindowCost:
        cost = self._budget.cost(compares_in_chunks=self._staged.is_long(self._budget.comparing_seconds))
        return replace(cost, memory_bytes=max(cost.memory_bytes, self._periods.memory_bytes if self._periods else 0))

    @property
    def later_work(self) -> Sequence[VariantWork]:
        return [work for work in (self._event_tests, self._roles, self._periods) if work]

    @property
    def batch_size(self) -> int:
        return self._fitter.batch_size

    def compute(self, batch: Batch, context: BatchContext) -> Iterator[Piece]:
        resampler, matcher, progress = context.run.once(self._simulators)
        progress.begin(context, self._budget.fits[batch.positions.start : batch.positions.stop].sum())
        carrier = Carrier.of(self._fitter, context)
        return self._pieces(self._fitter.fit(batch, context), carrier, resampler, matcher)

    def run(self, task: WindowRun | StageTask | Comparing, context: Context) -> Iterator[Piece]:
        if isinstance(task, Comparing):
            comparison_plan = self._comparison_plan_for(task.with_evidence)
            leads = range(task.first_lead, task.stop_lead)
            found = compare(comparison_plan, self._grid.axes.size, task.variant, context, task.with_evidence, leads)
            yield comparisons_piece(task.variant, found)
        else:
            yield from super().run(task, context)

    def finish(self, context: Context) -> Outcome | NextStage:
        summary, warnings = summarise(self._spec, self._estimator, self._axes, context)
        for work in self.later_work:
            if self._staged.is_long(work.most_seconds) and (items := work.remaining(context)):
                return self._staged.begin([items], context)
        parts = [Outcome(summary, warnings)]
        if self.windows.rolling and self._spec.compares:
            with_evidence = evidence.covers(context, summary["windows"])
            if self._staged.is_long(self._budget.comparing_seconds) and not stored_comparisons(0, context):
                return NextStage(self._budget.comparing_chunks(self._staged.stage_seconds, with_evidence))
            parts.append(self._study(context, with_evidence))
        if self._roles:
            parts.append(Outcome({}, pieces=[self._roles.piece(context)]))
        if self._periods:
            parts.append(self._periods.outcome(context))
        return Outcome(
            {name: value for part in parts for name, value in part.summary.items()},
            [warning for part in parts for warning in part.warnings],
            [piece for part in parts for piece in part.pieces],
        )

    def rolling(self) -> Rolling:
        if self._spec.scope != "all":
            message = "A monitor needs every rolling window, and scope events leaves some out. Set it to all."
            raise InvalidInput("not_rolling", message, "analysis")
        scratch = [NOTES, *evidence.scratch_tables(self._estimator.axes.size)]
        names = [*scratch, *(schema.name for schema in self._tables.schemas())]
        smallest = self._comparison_plan.smallest_p_value
        lowest = {"p_value": smallest, "adjusted_p_value": min(100, smallest * len(self._spec.leads))}
        keys = {**self._axes.labels, "lead": self._spec.leads, **(self._responses.keys if self._responses else {})}
        thinned = self._spec.thinning.tables
        return Rolling(self.windows, names, self._estimator.causal, self._reusable, lowest, keys, thinned=thinned)

    def _study(self, context: Context, with_evidence: bool) -> Outcome:
        counts = Counts.untested(self._spec, self._axes.size)
        if self._event_tests and with_evidence:
            counts = self._event_tests.counts(context)
        plan = self._comparison_plan_for(with_evidence)
        return events.study_events(plan, self._estimator.axes, self._grid.axes, context, with_evidence, counts)

    def _reusable(self, unchanged: int, earlier: Windows, context: Context) -> int:
        """New windows can ask more of old ones, as when a series leaves."""
        plan = self._comparison_plan
        return min(plan.first_unsettled(unchanged), plan.first_difference(ComparisonPlan(earlier, self._spec)))

    @cached_property
    def _comparison_plan(self) -> ComparisonPlan:
        return ComparisonPlan(self.windows, self._spec)

    @cached_property
    def _budget(self) -> Budget:
        return Budget(self._fitter, self._grid, self._comparison_plan, self._bands)

    @cached_property
    def _event_tests(self) -> EventTests | None:
        return EventTests(self._budget) if self._spec.events else None

    @cached_property
    def _roles(self) -> Roles | None:
        return Roles(self._budget) if self._spec.ranks and self._spec.keeps(ROLES) else None

    @cached_property
    def _periods(self) -> PeriodComparison | None:
        return PeriodComparison(self._budget) if self._spec.periods else None

    def _comparison_plan_for(self, with_evidence: bool) -> ComparisonPlan:
        return self._comparison_plan if with_evidence else ComparisonPlan(self.windows, self._spec, matched=False)

    def _plan_windows(self, allowance: Allowance) -> Plan:
        self._budget.check_least_cost(allowance)
        return super()._plan_windows(allowance)

    def _simulators(self, run: Run) -> tuple[Resampler, Matcher, "_Progress"]:
        progress = _Progress()
        resampler = Resampler(self._fitter, self._spec, self._grid, self._spec.adjust, progress.add, run.journal)
        matcher = Matcher(self._comparison_plan, self._grid, run.context, progress.add, run.journal.part("matched"))
        return resampler, matcher, progress

    def _pieces(
        self, variants: list[Fits], carrier: Carrier, resampler: Resampler, matcher: Matcher
    ) -> Iterator[Piece]:
        """Of one batch. Lists are by variant, and then by window."""
        batch = variants[0].batch
        groups = kept_groups(self.windows.data.spec.groups, self._spec.keeps)
        layout = Layout(batch.nodes, groups, self._spec.has_pairwise)
        sources, carried_from = zip(*(carrier.sources(fits, v) for v, fits in enumerate(variants)), strict=True)
        drawn: list[list[Drawn]] = [[] for _ in variants]
        found: list[list[evidence.Evidence]] = [[] for _ in variants]
        for w, position in enumerate(batch.positions):
            series = self._comparison_plan.key(int(self._comparison_plan.own[position]))
            paths = self._comparison_plan.own_paths(position)
            for variant, fits in enumerate(variants):
                drawn[variant].append(resampler.draw(sources[variant][w], variant, layout))
                found[variant].append(
                    resampler.evidence(Fitted(fits, w), variant, series, paths, carried_from[variant])
                )
            for variant, matched in matcher.evidence(position):
                found[variant].append(matched)

        if self._bands and batch.nodes:
            yield self._response_piece(self._bands, batch, sources, resampler)
        yield from self._tables.pieces(variants, carried_from, drawn, layout)
        if self.windows.rolling and self._spec.compares:
            for variant, own in enumerate(drawn):
                yield evidence.draws_piece(variant, batch.dates, [one.distribution.total_draws for one in own])
                yield evidence.evidence_piece(variant, self.windows.dates, found[variant])

    def _response_piece(
        self, bands: ResponseBands, batch: Batch, sources: Sequence[Sequence[Fitted | None]], resampler: Resampler
    ) -> Piece:
        """sources: by variant, and then by window."""
        found = [[resampler.responses(bands, one, v, batch.n_nodes) for one in own] for v, own in enumerate(sources)]
        return bands.table.piece(batch, dict(zip(COLUMNS, np.swapaxes(np.array(found), 0, 2), strict=True)))


class _Progress:
    """A batch's, by the fits that it has made. Redraws can take it past those expected."""

    def begin(self, context: BatchContext, expected: float) -> None:
        self._context = context
        self._expected = expected
        self._done = 0

    def add(self, fits: int) -> None:
        self._done += fits
        self._context.report(min(1.0, self._done / self._expected))
