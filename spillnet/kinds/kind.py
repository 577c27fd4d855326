"""A kind is one record. Routes, monitors, reports and the command line read it, and name no kind."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import or_
from typing import Any, Generic, TypeVar, get_args

import pyarrow as pa
from pydantic import TypeAdapter

from spillnet.codes.records import CodeRecord
from spillnet.engine.protocol import Analysis, Inputs, SpecT, Task
from spillnet.panels.panel import Panel
from spillnet.panels.preparing.prepare import Prepared, prepare
from spillnet.panels.preparing.spec import DataSpec
from spillnet.reports.blocks import Report
from spillnet.reports.drawings import Drawing
from spillnet.reports.membership import with_membership
from spillnet.reports.omissions import report_of
from spillnet.reports.source import Source
from spillnet.resources import Result
from spillnet.toolkit.checks.every_kind import DataUse
from spillnet.toolkit.estimators.base import Model
from spillnet.toolkit.estimators.var_spec import VarSpec
from spillnet.toolkit.report_sections.framing import framed
from spillnet.toolkit.report_sections.methods.run import Run
from spillnet.toolkit.report_sections.shared_figures import shared_drawings, with_shared_sections
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.toolkit.windows.runner import WINDOW_TASKS

AnalysisT = TypeVar("AnalysisT", bound=Analysis[Any])


def _as_data_says(panel: Panel, data: DataSpec, _: object) -> Prepared:
    return prepare(panel, data)


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[SpecT, AnalysisT]):
    question: str
    """What it answers, in a user's words."""
    spec: type[SpecT]
    """The request's `analysis`. Its field `kind` is a literal, which names the kind."""
    prepare: Callable[[Panel, DataSpec, SpecT], Prepared] = _as_data_says
    """Needed only where its own options give series a role."""
    analysis: Callable[[Inputs[SpecT]], AnalysisT]
    """Usually a subclass of `WindowAnalysis`."""
    data_use: Callable[[Inputs[SpecT]], DataUse] = lambda _: DataUse()
    """For the checks of the data: needed where it takes returns, or does not put all its series into one model."""
    takes_groups: bool = False
    """Whether it uses `data.groups`. If not, a request with any is warned."""
    takes_closes: bool = False
    """Whether it fits only the runner's batches, whose returns `data.closes` synchronises. If not, that is refused."""
    takes_exogenous: bool = False
    """Whether its models hold `data.exogenous`. If not, a request with any is refused."""
    explains: bool = False
    """Whether its `total` and `directional` are those of one VAR of the data, so that their changes can be split."""
    tasks: tuple[type[Task], ...] = WINDOW_TASKS
    """What its chunks can be asked to do. Their fields must tell them apart."""
    summary: Any = None
    """The type of its summary in the OpenAPI file: a `TypedDict` that extends `Summary`, or a union of such."""
    codes: Sequence[CodeRecord] = ()
    """The errors and warnings that only it raises. Shared ones are in `spillnet.codes`."""
    was_grave: Callable[[str, Result, Callable[[str], pa.Table]], bool] = lambda *_: False
    """For a result that was stored without severities: whether its tables make the warning of this code grave."""
    report: Callable[[Source], Report]
    methods: Callable[[Run], Iterable[str]] = lambda run: [f"The analysis is of kind {run.analysis['kind']}."]
    """Its sentences of the methods paragraph. An option that they do not read is listed after them."""
    figures: Callable[[Source], Sequence[Drawing]] = lambda _: ()
    """Its figures beyond the report's, and those of the report that take options. Listing them should read no rows."""
    report_needs: Sequence[str] = ()
    """Small tables that stay stored, unlisted, where they are not kept, since the report would mislead without them."""
    example: Mapping[str, Any]
    """Options of `analysis` that work on `spillnet.example.simulated_banks`."""
    example_data: Mapping[str, Any] = field(default_factory=dict)
    """The `data` that goes with them."""
    warm_ups: Sequence[Mapping[str, Any]] = ()
    """Options of quick analyses, of 4 series on 140 rows, that together call all its kernels. For `spillnet warm`."""
    headline: str
    """The table to look at first. Where a request has no such table, its first one stands in."""
    detail: str | None = None
    """The table to look at next, where the result has it."""
    rolling: Callable[[AnalysisT], Rolling] | None = None
    """What a monitor needs. It refuses a request that leaves windows out. Without it, none can be monitored."""

    @property
    def name(self) -> str:
        (name,) = get_args(self.spec.model_fields["kind"].annotation)
        return str(name)

    @property
    def models(self) -> dict[str, list[str]]:
        """The names that its option `model` takes, each with the options that it has no use for."""
        option = self.spec.model_fields.get("model")
        # What a model has no use for is a VAR's horizon, and not that of a kind's own forecasts.
        own = () if issubclass(self.spec, VarSpec) else ("horizon",)
        return {
            get_args(model.model_fields["type"].annotation)[0]: [
                name for name in model.unused_options() if name not in own
            ]
            if issubclass(model, Model)
            else []
            for model in get_args(option.annotation if option else None)
        }

    @property
    def example_request(self) -> dict[str, Any]:
        """It lacks only the `panel_id`."""
        return {"data": dict(self.example_data), "analysis": {"kind": self.name, **self.example}}

    def report_on(self, source: Source) -> Report:
        """Its report, with what any kind's says of its request, its warnings, and tables and series that it lacks."""
        report = with_shared_sections(report_of(self.report, source, self.question), source)
        return framed(with_membership(report, source), source, self.spec)

    def drawings_of(self, source: Source) -> list[Drawing]:
        """Those that its tables allow. Its own replace shared ones of the same name."""
        return list({one.name: one for one in (*shared_drawings(source), *self.figures(source))}.values())

    def read_task(self, document: Mapping[str, Any]) -> Task:
        return self._task_reader.validate_python(document)

    @cached_property
    def _task_reader(self) -> TypeAdapter[Task]:
        return TypeAdapter(reduce(or_, self.tasks))
