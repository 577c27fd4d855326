"""Two windows are little work, so `combine` does it all."""

from collections.abc import Iterator

from spillnet.engine import costs
from spillnet.engine.allowance import UNLIMITED, Allowance
from spillnet.engine.protocol import Chunk, Context, Inputs, Outcome, Piece, Plan, Task
from spillnet.tables import TableSchema, table_of_rows
from spillnet.toolkit.attribution.change import Explainer
from spillnet.toolkit.attribution.spec import ChangeSpec
from spillnet.toolkit.attribution.tables import CHANNELS, DAYS, SOURCES, explained


class Attribution:
    def __init__(self, inputs: Inputs[ChangeSpec]) -> None:
        self._explainer = Explainer(inputs.data, inputs.spec)

    def schemas(self) -> list[TableSchema]:
        return [CHANNELS, SOURCES, *([DAYS] if self._explainer.has_rows else [])]

    def plan(self, allowance: Allowance = UNLIMITED) -> Plan:
        explainer = self._explainer
        explainer.check()
        windows, spec = explainer.windows, explainer.spec
        n = windows.most_series
        cells = 3 * (spec.horizon + 4 * spec.highest_order) * n**2 + 12 * windows.length * n * (spec.highest_order + 1)
        memory_bytes = explainer.estimator.memory_bytes() + costs.NUMBER_BYTES * cells
        allowance.check(explainer.seconds, memory_bytes=memory_bytes)
        explainer.change(*explainer.positions())
        stored = 3 * costs.BLOB_BYTES + 2 * costs.STORED_ROW_BYTES * (n + windows.length)
        return Plan([Chunk(Task(), 0)], stored, memory_bytes, explainer.seconds, explainer.estimator.warnings())

    def run(self, task: Task, context: Context) -> Iterator[Piece]:
        return iter(())

    def combine(self, context: Context) -> Outcome:
        summary, tables, warnings = explained(self._explainer, self._explainer.change(*self._explainer.positions()))
        return Outcome(summary, warnings, [(one.name, table_of_rows(one, tables[one.name])) for one in self.schemas()])
