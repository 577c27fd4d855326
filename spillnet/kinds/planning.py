"""From a request and a panel to an analysis, and to its plan."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from spillnet.engine.allowance import Allowance
from spillnet.engine.costs import with_overheads
from spillnet.engine.seam import Analysis, Inputs, Outcome, Plan
from spillnet.kinds.kind import Kind
from spillnet.kinds.registry import KINDS
from spillnet.kinds.request import AnalysisRequest
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import prepare
from spillnet.runtime.settings import Limits
from spillnet.toolkit.membership import Membership


@dataclass(frozen=True)
class Work:
    """A request, bound to its prepared data."""

    kind: Kind[Any, Any]
    inputs: Inputs[Any]
    analysis: Analysis[Any]

    @classmethod
    def of(
        cls, panel: Panel, request: AnalysisRequest, limits: Limits, source: AnalysisRequest | None = None
    ) -> "Work":
        """source: the source job's request."""
        inputs = Inputs(
            spec=request.analysis.resolved(),
            data=prepare(panel, request.data),
            chunk_seconds=limits.chunk_seconds,
            source=source.analysis if source else None,
        )
        kind = KINDS[request.analysis.kind]
        return cls(kind, inputs, kind.analysis(inputs))

    @property
    def document(self) -> dict[str, Any]:
        """The request with every default filled in."""
        resolved = AnalysisRequest(data=self.inputs.data.spec, analysis=self.inputs.spec)
        return resolved.model_dump(mode="json", by_alias=True)

    def plan(self, limits: Limits) -> Plan:
        """Raises all that can be known without running the analysis."""
        allowance = Allowance(limits.max_cpu_hours, limits.max_result_bytes, limits.max_memory_bytes)
        plan = with_overheads(self.analysis.plan(allowance), self.inputs.data.values.nbytes)
        allowance.check(plan.seconds, plan.result_bytes, plan.memory_bytes)
        changes = self._membership.warnings() if self._membership else []
        return replace(plan, warnings=[*self.inputs.data.warnings, *plan.warnings, *changes])

    def with_account_of_data(self, outcome: Outcome) -> Outcome:
        """Every result's summary says what preparing did, and where series came or went."""
        changes = self._membership.summary() if self._membership else {}
        return replace(outcome, summary={**outcome.summary, **changes, "data": self.inputs.data.summary})

    @cached_property
    def _membership(self) -> Membership | None:
        if self.kind.membership and self.inputs.data.unbalanced:
            return self.kind.membership(self.analysis)
        return None
