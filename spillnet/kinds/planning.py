"""From a request and a panel to an analysis, and to its plan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from spillnet.engine.allowance import Allowance, Exceeded
from spillnet.engine.costs import with_overheads
from spillnet.engine.protocol import Analysis, Inputs, Outcome, Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.kind import Kind
from spillnet.kinds.registry import KINDS
from spillnet.kinds.request import AnalysisRequest
from spillnet.panels.panel import Panel
from spillnet.runtime.settings import Limits
from spillnet.specs import listed, quoted
from spillnet.tables import TableSchema
from spillnet.toolkit.networks.pairwise import PairwiseSpec
from spillnet.toolkit.windows.membership import Membership

# A refusal names an option only if that brings the job down to this share.
WORTHWHILE_SHARE = 0.9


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
        kind = KINDS[request.analysis.kind]
        if request.data.exogenous and not kind.takes_exogenous:
            able = listed((name for name, other in KINDS.items() if other.takes_exogenous), len(KINDS))
            message = f"Kind {kind.name} cannot take exogenous series. Leave them out. These kinds take them: {able}."
            raise InvalidInput("exogenous_unsupported", message, "data.exogenous")
        spec = request.analysis.resolved()
        inputs = Inputs(
            spec=spec,
            data=kind.prepare(panel, request.data, spec),
            chunk_seconds=limits.chunk_seconds,
            source=source.analysis if source else None,
        )
        return cls(kind, inputs, kind.analysis(inputs))

    @property
    def document(self) -> dict[str, Any]:
        """The request with every default filled in."""
        resolved = AnalysisRequest(data=self.inputs.data.spec, analysis=self.inputs.spec)
        return resolved.model_dump(mode="json", by_alias=True)

    @cached_property
    def schemas(self) -> list[TableSchema]:
        """The tables that the result keeps. To the job, any other is scratch."""
        return [schema for schema in self.analysis.schemas() if self.inputs.spec.keeps(schema.name)]

    @property
    def headline(self) -> str:
        names = [schema.name for schema in self.analysis.schemas()]
        return self.kind.headline if self.kind.headline in names else names[0]

    def plan(self, limits: Limits) -> Plan:
        """Raises all that can be known without running the analysis."""
        self._check_tables()
        allowance = Allowance(limits.max_cpu_hours, limits.max_result_bytes, limits.max_memory_bytes)
        try:
            plan = self._plan_within(allowance)
        except Exceeded as error:
            message = " ".join([error.message, self._way_to_do_less(), *self._ways_to_keep_less(error.limit)])
            raise InvalidInput(error.code, message, error.field) from None
        changes = self._membership.warnings() if self._membership else []
        return replace(plan, warnings=[*self.inputs.data.warnings, *plan.warnings, *changes])

    def with_account_of_data(self, outcome: Outcome) -> Outcome:
        """Every result's summary says what preparing did, and where series came or went."""
        changes = self._membership.summary() if self._membership else {}
        return replace(outcome, summary={**outcome.summary, **changes, "data": self.inputs.data.summary})

    def _check_tables(self) -> None:
        names = [schema.name for schema in self.analysis.schemas()]
        if unknown := [name[:60] for name in self.inputs.spec.tables or () if name not in names]:
            message = f"This request has no table {quoted(unknown)}. Its tables are {quoted(names, len(names))}."
            raise InvalidInput("unknown_table", message, "analysis.tables")

    def _plan_within(self, allowance: Allowance) -> Plan:
        plan = with_overheads(self.analysis.plan(allowance), self.inputs.data.values.nbytes)
        allowance.check(plan.seconds, plan.result_bytes, plan.memory_bytes)
        return plan

    def _way_to_do_less(self) -> str:
        options = type(self.inputs.spec).model_fields
        fewer = " or ".join(["series", *(name for name in ("lags", "draws") if name in options)])
        sparser = "a larger analysis.step" if "step" in options else "a lower data.frequency"
        return f"Use fewer {fewer}, {sparser}, or a shorter span."

    def _ways_to_keep_less(self, limit: str) -> Iterator[str]:
        """A sentence for each that would help with this limit."""
        spec = self.inputs.spec
        enough = WORTHWHILE_SHARE * self._first_estimate(limit)
        if self._first_estimate(limit, tables=[self.headline]) < enough:
            yield f'Or keep fewer tables: name those that you need in analysis.tables, such as "{self.headline}".'
        can_thin = isinstance(spec, PairwiseSpec) and spec.has_pairwise
        if can_thin and self._first_estimate(limit, pairwise_strongest=1) < enough:
            every = " or analysis.pairwise_every" if spec.moves else ""
            yield f"The table pairwise can be left out, or thinned with analysis.pairwise_strongest{every}."

    def _first_estimate(self, limit: str, **options: object) -> float:
        """With these options changed. A limit of zero stops the plan at its first check, before it lists anything."""
        inputs = replace(self.inputs, spec=self.inputs.spec.model_copy(update=options))
        try:
            Work(self.kind, inputs, self.kind.analysis(inputs))._plan_within(Allowance(**{limit: 0}))
        except Exceeded as error:
            return error.needed
        return 0

    @cached_property
    def _membership(self) -> Membership | None:
        if self.kind.membership and self.inputs.data.unbalanced:
            return self.kind.membership(self.analysis)
        return None
