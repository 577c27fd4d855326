"""The stages of a job: one for each segment of the chains, with the models spread over chunks.

Where even the shortest segment is too long for a chunk, the models run in a relay.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.arrays import Dates
from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.packing import packed, with_progress
from spillnet.engine.relay import Entering, Leg, Relay, Stretch, together
from spillnet.engine.seam import Chunk, Context, Inputs, NextStage, Outcome, Piece, Plan, Task, whole_table
from spillnet.kinds.bayesian_tvp.discoveries import final_links
from spillnet.kinds.bayesian_tvp.order import REVERSED_LINKS, reversed_units, review_order
from spillnet.kinds.bayesian_tvp.posterior import (
    CORRELATION,
    DEVIATIONS,
    DIAGNOSTICS,
    PARAMETERS,
    Posterior,
    band_draws,
)
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit, averaged, list_units, unit_of
from spillnet.specs import Notice
from spillnet.tables import DATE, TableSchema, grid_table, key, number
from spillnet.toolkit import link_tables
from spillnet.toolkit.link_degrees import summarise_links
from spillnet.toolkit.link_evidence import testing_bytes, testing_seconds, with_tests
from spillnet.toolkit.mcmc import BLOCK_SWEEPS, Segments, planned_segments, review_diagnostics, segments_piece
from spillnet.toolkit.membership import Membership
from spillnet.toolkit.sample_checks import check_series_vary, sample_warnings

VOLATILITY = TableSchema(
    name="volatility",
    description="The posterior mean of the error's standard deviation, averaged over the series' models.",
    columns=[DATE, key("series"), *number("value", unit="the series' own")],
)
SMOOTHED = Notice(
    code="smoothed_estimates",
    message="Estimates are smoothed: a past date's value uses later data. Set data.end for what was known then.",
)
SETTING_UP = 4000 * costs.PYTHON_CALL
"""One model, in each stage."""


class Sampling(Task):
    """Advance some models' chains by the stage's segment."""

    items: list[tuple[int, ...]]
    """Each model's nodes, by position."""
    of: int
    """The segments of a chain."""


class BayesianTvp:
    def __init__(self, inputs: Inputs[TvpSpec]) -> None:
        spec = inputs.spec
        averaging = spec.mode == "system" and spec.group_averages and inputs.data.spec.groups
        self._spec = spec
        self._data = averaged(inputs.data) if averaging else inputs.data
        self._chunk_seconds = inputs.chunk_seconds
        self._relay = Relay(inputs.chunk_seconds)

    def schemas(self) -> list[TableSchema]:
        columns = [*number("lower", "upper", unit=link_tables.SLOPE), *number("bayes_factor")]
        links = link_tables.schemas(columns, self._data.spec.groups, sureness=not self._spec.planned_earlier)
        return [*links, VOLATILITY, CORRELATION, PARAMETERS, DIAGNOSTICS]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        spec = self._spec
        units, warnings = list_units(self._data, spec, partial(self._afford_pairs, allowance))
        check_series_vary(self._data, together=spec.mode == "system")
        warnings = [*sample_warnings(self._data), *warnings, SMOOTHED]
        largest = max(units, key=self._seconds)
        links = sum(len(unit.dates) * unit.n_nodes * (unit.n_nodes - 1) for unit in units)
        finishing = testing_seconds(self._data) + 6 * links * costs.STORED_ROW
        memory_bytes = max(self._memory_bytes(largest), testing_bytes(self._data) + links * costs.HELD_ROW_BYTES)
        units = units + reversed_units(units, spec)
        seconds = sum(map(self._seconds, units))
        allowance.check(seconds + finishing, memory_bytes=memory_bytes)

        # A segment is meant to take up to two chunks' time.
        if self._relay.is_long(self._seconds(largest) * min(1, BLOCK_SWEEPS / spec.sweeps) / 2):
            scratch = self._stored_bytes(largest, segments=3)
            at_once = min(len(units), together(scratch))
            stretch = Stretch(work="models", stop=len(units), seconds_each=seconds / len(units), together=at_once)
            return Plan(
                chunks=[Chunk(Entering(stretches=[stretch]), 0.0)],
                result_bytes=sum(self._stored_bytes(unit, 1) for unit in units) + at_once * scratch,
                memory_bytes=memory_bytes + 2 * self._stored_bytes(largest, 1),
                later_seconds=self._relay.seconds_for([stretch]) + finishing,
                warnings=warnings,
                scratch_bytes=at_once * scratch,
            )
        segments = Segments.of(spec, self._seconds(largest), self._chunk_seconds).count
        chunks = self._chunks(units, segments)
        return Plan(
            chunks=chunks,
            result_bytes=sum(self._stored_bytes(unit, segments) for unit in units),
            memory_bytes=memory_bytes,
            later_seconds=sum(chunk.seconds for chunk in chunks) * (segments - 1) + finishing,
            warnings=warnings,
        )

    def membership(self) -> Membership:
        """A series is a member on the dates of any model that has it."""
        data = self._data
        units = self._units
        members = np.zeros(data.values.shape, bool)
        for unit in units:
            members[unit.rows.start + 1 : unit.rows.stop, list(unit.columns)] = True
        covered = slice(min(unit.rows.start for unit in units) + 1, max(unit.rows.stop for unit in units))
        return Membership(data.dates[covered], data.names, members[covered])

    def run(self, task: Sampling | Entering | Leg, context: Context) -> Iterator[Piece]:
        if isinstance(task, Entering):
            yield self._relay.enter(task.stretches, context)
        elif isinstance(task, Leg):
            units = self._all_units[task.first : task.stop]
            yield from self._relay.run(task, context, partial(self._pieces, units, 1, 0, context))
        else:
            units = [unit_of(self._data, nodes) for nodes in task.items]
            yield from self._pieces(units, task.of, context.stage, context, Journal())
            yield segments_piece(task.of)

    def combine(self, context: Context) -> Outcome | NextStage:
        if self._relay.was_running(context):
            return self._relay.next_stage(context) or self._outcome(context)
        segments = planned_segments(context)
        if context.stage < segments - 1:
            return NextStage(self._chunks(self._all_units, segments))
        return self._outcome(context)

    @cached_property
    def _units(self) -> list[Unit]:
        return list_units(self._data, self._spec)[0]

    @cached_property
    def _all_units(self) -> list[Unit]:
        """With those that check the order."""
        return self._units + reversed_units(self._units, self._spec)

    def _pieces(
        self, units: Sequence[Unit], segments: int, segment: int, context: Context, journal: Journal
    ) -> Iterator[Piece]:
        cuts = Segments(self._spec, segments)
        for unit, report, inner in with_progress(units, context, journal):
            yield from Posterior(unit, self._spec, context).run_segment(cuts, segment, report, inner)

    def _afford_pairs(self, allowance: Allowance, pairs: int, dates: int) -> None:
        """By what so many pairs, with so many dates in all, cost without controls."""
        if pairs:
            seconds = pairs * (SETTING_UP + self._spec.chains * self._chain_seconds(2, dates / pairs))
            allowance.check(seconds, dates * self._table_bytes(2), 2 * dates * costs.HELD_ROW_BYTES)

    def _outcome(self, context: Context) -> Outcome:
        data = self._data
        units = self._units
        dates = data.dates[min(unit.rows.start for unit in units) + 1 : max(unit.rows.stop for unit in units)]
        parts = list(final_links(self._spec, dates, data.nodes, context))
        # A job that was planned earlier has stored its links as they are.
        level = None if self._spec.planned_earlier else self._spec.level
        links = summarise_links(parts or context.read("links"), dates, data, level)
        diagnostics, warnings = review_diagnostics(whole_table(context, "diagnostics"))
        order, order_warnings = review_order(parts, list(context.read(REVERSED_LINKS)), self._spec)
        outcome = Outcome(
            summary=links.summary | order | {"models": len(units), "diagnostics": diagnostics},
            warnings=warnings + order_warnings,
            pieces=[
                *(("links", part) for part in parts),
                *links.pieces,
                ("volatility", self._mean_volatility(dates, context)),
            ],
        )
        return with_tests(outcome, data, context)

    def _mean_volatility(self, dates: Dates, context: Context) -> pa.Table:
        nodes = self._data.nodes
        sums = np.zeros((len(dates), len(nodes)))
        counts = np.zeros_like(sums)
        for part in context.read(DEVIATIONS):
            rows = np.searchsorted(dates, part["date"].to_numpy())
            columns = pc.index_in(part["series"], pa.array(nodes)).to_numpy()
            np.add.at(sums, (rows, columns), part["value"].to_numpy())
            np.add.at(counts, (rows, columns), 1)
        means = grid_table({"date": dates, "series": nodes}, {"value": sums / np.maximum(counts, 1)})
        return means.filter(counts.ravel() > 0)

    def _chunks(self, units: list[Unit], segments: int) -> list[Chunk]:
        """Those of one stage."""
        items = ((unit.columns[: unit.n_nodes], SETTING_UP + self._seconds(unit) / segments) for unit in units)
        return packed(items, self._chunk_seconds, lambda held: Sampling(items=held, of=segments))

    def _seconds(self, unit: Unit) -> float:
        """For all of one model's chains."""
        chains = 1 if unit.is_reversed else self._spec.chains
        return chains * self._chain_seconds(len(unit.columns), len(unit.dates))

    def _chain_seconds(self, n: int, dates: float) -> float:
        spec = self._spec
        coefficients = n * (n + 1)
        sweep_a_date = 14 * coefficients * costs.RANDOM_DRAW + 2 * n * coefficients**2 * costs.LOOP_PRODUCT
        observing_a_date = 50 * n**2 * costs.CELL + 3 * n**6 * costs.LOOP_PRODUCT
        sweep = 4 * costs.PYTHON_CALL + dates * sweep_a_date
        observing = 10 * costs.PYTHON_CALL + dates * observing_a_date
        return spec.sweeps * sweep + spec.draws * observing

    def _band_draws(self, unit: Unit) -> int:
        """The links that are kept for one model's bands, over all its chains and dates."""
        links = len(unit.dates) * unit.n_nodes**2
        return self._spec.chains * min(self._spec.draws, band_draws(links)) * links

    def _table_bytes(self, nodes: int) -> int:
        """For one date of one model."""
        return 6 * costs.STORED_ROW_BYTES * nodes**2

    def _stored_bytes(self, unit: Unit, segments: int) -> int:
        tables = len(unit.dates) * self._table_bytes(unit.n_nodes)
        if segments == 1:
            return tables
        state = 8 * costs.NUMBER_BYTES * len(unit.dates) * len(unit.columns) ** 2
        return tables + costs.NUMBER_BYTES // 2 * self._band_draws(unit) + state * self._spec.chains * (segments - 1)

    def _memory_bytes(self, unit: Unit) -> int:
        filter_variances = len(unit.dates) * unit.n_nodes**2 * len(unit.columns) ** 2
        return costs.NUMBER_BYTES * (5 * self._band_draws(unit) // 2 + 5 * filter_variances)
