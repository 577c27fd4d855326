"""The stages of a job: the chains' segments in turn, then descriptions and scenarios."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine.seam import (
    Analysis,
    Chunk,
    Context,
    NextStage,
    Outcome,
    Piece,
    Plan,
    Task,
    packed,
    report_item,
    whole_table,
)
from spillnet.errors import InvalidInput
from spillnet.kinds.bayesian_qvar import posterior
from spillnet.kinds.bayesian_qvar import scenarios as pricing
from spillnet.kinds.bayesian_qvar.posterior import Posterior
from spillnet.kinds.bayesian_qvar.samples import Sample, asked_path, list_samples, snapped
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.specs import Notice, listed
from spillnet.tables import TableSchema
from spillnet.toolkit import network_tables as tables
from spillnet.toolkit.fitting import WINDOWS, review_windows
from spillnet.toolkit.mcmc import Segments, planned_segments, review_diagnostics, segments_piece
from spillnet.toolkit.quantiles import thin_tail_warnings
from spillnet.toolkit.sample_checks import check_series_vary, level_warnings

# The lags absorb most of a factor's persistence, so what is left is tested: one-sided, at 1%.
AUTOCORRELATION_SCORE = 2.33
SCENARIOS_AT_A_TIME = 20


class BayesianQvar(Analysis[QvarSpec]):
    @cached_property
    def samples(self) -> list[Sample]:
        return list_samples(self.data, self.spec)

    @property
    def fitted(self) -> list[float]:
        return (self.source or self.spec).fitted_quantiles

    def schemas(self) -> list[TableSchema]:
        return [WINDOWS, *pricing.schemas(self.data.spec.groups), *([] if self.source else posterior.SCHEMAS)]

    def plan(self) -> Plan:
        spec, samples = self.spec, self.samples
        check_series_vary(self.data)
        if self.source:
            self._check_stored(self.source)
        n, draws = max(len(sample.batch.names) for sample in samples), spec.chains * spec.draws
        stored = 4 * draws * len(self.fitted) * n * (n * spec.highest_order + n + 1)
        rows = tables.rows_per_network(n, len(self.data.spec.groups))
        final = self._final_chunks()
        first = final if self.source else self._sampling_chunks(0)
        shortest = min(sample.batch.length for sample in samples)
        return Plan(
            chunks=first,
            result_bytes=(0 if self.source else stored * len(samples))
            + 200 * rows * sum(len(s.scenarios) for s in samples),
            memory_bytes=stored * min(len(self._used), len(self.fitted)) // len(self.fitted) + 250 * draws * rows,
            later_seconds=0 if self.source else sum(c.seconds for c in first * (self._segments.count - 1) + final),
            warnings=level_warnings(self.data) + thin_tail_warnings(self._used, shortest, n * spec.highest_order),
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        for done, (step, position, *rest) in enumerate(task["items"]):
            report = partial(report_item, context, task, done)
            sample = self.samples[position]
            own = Posterior(sample, self.spec, context.read_source if self.source else context.read)
            if step == "price":
                yield from pricing.price(
                    own, sample.scenarios[rest[0] :][:SCENARIOS_AT_A_TIME], self.fitted, self.data, report
                )
            elif not own.lags:
                continue
            elif step == "sample":
                quantile, chain = rest
                yield from own.run_segment(quantile, chain, Segments(self.spec, task["of"]), context.stage, report)
            else:
                report(0)
                rows = self.data.dates[self.data.dates <= sample.date]
                yield from own.describe(rest[0], sample is self.samples[-1], rows)
        if task.get("of"):
            yield segments_piece(task["of"])

    def combine(self, context: Context) -> Outcome | NextStage:
        count = 0 if self.source else planned_segments(context)
        if context.stage < count - 1:
            return NextStage(self._sampling_chunks(count))
        if context.stage < count:
            return NextStage(self._final_chunks())
        windows = pa.concat_tables(
            Posterior(s, self.spec, context.read).least_squares.windows_table() for s in self.samples
        )
        summary, warnings = review_windows(windows, "That is by least squares; `fits` has each quantile's root.")
        total = whole_table(context, "total").filter(pc.field("shock") == "combined")
        summary["total"] = {row["scenario"]: row["total"] for row in total.select(["scenario", "total"]).to_pylist()}
        if not self.source:
            fits = whole_table(context, "fits")
            summary["diagnostics"], poor = review_diagnostics(whole_table(context, "diagnostics"))
            summary["effective_factors"] = float(np.median(fits["effective_factors"]))
            warnings += poor + _review_fits(
                fits.filter(pc.field("quantile").isin(self._used)), self.samples[0].batch.length
            )
        return Outcome(summary, warnings, [("windows", windows)])

    @cached_property
    def _used(self) -> list[float]:
        """The fitted quantiles that some scenario follows."""
        by_name = {scenario.name: (scenario, sample) for sample in self.samples for scenario in sample.scenarios}
        paths = (asked_path(*pair, self.data, self.spec.horizon) for pair in by_name.values())
        return sorted({self.fitted[at] for path in paths for at in snapped(path, self.fitted).ravel()})

    def _check_stored(self, source: QvarSpec) -> None:
        if unfitted := [q for q in self.spec.fixed_quantiles if q not in self.fitted]:
            message = f"The stored posterior has no fit at {listed(unfitted)}. It has {listed(self.fitted, 25)}."
            raise InvalidInput("invalid_request", message, "analysis.quantiles")
        stored = {sample.date for sample in list_samples(self.data, source)}
        if absent := [sample for sample in self.samples if sample.date not in stored]:
            raise InvalidInput(
                "invalid_request",
                f'Scenario "{absent[0].scenarios[0].name}" needs a fit on the rows up to {absent[0].date}, '
                "which the stored posterior lacks. Run it without `posterior`.",
                "analysis.scenarios",
            )

    def _chain_seconds(self, sample: Sample) -> float:
        n, rows = len(sample.batch.names), sample.batch.length
        size = n * self.spec.highest_order + min(self.spec.max_factors, n)
        return 0.005 + self.spec.sweeps * (3e-5 + n * rows * (2e-8 + 1e-10 * size**2)) + self.spec.draws * 1e-4

    @property
    def _segments(self) -> Segments:
        return Segments.of(self.spec, max(map(self._chain_seconds, self.samples)), self.chunk_seconds)

    def _sampling_chunks(self, count: int) -> list[Chunk]:
        count = count or self._segments.count
        items = (
            (["sample", position, quantile, chain], self._chain_seconds(sample) / count)
            for position, sample in enumerate(self.samples)
            for quantile in self.fitted
            for chain in range(self.spec.chains)
        )
        return packed(items, self.chunk_seconds, of=count)

    def _final_chunks(self) -> list[Chunk]:
        items: list[tuple[list[Any], float]] = []
        for position, sample in enumerate(self.samples):
            cells = self.spec.chains * self.spec.draws * len(sample.batch.names) ** 2 * self.spec.highest_order
            if not self.source:
                items += [(["describe", position, quantile], 0.01 + 5e-7 * cells) for quantile in self.fitted]
            for first in range(0, len(sample.scenarios), SCENARIOS_AT_A_TIME):
                count = min(SCENARIOS_AT_A_TIME, len(sample.scenarios) - first)
                items.append(
                    (
                        ["price", position, first],
                        cells * (5e-8 * len(self.fitted) + 5e-8 * count * (self.spec.horizon + 5)),
                    )
                )
        return packed(items, self.chunk_seconds)


def _review_fits(fits: pa.Table, rows: int) -> list[Notice]:
    warnings = []
    if explosive := sorted(set(fits.filter(pc.field("max_root") >= 1)["quantile"].to_pylist())):
        message = f"At quantile {listed(explosive)} the dynamics are explosive, so shares depend on the horizon."
        warnings.append(Notice(code="explosive_quantile", message=message))
    usual = fits["factor_autocorrelation"].drop_null().to_numpy()
    if len(usual) and (worst := np.median(usual)) > AUTOCORRELATION_SCORE / np.sqrt(rows):
        message = f"A factor has autocorrelation {worst:.2f}, and the model assumes none, so the bands are too narrow."
        warnings.append(Notice(code="autocorrelated_factors", message=message))
    return warnings
