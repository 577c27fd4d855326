"""Each window's network, and then their average. Long windows run in a relay, as does a long noise floor."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pyarrow as pa

from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.journal import Journal
from spillnet.engine.protocol import Context, Inputs, NextStage, Outcome, Piece, Plan
from spillnet.engine.staging import StagedExecution, StageTask
from spillnet.kinds.connectedness.spec import ConnectednessSpec
from spillnet.kinds.connectedness.tails import TailDifference
from spillnet.tables import TableSchema
from spillnet.toolkit.estimators.fitter import BATCH_CELLS
from spillnet.toolkit.networks.fitter import NetworkFitter, Networks, Output, PiecesOf
from spillnet.toolkit.networks.noise_floor import FLOOR_WORK
from spillnet.toolkit.networks.response_table import RESPONSES, ResponseTable
from spillnet.toolkit.networks.results import NetworkResults
from spillnet.toolkit.windows.long_windows import StagedWindows, windows_of
from spillnet.toolkit.windows.membership import Membership
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.sample import WindowRun


class Connectedness:
    def __init__(self, inputs: Inputs[ConnectednessSpec]) -> None:
        spec = inputs.spec
        estimator = spec.model.estimator(inputs.data, spec.fit_options)
        self._responses = ResponseTable(estimator, spec.responses, spec.horizon) if spec.responses else None
        self._kept_responses = self._responses if spec.keeps(RESPONSES) else None
        most = BATCH_CELLS // max(1, self._kept_responses.rows if self._kept_responses else 0)
        self._networks = NetworkFitter(estimator, spec.decomposition, spec.horizon, spec.unstable, most_windows=most)
        self._results = NetworkResults(self._networks, spec, bool(spec.pair_indices))
        self._tails = TailDifference(self._networks.axes)
        self._keeps = spec.keeps
        self._chunk_seconds = inputs.chunk_seconds
        self._staged = StagedExecution(inputs.chunk_seconds)

    def schemas(self) -> list[TableSchema]:
        responses = [self._responses.schema()] if self._responses else []
        return self._results.schemas() + self._tails.schemas() + responses

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        plan = self._networks.plan(self._output, self._chunk_seconds, allowance, staged=self._staged)
        if self._responses:
            self._responses.check()
        floor = self._results.floor
        plan = replace(plan, memory_bytes=max(plan.memory_bytes, floor.memory_bytes))
        if not self._staged.is_long(floor.seconds):
            return replace(plan, later_seconds=plan.later_seconds + floor.seconds)
        return replace(
            plan,
            later_seconds=plan.later_seconds + self._staged.with_checkpoints(floor.seconds),
            result_bytes=plan.result_bytes + floor.scratch_bytes,
            scratch_bytes=plan.scratch_bytes + floor.scratch_bytes,
        )

    def run(self, task: WindowRun | StageTask, context: Context) -> Iterator[Piece]:
        if isinstance(task, StageTask):
            yield from self._staged.run(task, context, partial(self._leg, task, context))
        elif isinstance(task, StagedWindows):
            yield self._staged.enter([task.stretch], context)
        else:
            yield from self._networks.run(task, context, self._writer(task, Journal()))

    def combine(self, context: Context) -> Outcome | NextStage:
        if stage := self._staged.next_stage(context):
            return stage
        floor = self._results.floor
        if self._staged.is_long(floor.seconds) and (placebos := floor.stretches(context)):
            return self._staged.begin(placebos, context)
        outcome = self._results.outcome(context)
        if not self._tails.schemas() or not self._keeps("tail_difference"):
            return outcome
        totals = list(context.read("total"))
        differences = [("tail_difference", self._tails.rows(pa.concat_tables(totals)))] if totals else []
        return replace(outcome, pieces=[*outcome.pieces, *differences])

    def membership(self) -> Membership:
        return Membership.of(self._networks.windows)

    def rolling(self) -> Rolling:
        rolling = self._results.rolling()
        keys = {**rolling.keys, "tail_difference.quantile": self._tails.upper_quantiles}
        if not self._responses:
            return replace(rolling, keys=keys)
        return replace(rolling, tables=[*rolling.tables, RESPONSES], keys=keys | self._responses.keys)

    @property
    def _output(self) -> Output:
        output = self._results.output
        if not (responses := self._kept_responses):
            return output
        return replace(
            output,
            rows=output.rows + responses.rows,
            held_rows=output.held_rows + responses.rows,
            further_seconds=responses.estimator.axes.size * responses.seconds,
        )

    def _writer(self, run: WindowRun, journal: Journal) -> PiecesOf:
        network_pieces = self._results.writer(run, journal)

        def pieces(networks: Networks) -> Iterator[Piece]:
            yield from network_pieces(networks)
            if self._kept_responses and networks.batch.nodes:
                yield self._kept_responses.piece_beside(networks)

        return pieces

    def _leg(self, task: StageTask, context: Context, journal: Journal) -> Iterator[Piece]:
        if task.work == FLOOR_WORK:
            return self._results.floor.pieces(task.first, context, journal)
        run = windows_of(task)
        return self._networks.run_leg(run, context, self._writer(run, journal.part("sums")), journal)
