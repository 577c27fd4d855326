"""The stages of a job: one for each segment of the chains, with the models spread over chunks."""

from collections.abc import Iterator
from functools import cached_property, partial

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
from spillnet.kinds.bayesian_tvp.posterior import CORRELATION, DIAGNOSTICS, PARAMETERS, Posterior, band_draws
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit, averaged, list_units, unit_of
from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice
from spillnet.tables import DATE, TableSchema, grid_table, key, number
from spillnet.toolkit import link_tables
from spillnet.toolkit.mcmc import Segments, planned_segments, review_diagnostics, segments_piece
from spillnet.toolkit.sample_checks import check_series_vary, level_warnings

VOLATILITY = TableSchema(
    name="volatility",
    description="The posterior mean of the error's standard deviation, averaged over the series' models.",
    columns=[DATE, key("series"), *number("value", unit="the series' own")],
)
SMOOTHED = Notice(
    code="smoothed_estimates",
    message="Estimates are smoothed: a past date's value uses later data. Set data.end for what was known then.",
)


class BayesianTvp(Analysis[TvpSpec]):
    @cached_property
    def modelled(self) -> Prepared:
        averaging = self.spec.mode == "system" and self.spec.group_averages and self.data.spec.groups
        return averaged(self.data) if averaging else self.data

    def schemas(self) -> list[TableSchema]:
        columns = [*number("lower", "upper", unit=link_tables.SLOPE), *number("bayes_factor")]
        return [
            *link_tables.schemas(columns, self.modelled.spec.groups),
            VOLATILITY,
            CORRELATION,
            PARAMETERS,
            DIAGNOSTICS,
        ]

    def plan(self) -> Plan:
        units, warnings = list_units(self.modelled, self.spec)
        check_series_vary(self.modelled, together=self.spec.mode == "system")
        count = Segments.of(self.spec, max(map(self._seconds, units)), self.chunk_seconds).count
        chunks, largest = self._chunks(units, count), max(units, key=self._seconds)
        cells = sum(len(unit.dates) * unit.n_nodes**2 for unit in units)
        states = sum(len(unit.dates) * 60 * len(unit.columns) ** 2 for unit in units) * self.spec.chains * (count - 1)
        own = len(largest.dates) * largest.n_nodes**2
        kept = self.spec.chains * band_draws(own)
        return Plan(
            chunks=chunks,
            result_bytes=cells * (50 + 4 * kept * (count > 1)) + states,
            memory_bytes=own * (20 * kept + 40 * len(largest.columns) ** 2),
            later_seconds=sum(chunk.seconds for chunk in chunks) * (count - 1),
            warnings=[*level_warnings(self.modelled), *warnings, SMOOTHED],
        )

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        for done, nodes in enumerate(task["items"]):
            posterior = Posterior(unit_of(self.modelled, tuple(nodes)), self.spec, context)
            yield from posterior.run_segment(Segments(self.spec, task["of"]), partial(report_item, context, task, done))
        yield segments_piece(task["of"])

    def combine(self, context: Context) -> Outcome | NextStage:
        data, count = self.modelled, planned_segments(context)
        units = list_units(data, self.spec)[0]
        if context.stage < count - 1:
            return NextStage(self._chunks(units, count))
        dates = data.dates[min(unit.rows.start for unit in units) + 1 : max(unit.rows.stop for unit in units)]
        outcome = link_tables.summarise_links(context.read("links"), dates, data.nodes, data.spec.groups)
        sums, counts = np.zeros((2, len(dates), data.n_nodes))
        for part in context.read("deviations"):
            at = (
                np.searchsorted(dates, part["date"].to_numpy()),
                pc.index_in(part["series"], pa.array(data.nodes)).to_numpy(),
            )
            np.add.at(sums, at, part["value"].to_numpy())
            np.add.at(counts, at, 1)
        volatility = grid_table({"date": dates, "series": data.nodes}, {"value": sums / np.maximum(counts, 1)})
        diagnostics, warnings = review_diagnostics(whole_table(context, "diagnostics"))
        summary = outcome.summary | {"models": len(units), "diagnostics": diagnostics}
        return Outcome(summary, warnings, [*outcome.pieces, ("volatility", volatility.filter(counts.ravel() > 0))])

    def _seconds(self, unit: Unit) -> float:
        n, spec = len(unit.columns), self.spec
        sweep, observing = 1e-7 * n * (n + 1) + 6e-10 * n**3 * (n + 1) ** 2, 1e-7 * n * n + 1e-9 * n**6
        return spec.chains * (
            spec.sweeps * (2e-5 + len(unit.dates) * sweep) + spec.draws * (5e-5 + len(unit.dates) * observing)
        )

    def _chunks(self, units: list[Unit], count: int) -> list[Chunk]:
        items = ((list(unit.columns[: unit.n_nodes]), 0.02 + self._seconds(unit) / count) for unit in units)
        return packed(items, self.chunk_seconds, of=count)
