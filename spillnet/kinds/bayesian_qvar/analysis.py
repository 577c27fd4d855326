"""The stages of a job: the chains' segments in turn, then descriptions, and then scenarios.

A job with many samples does all that for one sample at a time, in one stage, and holds the draws in memory. A job
on a stored posterior has the scenarios alone. Where one item is too long for a chunk, all are staged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.packing import Report, with_progress
from spillnet.engine.protocol import KEPT, Chunk, Context, Inputs, NextStage, Outcome, Piece, Plan, whole_table
from spillnet.engine.staging import StagedExecution, StageTask, StartStages
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar import scenarios, tables
from spillnet.kinds.bayesian_qvar.budget import Budget, Item
from spillnet.kinds.bayesian_qvar.changes import change_pieces
from spillnet.kinds.bayesian_qvar.free import FreePosterior
from spillnet.kinds.bayesian_qvar.held_rows import HeldRows
from spillnet.kinds.bayesian_qvar.overrelaxed import OverrelaxedPosterior
from spillnet.kinds.bayesian_qvar.periods import capped_factor_warnings, left_out_warnings
from spillnet.kinds.bayesian_qvar.posterior import Posterior, Reader
from spillnet.kinds.bayesian_qvar.rates import Rates
from spillnet.kinds.bayesian_qvar.samples import (
    Sample,
    asked_path,
    count_windows,
    list_samples,
    snapped,
    snapping_warnings,
)
from spillnet.kinds.bayesian_qvar.shared import SharedPosterior
from spillnet.kinds.bayesian_qvar.side_by_side import SIDE_BY_SIDE, side_by_side_piece
from spillnet.kinds.bayesian_qvar.spec import QvarSpec, Scenario
from spillnet.kinds.bayesian_qvar.tasks import (
    SCENARIOS_AT_A_TIME,
    Finishing,
    RunScenarios,
    SampleChain,
    Sampling,
    WholeSample,
)
from spillnet.specs import Notice, listed
from spillnet.tables import TableSchema
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.lag_limit import lag_limit_warnings
from spillnet.toolkit.estimators.mcmc import Segments, planned_segments, review_diagnostics, segments_piece
from spillnet.toolkit.estimators.quantiles import thin_tail_warnings
from spillnet.toolkit.estimators.window_table import WINDOWS, review_windows, window_rows
from spillnet.toolkit.windows.membership import Membership
from spillnet.utils.arrays import Array, Dates
from spillnet.utils.dates import earliest

# The lags absorb most of a factor's persistence, so what is left is tested: one-sided, at 1%.
AUTOCORRELATION_SCORE = 2.33
NOT_STORED = Notice(
    code="draws_not_stored",
    message="The draws are too many to store, so no later job can run scenarios on them. To keep those of some "
    "windows, list their dates in analysis.store_draws.",
)


class BayesianQvar:
    def __init__(self, inputs: Inputs[QvarSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._source = inputs.source
        self._shared = inputs.spec.factors == "shared"
        self._fitted = (inputs.source or inputs.spec).fitted_quantiles
        self._chunk_seconds = inputs.chunk_seconds
        self._staged = StagedExecution(inputs.chunk_seconds)

    def schemas(self) -> list[TableSchema]:
        schemas = [WINDOWS, *scenarios.schemas(self._data.spec.groups, self._spec)]
        if self._source:
            return schemas
        fits = [tables.SHARED_FITS, tables.SERIES_FITS] if self._shared else [tables.FITS]
        return [*schemas, *tables.ESTIMATES, *fits, tables.DIAGNOSTICS]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        spec = self._spec
        self._check_least_cost(allowance)
        samples = self._samples
        budget = self._budget
        check_series_vary(self._data)
        if self._source:
            self._check_stored()
        else:
            self._check_dates_to_store()
        n = budget.series
        each_scenario = budget.rates.scenario_bytes(n) + budget.rates.compared_bytes(n)
        result_bytes = each_scenario * sum(len(sample.scenarios) for sample in samples)
        held = len(self._used) + 2
        if not self._source:
            result_bytes += budget.draw_bytes + len(samples) * budget.rates.coefficient_bytes(n)
            held += 0 if budget.staged else 2 * len(self._fitted)
        memory_bytes = budget.quantile_bytes * held + budget.rates.evaluating_bytes(n)
        allowance.check(result_bytes=result_bytes, memory_bytes=memory_bytes)

        chunks, later_seconds, scratch_bytes = self._schedule()
        unstored = not self._source and spec.store_draws is None and not budget.stored
        shortest = min(sample.shape.rows for sample in samples)
        warnings = thin_tail_warnings(self._used, shortest, n * spec.highest_order)
        warnings += snapping_warnings(self._asked_paths, self._fitted)
        if spec.periods:
            warnings += left_out_warnings(self._data, samples[0].data)
            later_seconds += len(spec.all_scenarios) * budget.rates.comparing_seconds(n)
        return Plan(
            chunks=chunks,
            result_bytes=result_bytes + scratch_bytes,
            memory_bytes=memory_bytes,
            later_seconds=later_seconds,
            warnings=[*warnings, NOT_STORED] if unstored else warnings,
            scratch_bytes=scratch_bytes,
        )

    def membership(self) -> Membership:
        dates = np.array([sample.date for sample in self._samples])
        return Membership(dates, self._data.names, np.array([sample.members for sample in self._samples]), self._data)

    def run(self, task: Sampling | Finishing | StartStages | StageTask, context: Context) -> Iterator[Piece]:
        if isinstance(task, StartStages):
            yield self._staged.enter(task.stretches, context)
        elif isinstance(task, StageTask):
            items = [self._budget.item(task.work, position) for position in range(task.first, task.stop)]
            yield from self._staged.run(task, context, partial(self._pieces, items, 1, 0, context))
        elif isinstance(task, Sampling):
            yield from self._pieces(task.items, task.of, context.stage, context, Journal())
            yield segments_piece(task.of)
        else:
            yield from self._pieces(task.items, 1, 0, context, Journal())

    def combine(self, context: Context) -> Outcome | NextStage:
        if self._staged.was_running(context):
            return self._staged.next_stage(context) or self._outcome(context)
        budget = self._budget
        if budget.staged and not self._source:
            segments = planned_segments(context)
            if context.stage < segments - 1:
                return NextStage(budget.sampling_chunks(segments))
            # The shared sampler's slopes are stored by their descriptions, so its scenarios wait for those.
            if context.stage == segments - 1:
                return NextStage(budget.finishing_chunks(describe=True, evaluate=not self._shared))
            if context.stage == segments and self._shared:
                return NextStage(budget.finishing_chunks(describe=False, evaluate=True))
        return self._outcome(context)

    @cached_property
    def _samples(self) -> list[Sample]:
        samples = list_samples(self._data, self._spec)
        return _on_stored_draws(samples, self._stored, self._source) if self._source else samples

    @cached_property
    def _stored(self) -> set[np.datetime64]:
        """The dates of the source job's samples whose draws it kept."""
        assert self._source
        return Budget(self._source, list_samples(self._data, self._source), self._fitted, self._chunk_seconds).stored

    @cached_property
    def _budget(self) -> Budget:
        return Budget(self._spec, self._samples, self._fitted, self._chunk_seconds)

    def _check_least_cost(self, allowance: Allowance) -> None:
        """Of the windows alone, before they are listed. A stored posterior's have passed this."""
        if self._source or not (windows := count_windows(self._data, self._spec)):
            return
        rates = Rates(self._spec, len(self._fitted), len(self._data.spec.groups))
        common = [scenario for scenario in self._spec.all_scenarios if not scenario.replay]
        n = max(shape.series for shape in windows)
        each = {shape: rates.fitting_seconds(shape) + rates.evaluating_seconds(shape, common) for shape in windows}
        allowance.check(
            seconds=sum(count * each[shape] for shape, count in windows.items()),
            result_bytes=sum(windows.values()) * (len(common) * rates.scenario_bytes(n) + rates.coefficient_bytes(n)),
        )

    def _schedule(self) -> tuple[list[Chunk], float, int]:
        """The first chunks, the cost of later stages, and the checkpoints' scratch."""
        budget = self._budget
        if ranges := budget.work_ranges(self._staged, fit=not self._source):
            scratch_bytes = max(one.together * budget.scratch_bytes(one.work) for one in ranges)
            # A job that seems to fit in a chunk runs as one step, and a lengthening is in no estimate.
            seconds = max(self._staged.seconds_for(ranges), self._staged.with_checkpoints(self._staged.stage_seconds))
            return [Chunk(StartStages(stretches=ranges), 0.0)], seconds, scratch_bytes
        if self._source:
            return budget.finishing_chunks(describe=False, evaluate=True), 0.0, 0
        if not budget.staged:
            return budget.whole_chunks(), 0.0, 0
        chunks = budget.sampling_chunks(budget.segments)
        sampling = (budget.segments - 1) * sum(chunk.seconds for chunk in chunks)
        return (
            chunks,
            sampling + sum(chunk.seconds for chunk in budget.finishing_chunks(describe=True, evaluate=True)),
            0,
        )

    def _pieces(
        self, items: Sequence[SampleChain | Item], segments: int, segment: int, context: Context, journal: Journal
    ) -> Iterator[Piece]:
        """segment: which of so many segments the chains are to run."""
        own = None
        for item, report, inner in with_progress(items, context, journal):
            if isinstance(item, WholeSample):
                yield from self._whole_sample(item.sample, report, inner)
                continue
            if own is None or own.sample is not self._samples[item.sample]:
                own = self._posterior(item.sample, context.read_source if self._source else context.read)
            if isinstance(item, RunScenarios):
                some = own.sample.scenarios[item.first : item.first + SCENARIOS_AT_A_TIME]
                yield from self._scenario_pieces(own, some, report, inner)
            elif own.lags and isinstance(item, SampleChain):
                cuts = Segments(self._spec, segments)
                yield from own.run_segment(item.quantile, item.chain, cuts, segment, report, inner)
            elif own.lags:
                report(0)
                # No row may come before the last pause.
                yield from list(own.describe(item.quantile, self._row_dates(own.sample), report, inner))

    def _whole_sample(self, position: int, report: Report, journal: Journal) -> Iterator[Piece]:
        held = HeldRows(journal.part("rows"))
        own = self._posterior(position, held.read, journal.part("notes"))
        is_stored = own.sample.date in self._budget.stored
        # Other covariances, and the comparison of periods, read the slopes of any quantile.
        if not is_stored and self._spec.covariance == "grid" and not self._spec.periods:
            own = replace(own, followed=scenarios.followed_quantiles(own, self._fitted, self._data))
        if own.lags:
            own.prepare(journal.part("preparing"))
        steps = len(self._fitted) + 1

        def pause(step: int, _: float) -> None:
            report(step / steps)

        for step, noted in journal.remaining(len(self._fitted) if own.lags else 0):
            quantile = self._fitted[step]
            held.hold(own.run_chains(quantile, partial(pause, step), noted.part("chains")))
            described = list(own.describe(quantile, self._row_dates(own.sample), partial(pause, step), noted))
            held.end_quantile()
            held.hold(piece for piece in described if piece[0].startswith(KEPT))
            yield from (piece for piece in described if is_stored or not piece[0].startswith(KEPT))
        yield from self._scenario_pieces(
            own, own.sample.scenarios, partial(pause, steps - 1), journal.part("scenarios")
        )

    def _scenario_pieces(
        self, own: Posterior, some: Sequence[Scenario], report: Report, journal: Journal
    ) -> Iterator[Piece]:
        periods = [period.residuals for period in self._periods_alone]
        return scenarios.scenario_pieces(own, some, self._fitted, self._data, periods, report, journal)

    def _posterior(self, position: int, read: Reader, notes: Journal | None = None) -> Posterior:
        sample = self._samples[position]
        spec = self._spec
        if spec.periods and not self._source:
            # A short period shows fewer factors, and a missed one would pass for a change in idiosyncratic links.
            spec = spec.model_copy(update={"max_factors": min(self._period_ranks, default=0)})
        if not self._shared:
            return FreePosterior(sample, spec, read)
        return (OverrelaxedPosterior if spec.is_overrelaxed else SharedPosterior)(
            sample, spec, read, notes or Journal()
        )

    @cached_property
    def _periods_alone(self) -> list[SharedPosterior]:
        """Each period that can be fitted, with the factors that it shows by itself, and no draws."""
        samples = self._samples if self._spec.periods else []
        alone = [SharedPosterior(sample, self._spec, lambda _: iter(())) for sample in samples]
        return [posterior for posterior in alone if posterior.lags]

    @property
    def _period_ranks(self) -> list[int]:
        return [period.rank for period in self._periods_alone]

    def _row_dates(self, sample: Sample) -> Dates | None:
        """For the table `factors`, which has the last sample's alone."""
        return self._data.dates[self._data.dates <= sample.date] if sample is self._samples[-1] else None

    def _outcome(self, context: Context) -> Outcome:
        least_squares = (self._posterior(at, context.read).least_squares for at in range(len(self._samples)))
        windows = pa.concat_tables(map(window_rows, least_squares))
        summary, warnings = review_windows(windows, "That is by least squares; `fits` has each quantile's root.")
        warnings += lag_limit_warnings(self._spec.fit_options, windows["lags"].to_pylist())
        total = whole_table(context, "total")
        summary["total"] = _latest(total, "combined", "total")
        summary["idiosyncratic_total"] = _latest(total, "idiosyncratic", "total")
        pieces = [("windows", windows)]
        if self._spec.keeps(SIDE_BY_SIDE.name):
            pieces.append(side_by_side_piece(total, self._spec, bool(self._data.spec.groups), context))
        capped = []
        if self._spec.periods:
            pieces += change_pieces(self._samples, self._spec, context)
            capped = capped_factor_warnings(self._spec.periods, self._period_ranks)
        if not self._source:
            fits = whole_table(context, "fits")
            summary["diagnostics"], poor_mixing = review_diagnostics(whole_table(context, "diagnostics"))
            summary["effective_factors"] = float(np.median(fits["effective_factors"]))
            used = fits.filter(pc.is_in(fits["quantile"], pa.array(self._used)))
            warnings += poor_mixing + _explosive_warnings(used)
            if self._shared:
                warnings += [] if capped else _factor_warnings(fits)
            else:
                warnings += _autocorrelation_warnings(used, self._samples[0].batch.length)
        return Outcome(summary, warnings + capped, pieces)

    @cached_property
    def _asked_paths(self) -> list[tuple[Scenario, Array]]:
        """Each scenario, with its path in the last sample that has it."""
        by_name = {scenario.name: (scenario, sample) for sample in self._samples for scenario in sample.scenarios}
        return [(one, asked_path(one, sample, self._data, self._spec.horizon)) for one, sample in by_name.values()]

    @cached_property
    def _used(self) -> list[float]:
        """The fitted quantiles that some scenario follows."""
        return sorted({self._fitted[at] for _, path in self._asked_paths for at in snapped(path, self._fitted).ravel()})

    def _check_dates_to_store(self) -> None:
        asked = self._spec.store_draws
        last = self._samples[-1].date
        if isinstance(asked, list) and (late := [m for m in asked if np.datetime64(earliest(m), "s") > last]):
            message = f"analysis.store_draws has {listed(late)}, and the last sample ends on {last}."
            raise InvalidInput("date_outside_sample", message, "analysis.store_draws")

    def _check_stored(self) -> None:
        if unfitted := [q for q in self._spec.fixed_quantiles if q not in self._fitted]:
            message = f"The stored posterior has no fit at {listed(unfitted)}. It has {listed(self._fitted, 25)}."
            raise InvalidInput("invalid_request", message, "analysis.quantiles")
        if absent := [sample for sample in self._samples if sample.date not in self._stored]:
            raise InvalidInput(
                "invalid_request",
                f'Scenario "{absent[0].scenarios[0].name}" needs a fit on the rows up to {absent[0].date}, '
                "which the stored posterior lacks. Run it without `posterior`, or ask for that date in store_draws.",
                "analysis.scenarios",
            )


def _on_stored_draws(samples: list[Sample], stored: set[np.datetime64], source: QvarSpec) -> list[Sample]:
    """Of rolling windows, those whose draws were stored. A replay's sample stays, to be refused if it was not."""
    if not isinstance(source.store_draws, list):
        return samples
    kept = [one for one in samples if one.date in stored or any(scenario.replay for scenario in one.scenarios)]
    return kept or samples


def _latest(total: pa.Table, shock: str, column: str) -> dict[str, float | None]:
    """By scenario, on its last date."""
    rows = total.filter(pc.equal(total["shock"], shock))
    return dict(zip(rows["scenario"].to_pylist(), rows[column].to_pylist(), strict=True))


def _explosive_warnings(fits: pa.Table) -> list[Notice]:
    explosive = sorted(set(fits.filter(pc.greater_equal(fits["max_root"], 1))["quantile"].to_pylist()))
    message = f"At quantile {listed(explosive)} the dynamics are explosive, so shares depend on the horizon."
    return [Notice(code="explosive_quantile", message=message)] if explosive else []


def _factor_warnings(fits: pa.Table) -> list[Notice]:
    """What idiosyncratic shocks are depends on how many factors were taken out."""
    fewest, most = pc.min_max(fits["effective_factors"]).as_py().values()
    if most == 0:
        message = (
            "No common factor was found, and two series cannot show one. So common shocks are null, and the "
            "idiosyncratic ones are the combined ones, with all the series' correlation in them."
        )
        return [Notice(code="no_common_factor", message=message)]
    message = (
        f"The samples have from {fewest} to {most} factors, so their idiosyncratic totals are not alike in meaning. "
        "See effective_factors in `fits`. A lower max_factors narrows that range."
    )
    return [Notice(code="factors_differ", message=message)] if fewest < most else []


def _autocorrelation_warnings(fits: pa.Table, rows: int) -> list[Notice]:
    autocorrelations = fits["factor_autocorrelation"].drop_null().to_numpy()
    if not len(autocorrelations) or (usual := np.median(autocorrelations)) <= AUTOCORRELATION_SCORE / np.sqrt(rows):
        return []
    message = (
        f"A factor has autocorrelation {usual:.2f}, and free factors are taken to have none, so the bands are too "
        "narrow. Set factors to shared."
    )
    return [Notice(code="autocorrelated_factors", message=message)]
