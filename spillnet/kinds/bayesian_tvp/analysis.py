"""The stages of a job: one for each segment of the chains, with the batches of models spread over chunks.

Chains of several segments leave scratch between them. To bound it, the batches then run in waves: a wave takes all
its segments, and its scratch is dropped as the next begins. Where even the shortest segment is too long for a chunk,
the batches are staged, with checkpoints.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.packing import packed, with_progress
from spillnet.engine.protocol import Chunk, Context, Inputs, NextStage, Outcome, Piece, Plan, Task, whole_table
from spillnet.engine.staging import StagedExecution, StageTask, StartStages, WorkRange, together
from spillnet.kinds.bayesian_tvp.batches import Batch, by_shape, chains_of, in_batches, width_for
from spillnet.kinds.bayesian_tvp.budget import SETTING_UP, Budget
from spillnet.kinds.bayesian_tvp.comparison import Comparison
from spillnet.kinds.bayesian_tvp.discoveries import final_links
from spillnet.kinds.bayesian_tvp.order import REVERSED_LINKS, checked_units, reversed_units, review_order
from spillnet.kinds.bayesian_tvp.posterior import CORRELATION, DEVIATIONS, DIAGNOSTICS, PARAMETERS
from spillnet.kinds.bayesian_tvp.rolling_tests import GrangerRun, RollingTests
from spillnet.kinds.bayesian_tvp.sampling import Segment, draws_table, state_table
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bayesian_tvp.units import Unit, list_units, modelled_data, unit_of
from spillnet.specs import Notice
from spillnet.tables import DATE, TableSchema, grid_table, key, number
from spillnet.toolkit.checks.sample import check_series_vary
from spillnet.toolkit.estimators.mcmc import (
    BLOCK_SWEEPS,
    Segments,
    planned_segments,
    review_diagnostics,
    segments_piece,
)
from spillnet.toolkit.links import tables as link_tables
from spillnet.toolkit.links.degrees import summarise_links
from spillnet.toolkit.links.evidence import testing_bytes, testing_seconds, with_tests
from spillnet.toolkit.windows.membership import Membership
from spillnet.utils.arrays import Dates

VOLATILITY = TableSchema(
    name="volatility",
    description="The posterior mean of the error's standard deviation, averaged over the series' models.",
    columns=[DATE, key("series"), *number("value", unit="the series' own")],
)
SMOOTHED = Notice(
    code="smoothed_estimates",
    message="Estimates are smoothed: a past date's value uses later data. Set data.end for what was known then.",
)
WAVE = "wave"
"""Scratch: the plan's `Sampling.wave`, for `combine`."""


class Sampling(Task):
    """Advance some models' chains by the stage's segment."""

    items: list[tuple[int, ...]]
    """Each model's nodes, by position."""
    of: int
    """The segments of a chain."""
    wave: int | None = None
    """The batches in a wave, if not all."""


class BayesianTvp:
    def __init__(self, inputs: Inputs[TvpSpec]) -> None:
        self._spec = inputs.spec
        self._data = modelled_data(inputs.data, inputs.spec)
        self._chunk_seconds = inputs.chunk_seconds
        self._staged = StagedExecution(inputs.chunk_seconds)
        self._rolling = RollingTests(self._data, inputs.spec)
        self._comparison = Comparison(inputs.spec, inputs.data, self._data.nodes, self._rolling)

    def schemas(self) -> list[TableSchema]:
        columns = [*number("lower", "upper", unit=link_tables.SLOPE), *number("bayes_factor")]
        links = link_tables.schemas(columns, self._data.spec.groups, sureness=not self._spec.planned_earlier)
        return [*links, VOLATILITY, CORRELATION, PARAMETERS, DIAGNOSTICS, *self._comparison.schemas()]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        plan = self._plan_sampling(allowance)
        self._comparison.check()
        if not self._compares:
            return plan
        rolling = self._rolling
        return replace(
            plan,
            chunks=[*plan.chunks, *rolling.chunks(self._chunk_seconds)],
            result_bytes=plan.result_bytes + rolling.result_bytes,
            memory_bytes=plan.memory_bytes + rolling.memory_bytes,
        )

    def _plan_sampling(self, allowance: Allowance) -> Plan:
        spec = self._spec
        units, warnings = list_units(self._data, spec, partial(self._afford_pairs, allowance))
        check_series_vary(self._data, together=spec.mode == "system")
        warnings = [*warnings, SMOOTHED]
        batches = self._batches_of(units)
        budget = Budget(spec, self._banded_of(units))
        links = sum(unit.n_links for unit in units)
        finishing = testing_seconds(self._data) + 6 * links * costs.STORED_ROW
        combining_bytes = testing_bytes(self._data) + links * costs.HELD_ROW_BYTES
        memory_bytes = max(combining_bytes, *map(budget.memory_bytes, batches))
        seconds = sum(map(budget.seconds, batches))
        allowance.check(seconds + finishing, memory_bytes=memory_bytes)

        table_bytes = sum(budget.table_bytes(unit.shape[0], unit.n_nodes) for unit in units)
        longest = max(map(budget.seconds, batches))
        scratch = max(map(budget.scratch_bytes, batches))
        at_once = min(len(batches), together(scratch))
        # A segment is meant to take up to two chunks' time.
        if self._staged.is_long(longest * min(1, BLOCK_SWEEPS / spec.sweeps) / 2):
            work = WorkRange(work="batches", stop=len(batches), seconds_each=seconds / len(batches), together=at_once)
            return Plan(
                chunks=[Chunk(StartStages(stretches=[work]), 0.0)],
                result_bytes=table_bytes + at_once * scratch,
                memory_bytes=memory_bytes + scratch,
                later_seconds=self._staged.seconds_for([work]) + finishing,
                warnings=warnings,
                scratch_bytes=at_once * scratch,
            )
        segments = Segments.of(spec, longest, self._chunk_seconds).count
        wave = at_once if segments > 1 else None
        waves = [self._chunks(own, budget, segments, wave) for own in _in_waves(batches, wave)]
        in_all = segments * sum(chunk.seconds + costs.CHUNK for chunks in waves for chunk in chunks)
        scratch_bytes = at_once * scratch if wave else 0
        return Plan(
            chunks=waves[0],
            result_bytes=table_bytes + scratch_bytes,
            memory_bytes=memory_bytes,
            later_seconds=in_all - sum(chunk.seconds + costs.CHUNK for chunk in waves[0]) + finishing,
            warnings=warnings,
            scratch_bytes=scratch_bytes,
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

    def run(self, task: Sampling | StartStages | StageTask | GrangerRun, context: Context) -> Iterator[Piece]:
        if isinstance(task, GrangerRun):
            yield from self._rolling.pieces(task, context)
        elif isinstance(task, StartStages):
            yield self._staged.enter(task.stretches, context)
        elif isinstance(task, StageTask):
            batches = self._batches_of(self._units)[task.first : task.stop]
            yield from self._staged.run(task, context, partial(self._pieces, batches, 1, context))
        else:
            batches = in_batches((unit_of(self._data, nodes) for nodes in task.items), self._spec)
            yield from self._pieces(batches, task.of, context, Journal())
            yield segments_piece(task.of)
            yield WAVE, pa.table({"batches": pa.array([task.wave], pa.int64())})

    def combine(self, context: Context) -> Outcome | NextStage:
        if self._staged.was_running(context):
            return self._staged.next_stage(context) or self._outcome(context)
        segments = planned_segments(context)
        wave = next((part["batches"][0].as_py() for part in context.read(WAVE)), None)
        waves = _in_waves(self._batches_of(self._units), wave)
        position, segment = divmod(context.stage, segments)
        following = (context.stage + 1) // segments
        if following == len(waves):
            return self._outcome(context)
        chunks = self._chunks(waves[following], Budget(self._spec, self._banded), segments, wave)
        return NextStage(chunks, spent=self._spent(waves[position], segment, is_last=following > position))

    @cached_property
    def _units(self) -> list[Unit]:
        return list_units(self._data, self._spec)[0]

    @cached_property
    def _banded(self) -> frozenset[tuple[int, ...]]:
        return self._banded_of(self._units)

    def _banded_of(self, units: list[Unit]) -> frozenset[tuple[int, ...]]:
        """The columns of the models whose links need bands. The check of the order compares by them."""
        spec = self._spec
        wanted = units if spec.link_rule == "band" or self._weighs_links else checked_units(units, spec)
        return frozenset(unit.columns for unit in wanted + reversed_units(units, spec))

    @property
    def _weighs_links(self) -> bool:
        """Whether a table shows the bands, or the weighted measures that rest on them."""
        return any(map(self._spec.keeps, ("links", "network", "centrality")))

    @property
    def _compares(self) -> bool:
        return any(self._spec.keeps(schema.name) for schema in self._comparison.schemas())

    def _batches_of(self, units: list[Unit]) -> list[Batch]:
        """With the models that check the order."""
        return in_batches(by_shape(units + reversed_units(units, self._spec), self._spec), self._spec)

    def _spent(self, wave: list[Batch], segment: int, is_last: bool) -> list[str]:
        """The scratch that this segment has used up."""
        units = [unit for batch in wave for unit in batch.units]
        chains = [(unit, chain) for unit in units for chain in range(chains_of(unit, self._spec))]
        states = [state_table(*chain, segment - 1) for chain in chains] if segment else []
        return states + ([draws_table(*chain) for chain in chains] if is_last else [])

    def _chunks(self, batches: list[Batch], budget: Budget, segments: int, wave: int | None) -> list[Chunk]:
        """Those of one stage."""

        def task(held: list[Batch]) -> Task:
            items = [unit.columns[: unit.n_nodes] for batch in held for unit in batch.units]
            return Sampling(items=items, of=segments, wave=wave)

        return packed(((one, budget.segment_seconds(one, segments)) for one in batches), self._chunk_seconds, task)

    def _pieces(self, batches: Sequence[Batch], segments: int, context: Context, journal: Journal) -> Iterator[Piece]:
        cuts = Segments(self._spec, segments)
        segment = Segment(self._spec, context, cuts, context.stage % segments, self._banded)
        for batch, report, inner in with_progress(batches, context, journal):
            yield from segment.run(batch, report, inner)

    def _afford_pairs(self, allowance: Allowance, pairs: int, dates: int) -> None:
        """By what so many pairs, with so many dates in all, cost without controls and with no lane to spare."""
        if pairs:
            budget = Budget(self._spec)
            width = width_for(dates / pairs, 2, self._spec)
            seconds = pairs * (SETTING_UP + self._spec.chains / width * budget.pass_seconds(dates / pairs, 2, width))
            allowance.check(seconds, budget.table_bytes(dates, 2), 2 * dates * costs.HELD_ROW_BYTES)

    def _outcome(self, context: Context) -> Outcome:
        data = self._data
        units = self._units
        dates = data.dates[min(unit.rows.start for unit in units) + 1 : max(unit.rows.stop for unit in units)]
        parts = list(final_links(self._spec, dates, data.nodes, context))
        # A job that was planned earlier has stored its links as they are.
        level = self._spec.level if self._weighs_links and not self._spec.planned_earlier else None
        links = summarise_links(parts or context.read("links"), dates, data, level)
        diagnostics, warnings = review_diagnostics(whole_table(context, "diagnostics"))
        order, order_warnings = review_order(parts, list(context.read(REVERSED_LINKS)), self._spec)
        pieces = [*(("links", part) for part in parts), *links.pieces]
        if self._spec.keeps("volatility"):
            pieces.append(("volatility", self._mean_volatility(dates, context)))
        if self._compares:
            pieces += self._comparison.pieces(links, context)
        outcome = Outcome(
            summary=links.summary | order | {"models": len(units), "diagnostics": diagnostics},
            warnings=warnings + order_warnings,
            pieces=[(name, rows) for name, rows in pieces if self._spec.keeps(name)],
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


def _in_waves(batches: list[Batch], wave: int | None) -> list[list[Batch]]:
    size = wave or len(batches)
    return [batches[first : first + size] for first in range(0, len(batches), size)]
