"""From a request and a panel to an analysis, and to its plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any

from spillnet.engine.allowance import Allowance, Exceeded
from spillnet.engine.costs import with_overheads
from spillnet.engine.protocol import Analysis, Inputs, Outcome, Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.kind import Kind
from spillnet.kinds.registry import KINDS, kinds_that
from spillnet.kinds.request import AnalysisRequest
from spillnet.panels.panel import Panel
from spillnet.runtime.settings import Limits
from spillnet.specs import Notice, listed, quoted
from spillnet.tables import TableSchema
from spillnet.toolkit.checks.every_kind import DataUse, data_warnings
from spillnet.toolkit.checks.factors import first_loadings
from spillnet.toolkit.checks.levels import refuse_prices
from spillnet.toolkit.estimators.base import Model
from spillnet.toolkit.estimators.var_spec import VarSpec
from spillnet.toolkit.networks.influence import influence_warnings
from spillnet.toolkit.networks.pairwise import PairwiseSpec
from spillnet.toolkit.windows.membership import HasMembership, Membership

# A refusal names an option only if that brings the job down to this share.
WORTHWHILE_SHARE = 0.9
COUNTS = ("lags", "draws", "replications", "orders")


@dataclass(frozen=True)
class Work:
    """A request, bound to its prepared data."""

    kind: Kind[Any, Any]
    inputs: Inputs[Any]
    analysis: Analysis[Any]
    panel: Panel

    @classmethod
    def of(
        cls, panel: Panel, request: AnalysisRequest, limits: Limits, source: AnalysisRequest | None = None
    ) -> "Work":
        """source: the source job's request."""
        kind = KINDS[request.analysis.kind]
        if request.data.exogenous and not kind.takes_exogenous:
            able = kinds_that(lambda other: other.takes_exogenous)
            message = f"Kind {kind.name} cannot take exogenous series. Leave them out. These kinds take them: {able}."
            raise InvalidInput("exogenous_unsupported", message, "data.exogenous")
        spec = request.analysis.resolved()
        inputs = Inputs(
            spec=spec,
            data=kind.prepare(panel, request.data, spec),
            chunk_seconds=limits.chunk_seconds,
            source=source.analysis if source else None,
        )
        return cls(kind, inputs, kind.analysis(inputs), panel)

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
        data = self.inputs.data
        self._check_closes()
        refuse_prices(data, self._data_use.returns)
        allowance = Allowance(limits.max_cpu_hours, limits.max_result_bytes, limits.max_memory_bytes)
        try:
            plan = self._plan_within(allowance)
        except Exceeded as error:
            message = " ".join(
                [error.message, self._way_to_do_less(allowance, error), *self._ways_to_keep_less(error.limit)]
            )
            raise InvalidInput(error.code, message, error.field) from None
        changes = self._membership.warnings() if self._membership else []
        general = [*data.warnings, *data_warnings(data, self._data_use, self._takes_closes), *self._groups_warnings()]
        return replace(plan, warnings=[*general, *plan.warnings, *changes])

    def with_account_of_data(self, outcome: Outcome) -> Outcome:
        """Every result says what preparing did, and where series came or went. A VAR's says what it rests on."""
        data, spec = self.inputs.data, self.inputs.spec
        summary = outcome.summary | (self._membership.summary() if self._membership else {}) | {"data": data.summary}
        if not isinstance(spec, VarSpec):
            return replace(outcome, summary=summary)
        summary["loadings"] = first_loadings(data)
        influence = influence_warnings(data, spec) if self._fits_windows and spec.reports_latest else ()
        return replace(outcome, summary=summary, warnings=[*outcome.warnings, *influence])

    def _check_tables(self) -> None:
        names = [schema.name for schema in self.analysis.schemas()]
        if unknown := [name[:60] for name in self.inputs.spec.tables or () if name not in names]:
            message = f"This request has no table {quoted(unknown)}. Its tables are {quoted(names, len(names))}."
            raise InvalidInput("unknown_table", message, "analysis.tables")

    @cached_property
    def _data_use(self) -> DataUse:
        use = self.kind.data_use(self.inputs)
        return replace(use, returns=self.inputs.data.names) if self._model and self._model.takes_returns else use

    @property
    def _model(self) -> Model | None:
        model = getattr(self.inputs.spec, "model", None)
        return model if isinstance(model, Model) else None

    @property
    def _fits_windows(self) -> bool:
        return not (self._model and self._model.follows_dates)

    @property
    def _takes_closes(self) -> bool:
        return self.kind.takes_closes and self._fits_windows

    def _check_closes(self) -> None:
        if self.inputs.data.zones and not self._takes_closes:
            able = kinds_that(lambda other: other.takes_closes)
            who = "This model has no windows, and" if self.kind.takes_closes else f"Kind {self.kind.name}"
            message = (
                f"{who} cannot synchronise returns. Leave out data.closes, and set data.frequency to weekly. "
                f"These kinds can, with a model that is fitted to windows: {able}."
            )
            raise InvalidInput("closes_unsupported", message, "data.closes")

    def _groups_warnings(self) -> Iterator[Notice]:
        spec = self.inputs.data.spec
        if spec.groups.keys() - spec.closes.keys() and not self.kind.takes_groups:
            able = kinds_that(lambda other: other.takes_groups)
            message = f"Kind {self.kind.name} makes no use of data.groups, so leave that out. These kinds do: {able}."
            yield Notice(code="groups_ignored", message=message)

    def _plan_within(self, allowance: Allowance) -> Plan:
        plan = with_overheads(self.analysis.plan(allowance), self.inputs.data.values.nbytes)
        allowance.check(plan.seconds, plan.result_bytes, plan.memory_bytes)
        return plan

    def _way_to_do_less(self, allowance: Allowance, exceeded: Exceeded) -> str:
        """It names an option only if changing that helps with this limit."""
        options = dict(self.inputs.spec)

        def helps(name: str, factor: float) -> bool:
            value = options.get(name)
            if value in (None, 0) or (changed := ceil(factor * value) if isinstance(value, int) else 1) == value:
                return False
            try:
                self._changed({name: changed})._plan_within(allowance)
            except Exceeded as error:
                return error.limit != exceeded.limit or error.needed < WORTHWHILE_SHARE * exceeded.needed
            except InvalidInput:
                return False
            return True

        fewer = listed(["series", *(name for name in COUNTS if helps(name, 1 / 4))], joint="or")
        shorter = ["a shorter analysis.horizon"] if helps("horizon", 1 / 4) else []
        sparser = "a larger analysis.step" if helps("step", 4) else "a lower data.frequency"
        return f"Use {', '.join([f'fewer {fewer}', *shorter, sparser])}, or a shorter span."

    def _changed(self, options: Mapping[str, object]) -> "Work":
        inputs = replace(self.inputs, spec=self.inputs.spec.model_copy(update=options))
        return replace(self, inputs=inputs, analysis=self.kind.analysis(inputs))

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
        try:
            self._changed(options)._plan_within(Allowance(**{limit: 0}))
        except Exceeded as error:
            return error.needed
        return 0

    @cached_property
    def _membership(self) -> Membership | None:
        if isinstance(self.analysis, HasMembership) and self.inputs.data.unbalanced:
            return self.analysis.membership()
        return None
