"""The stages of a job: the chains' segments in turn, then descriptions and scenarios.

A job on a stored posterior has the last stage alone, and only its scenarios.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.packing import packed, with_progress
from spillnet.engine.seam import Chunk, Context, Inputs, NextStage, Outcome, Piece, Plan, whole_table
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar import posterior, scenarios
from spillnet.kinds.bayesian_qvar.posterior import Posterior
from spillnet.kinds.bayesian_qvar.samples import Sample, asked_path, list_samples, snapped
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_qvar.tasks import (
    SCENARIOS_AT_A_TIME,
    DescribePosterior,
    Finishing,
    RunScenarios,
    SampleChain,
    Sampling,
)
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


class BayesianQvar:
    def __init__(self, inputs: Inputs[QvarSpec]) -> None:
        self._spec = inputs.spec
        self._data = inputs.data
        self._source = inputs.source
        self._chunk_seconds = inputs.chunk_seconds
        self._fitted = (inputs.source or inputs.spec).fitted_quantiles
        self._samples = list_samples(inputs.data, inputs.spec)

    def schemas(self) -> list[TableSchema]:
        schemas = [WINDOWS, *scenarios.schemas(self._data.spec.groups)]
        if not self._source:
            schemas += posterior.SCHEMAS
        return schemas

    def plan(self) -> Plan:
        spec = self._spec
        samples = self._samples
        check_series_vary(self._data)
        n = max(len(sample.batch.names) for sample in samples)
        draws = spec.chains * spec.draws
        # A draw's slopes and two triangles of covariances, in single precision.
        quantile_bytes = costs.NUMBER_BYTES // 2 * draws * n * (n * spec.highest_order + n + 1)
        rows = len(scenarios.SHOCKS) * rows_per_network(n, len(self._data.spec.groups))
        result_bytes = 4 * costs.STORED_ROW_BYTES * rows * sum(len(sample.scenarios) for sample in samples)
        if self._source:
            self._check_stored(self._source)
            chunks = self._finishing_chunks()
            later = []
        else:
            segments = Segments.of(spec, max(map(self._chain_seconds, samples)), self._chunk_seconds).count
            chunks = self._sampling_chunks(segments)
            later = chunks * (segments - 1) + self._finishing_chunks()
            result_bytes += quantile_bytes * len(self._fitted) * len(samples)
        shortest = min(sample.batch.length for sample in samples)
        return Plan(
            chunks=chunks,
            result_bytes=result_bytes,
            memory_bytes=quantile_bytes * len(self._used) + 10 * costs.NUMBER_BYTES * draws * rows,
            later_seconds=sum(chunk.seconds for chunk in later),
            warnings=sample_warnings(self._data) + thin_tail_warnings(self._used, shortest, n * spec.highest_order),
        )

    def membership(self) -> Membership:
        dates = np.array([sample.date for sample in self._samples])
        members = [np.isin(self._data.names, sample.batch.names) for sample in self._samples]
        return Membership(dates, self._data.names, np.array(members))

    def run(self, task: Sampling | Finishing, context: Context) -> Iterator[Piece]:
        return self._sample(task, context) if isinstance(task, Sampling) else self._finish(task, context)

    def combine(self, context: Context) -> Outcome | NextStage:
        if not self._source:
            segments = planned_segments(context)
            if context.stage < segments - 1:
                return NextStage(self._sampling_chunks(segments))
            if context.stage == segments - 1:
                return NextStage(self._finishing_chunks())
        return self._outcome(context)

    def _sample(self, task: Sampling, context: Context) -> Iterator[Piece]:
        segments = Segments(self._spec, task.of)
        for item, report in with_progress(task.items, context):
            own = self._posterior(self._samples[item.sample], context)
            if own.lags:
                yield from own.run_segment(item.quantile, item.chain, segments, context.stage, report)
        yield segments_piece(task.of)

    def _finish(self, task: Finishing, context: Context) -> Iterator[Piece]:
        for item, report in with_progress(task.items, context):
            sample = self._samples[item.sample]
            own = self._posterior(sample, context)
            if isinstance(item, RunScenarios):
                some = sample.scenarios[item.first : item.first + SCENARIOS_AT_A_TIME]
                yield from scenarios.scenario_pieces(own, some, self._fitted, self._data, report)
            elif own.lags:
                report(0)
                row_dates = self._data.dates[self._data.dates <= sample.date]
                yield from own.describe(item.quantile, sample is self._samples[-1], row_dates)

    def _posterior(self, sample: Sample, context: Context) -> Posterior:
        return Posterior(sample, self._spec, context.read_source if self._source else context.read)

    def _outcome(self, context: Context) -> Outcome:
        least_squares = (self._posterior(sample, context).least_squares for sample in self._samples)
        windows = pa.concat_tables(map(window_rows, least_squares))
        summary, warnings = review_windows(windows, "That is by least squares; `fits` has each quantile's root.")
        total = whole_table(context, "total").filter(pc.field("shock") == "combined")
        summary["total"] = {row["scenario"]: row["total"] for row in total.select(["scenario", "total"]).to_pylist()}
        if not self._source:
            fits = whole_table(context, "fits")
            summary["diagnostics"], poor_mixing = review_diagnostics(whole_table(context, "diagnostics"))
            summary["effective_factors"] = float(np.median(fits["effective_factors"]))
            warnings += poor_mixing
            warnings += _review_fits(fits.filter(pc.field("quantile").isin(self._used)), self._samples[0].batch.length)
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

    def _check_stored(self, source: QvarSpec) -> None:
        if unfitted := [q for q in self._spec.fixed_quantiles if q not in self._fitted]:
            message = f"The stored posterior has no fit at {listed(unfitted)}. It has {listed(self._fitted, 25)}."
            raise InvalidInput("invalid_request", message, "analysis.quantiles")
        stored = {sample.date for sample in list_samples(self._data, source)}
        if absent := [sample for sample in self._samples if sample.date not in stored]:
            raise InvalidInput(
                "invalid_request",
                f'Scenario "{absent[0].scenarios[0].name}" needs a fit on the rows up to {absent[0].date}, '
                "which the stored posterior lacks. Run it without `posterior`.",
                "analysis.scenarios",
            )

    def _chain_seconds(self, sample: Sample) -> float:
        spec = self._spec
        n = len(sample.batch.names)
        regressors = n * spec.highest_order + min(spec.max_factors, n)
        one_value = 2 * costs.RANDOM_DRAW + 3 * regressors**2 * costs.MATRIX_PRODUCT
        sweep = 150 * costs.KERNEL_CALL + n * sample.batch.length * one_value
        return 1000 * costs.PYTHON_CALL + spec.sweeps * sweep + spec.draws * 20 * costs.PYTHON_CALL

    def _sampling_chunks(self, segments: int) -> list[Chunk]:
        """Those of one stage."""
        items = []
        for position, sample in enumerate(self._samples):
            seconds = self._chain_seconds(sample) / segments
            for quantile, chain in product(self._fitted, range(self._spec.chains)):
                items.append((SampleChain("sample", position, quantile, chain), seconds))
        return packed(items, self._chunk_seconds, lambda held: Sampling(items=held, of=segments))

    def _finishing_chunks(self) -> list[Chunk]:
        spec = self._spec
        items: list[tuple[DescribePosterior | RunScenarios, float]] = []
        for position, sample in enumerate(self._samples):
            slopes = spec.chains * spec.draws * len(sample.batch.names) ** 2 * spec.highest_order
            if not self._source:
                seconds = 2000 * costs.PYTHON_CALL + 250 * slopes * costs.CELL
                items += [(DescribePosterior("describe", position, quantile), seconds) for quantile in self._fitted]
            for first in range(0, len(sample.scenarios), SCENARIOS_AT_A_TIME):
                count = min(SCENARIOS_AT_A_TIME, len(sample.scenarios) - first)
                passes = len(self._fitted) + count * (spec.horizon + 5)
                items.append((RunScenarios("price", position, first), 25 * passes * slopes * costs.CELL))
        return packed(items, self._chunk_seconds, lambda held: Finishing(items=held))


def _review_fits(fits: pa.Table, rows: int) -> list[Notice]:
    warnings = []
    if explosive := sorted(set(fits.filter(pc.field("max_root") >= 1)["quantile"].to_pylist())):
        message = f"At quantile {listed(explosive)} the dynamics are explosive, so shares depend on the horizon."
        warnings.append(Notice(code="explosive_quantile", message=message))
    autocorrelations = fits["factor_autocorrelation"].drop_null().to_numpy()
    if len(autocorrelations) and (usual := np.median(autocorrelations)) > AUTOCORRELATION_SCORE / np.sqrt(rows):
        message = f"A factor has autocorrelation {usual:.2f}, and the model assumes none, so the bands are too narrow."
        warnings.append(Notice(code="autocorrelated_factors", message=message))
    return warnings
