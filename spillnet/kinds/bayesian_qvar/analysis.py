"""The stages of a job: the chains' segments in turn, then descriptions, and then scenarios.

A job with many samples does all that for one sample at a time, in one stage, and holds the draws in memory. A job
on a stored posterior has the scenarios alone.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Dates
from spillnet.dates import earliest
from spillnet.engine import costs
from spillnet.engine.packing import Report, with_progress
from spillnet.engine.seam import KEPT, Context, Inputs, NextStage, Outcome, Piece, Plan, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar import scenarios, tables
from spillnet.kinds.bayesian_qvar.budget import Budget
from spillnet.kinds.bayesian_qvar.free import FreePosterior
from spillnet.kinds.bayesian_qvar.posterior import Posterior, Reader
from spillnet.kinds.bayesian_qvar.samples import Sample, asked_path, list_samples, snapped
from spillnet.kinds.bayesian_qvar.shared import SharedPosterior
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_qvar.tasks import SCENARIOS_AT_A_TIME, Finishing, RunScenarios, Sampling, WholeSample
from spillnet.specs import Notice, listed
from spillnet.tables import TableSchema
from spillnet.toolkit.mcmc import Segments, planned_segments, review_diagnostics, segments_piece
from spillnet.toolkit.membership import Membership
from spillnet.toolkit.network_tables import rows_per_network
from spillnet.toolkit.quantiles import thin_tail_warnings
from spillnet.toolkit.sample_checks import check_series_vary, sample_warnings
from spillnet.toolkit.window_table import WINDOWS, review_windows, window_rows

# The lags absorb most of a factor's persistence, so what is left is tested: one-sided, at 1%.
AUTOCORRELATION_SCORE = 2.33
NOT_STORED = Notice(
    code="draws_not_stored",
    message="The draws are too many to store, so no later job can price scenarios on them. To keep those of some "
    "windows, list their dates in analysis.store_draws.",
)


class BayesianQvar:
    def __init__(self, inputs: Inputs[QvarSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._source = inputs.source
        self._shared = inputs.spec.factors == "shared"
        self._fitted = (inputs.source or inputs.spec).fitted_quantiles
        self._samples = list_samples(inputs.data, inputs.spec)
        self._stored: set[np.datetime64] = set()
        if inputs.source:
            fitted = list_samples(inputs.data, inputs.source)
            self._stored = Budget(inputs.source, fitted, self._fitted, inputs.chunk_seconds).stored
            self._samples = _priceable(self._samples, self._stored, inputs.source)
        self._budget = Budget(inputs.spec, self._samples, self._fitted, inputs.chunk_seconds)

    def schemas(self) -> list[TableSchema]:
        schemas = [WINDOWS, *scenarios.schemas(self._data.spec.groups, self._spec)]
        if self._source:
            return schemas
        fits = [tables.SHARED_FITS, tables.SERIES_FITS] if self._shared else [tables.FITS]
        return [*schemas, *tables.ESTIMATES, *fits, tables.DIAGNOSTICS]

    def plan(self) -> Plan:
        spec = self._spec
        samples = self._samples
        budget = self._budget
        check_series_vary(self._data)
        n = budget.series
        rows = len(scenarios.SHOCKS) * rows_per_network(n, len(self._data.spec.groups))
        result_bytes = 4 * costs.STORED_ROW_BYTES * rows * sum(len(sample.scenarios) for sample in samples)
        held = len(self._used) + 2
        later = []
        if self._source:
            self._check_stored()
            chunks = budget.finishing_chunks(describe=False, price=True)
        elif budget.staged:
            chunks = budget.sampling_chunks(budget.segments)
            later = chunks * (budget.segments - 1) + budget.finishing_chunks(describe=True, price=True)
        else:
            chunks = budget.whole_chunks()
            held += 2 * len(self._fitted)
        if not self._source:
            self._check_dates_to_store()
            coefficients = len(samples) * len(self._fitted) * n * n * spec.highest_order
            result_bytes += budget.draw_bytes + 2 * costs.STORED_ROW_BYTES * coefficients
        unstored = not self._source and spec.store_draws is None and not budget.stored
        shortest = min(sample.batch.length for sample in samples)
        warnings = sample_warnings(self._data) + thin_tail_warnings(self._used, shortest, n * spec.highest_order)
        return Plan(
            chunks=chunks,
            result_bytes=result_bytes,
            memory_bytes=budget.quantile_bytes * held + 10 * costs.NUMBER_BYTES * spec.chains * spec.draws * rows,
            later_seconds=sum(chunk.seconds for chunk in later),
            warnings=[*warnings, NOT_STORED] if unstored else warnings,
        )

    def membership(self) -> Membership:
        dates = np.array([sample.date for sample in self._samples])
        members = [np.isin(self._data.names, sample.batch.names) for sample in self._samples]
        return Membership(dates, self._data.names, np.array(members))

    def run(self, task: Sampling | Finishing, context: Context) -> Iterator[Piece]:
        return self._sample(task, context) if isinstance(task, Sampling) else self._finish(task, context)

    def combine(self, context: Context) -> Outcome | NextStage:
        budget = self._budget
        if budget.staged and not self._source:
            segments = planned_segments(context)
            if context.stage < segments - 1:
                return NextStage(budget.sampling_chunks(segments))
            # The shared sampler's slopes are stored by their descriptions, so its scenarios wait for those.
            if context.stage == segments - 1:
                return NextStage(budget.finishing_chunks(describe=True, price=not self._shared))
            if context.stage == segments and self._shared:
                return NextStage(budget.finishing_chunks(describe=False, price=True))
        return self._outcome(context)

    def _sample(self, task: Sampling, context: Context) -> Iterator[Piece]:
        segments = Segments(self._spec, task.of)
        posteriors = {item.sample: self._posterior(item.sample, context.read) for item in task.items}
        for item, report in with_progress(task.items, context):
            own = posteriors[item.sample]
            if own.lags:
                yield from own.run_segment(item.quantile, item.chain, segments, context.stage, report)
        yield segments_piece(task.of)

    def _finish(self, task: Finishing, context: Context) -> Iterator[Piece]:
        own = None
        for item, report in with_progress(task.items, context):
            if isinstance(item, WholeSample):
                yield from self._whole_sample(item.sample, report)
                continue
            if own is None or own.sample is not self._samples[item.sample]:
                own = self._posterior(item.sample, context.read_source if self._source else context.read)
            if isinstance(item, RunScenarios):
                some = own.sample.scenarios[item.first : item.first + SCENARIOS_AT_A_TIME]
                yield from scenarios.scenario_pieces(own, some, self._fitted, self._data, report)
            elif own.lags:
                report(0)
                yield from own.describe(item.quantile, self._row_dates(own.sample), report)

    def _whole_sample(self, position: int, report: Report) -> Iterator[Piece]:
        held: dict[str, list[pa.Table]] = defaultdict(list)
        own = self._posterior(position, lambda name: iter(held[name]))
        steps = len(self._fitted) + 1

        def hold(pieces: Iterable[Piece]) -> None:
            for name, rows in list(pieces):
                held[name].append(rows)

        def pause(step: int, _: float) -> None:
            report(step / steps)

        for step, quantile in enumerate(self._fitted if own.lags else []):
            for chain in range(self._spec.chains):
                hold(own.run_segment(quantile, chain, Segments(self._spec, 1), 0, partial(pause, step)))
            described = list(own.describe(quantile, self._row_dates(own.sample), partial(pause, step)))
            for name in [name for name in held if not name.startswith(KEPT)]:
                del held[name]
            hold(piece for piece in described if piece[0].startswith(KEPT))
            is_stored = own.sample.date in self._budget.stored
            yield from (piece for piece in described if is_stored or not piece[0].startswith(KEPT))
        yield from scenarios.scenario_pieces(
            own, own.sample.scenarios, self._fitted, self._data, partial(pause, steps - 1)
        )

    def _posterior(self, position: int, read: Reader) -> Posterior:
        sample = self._samples[position]
        return (SharedPosterior if self._shared else FreePosterior)(sample, self._spec, read)

    def _row_dates(self, sample: Sample) -> Dates | None:
        """For the table `factors`, which has the last sample's alone."""
        return self._data.dates[self._data.dates <= sample.date] if sample is self._samples[-1] else None

    def _outcome(self, context: Context) -> Outcome:
        least_squares = (self._posterior(at, context.read).least_squares for at in range(len(self._samples)))
        windows = pa.concat_tables(map(window_rows, least_squares))
        summary, warnings = review_windows(windows, "That is by least squares; `fits` has each quantile's root.")
        total = whole_table(context, "total")
        summary["total"] = _latest(total, "combined", "total")
        summary["idiosyncratic_total"] = _latest(total, "idiosyncratic", "total")
        if not self._source:
            fits = whole_table(context, "fits")
            summary["diagnostics"], poor_mixing = review_diagnostics(whole_table(context, "diagnostics"))
            summary["effective_factors"] = float(np.median(fits["effective_factors"]))
            used = fits.filter(pc.field("quantile").isin(self._used))
            warnings += poor_mixing + _explosive_warnings(used)
            if self._shared:
                warnings += _factor_warnings(fits)
            else:
                warnings += _autocorrelation_warnings(used, self._samples[0].batch.length)
        return Outcome(summary, warnings, [("windows", windows)])

    @cached_property
    def _used(self) -> list[float]:
        """The fitted quantiles that some scenario follows."""
        by_name = {scenario.name: (scenario, sample) for sample in self._samples for scenario in sample.scenarios}
        used = set()
        for scenario, sample in by_name.values():
            path = snapped(asked_path(scenario, sample, self._data, self._spec.horizon), self._fitted)
            used |= {self._fitted[position] for position in path.ravel()}
        return sorted(used)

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


def _priceable(samples: list[Sample], stored: set[np.datetime64], source: QvarSpec) -> list[Sample]:
    """Of rolling windows, those whose draws were stored. A replay's sample stays, to be refused if it was not."""
    if not isinstance(source.store_draws, list):
        return samples
    kept = [one for one in samples if one.date in stored or any(scenario.replay for scenario in one.scenarios)]
    return kept or samples


def _latest(total: pa.Table, shock: str, column: str) -> dict[str, float | None]:
    """By scenario, on its last date."""
    rows = total.filter(pc.field("shock") == shock)
    return dict(zip(rows["scenario"].to_pylist(), rows[column].to_pylist(), strict=True))


def _explosive_warnings(fits: pa.Table) -> list[Notice]:
    explosive = sorted(set(fits.filter(pc.field("max_root") >= 1)["quantile"].to_pylist()))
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
