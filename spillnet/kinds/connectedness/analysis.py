"""One stage: each window's network, and then their average."""

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from spillnet.engine.seam import Context, Inputs, Outcome, Piece, Plan
from spillnet.kinds.connectedness.spec import ConnectednessSpec
from spillnet.kinds.connectedness.tails import TailDifference
from spillnet.tables import TableSchema
from spillnet.toolkit.membership import Membership
from spillnet.toolkit.network_results import NetworkResults
from spillnet.toolkit.networks import NetworkFitter
from spillnet.toolkit.rolling import Rolling
from spillnet.toolkit.windows import WindowRun


class Connectedness:
    def __init__(self, inputs: Inputs[ConnectednessSpec]) -> None:
        spec = inputs.spec
        estimator = spec.model.estimator(inputs.data, spec.fit_options)
        self._networks = NetworkFitter(estimator, spec.decomposition, spec.horizon, spec.unstable)
        self._results = NetworkResults(self._networks, bool(spec.pair_indices))
        self._tails = TailDifference(self._networks.axes)
        self._chunk_seconds = inputs.chunk_seconds

    def schemas(self) -> list[TableSchema]:
        return self._results.schemas() + self._tails.schemas()

    def plan(self) -> Plan:
        plan = self._networks.plan(self._results.rows_per_window, self._chunk_seconds)
        floor = self._results.floor
        return replace(plan, later_seconds=floor.seconds, memory_bytes=max(plan.memory_bytes, floor.memory_bytes))

    def run(self, task: WindowRun, context: Context) -> Iterator[Piece]:
        return self._networks.run(task, context, self._results.pieces)

    def combine(self, context: Context) -> Outcome:
        outcome = self._results.outcome(context)
        if not self._tails.schemas():
            return outcome
        totals = list(context.read("total"))
        differences = [("tail_difference", self._tails.rows(pa.concat_tables(totals)))] if totals else []
        return replace(outcome, pieces=[*outcome.pieces, *differences])

    def membership(self) -> Membership:
        return Membership.of(self._networks.windows)

    def rolling(self) -> Rolling:
        rolling = self._results.rolling()
        return replace(rolling, keys={**rolling.keys, "tail_difference.quantile": self._tails.upper_quantiles})
