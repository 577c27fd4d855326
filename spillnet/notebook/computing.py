"""A request computed in this process, and the result that then lives here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

import pyarrow as pa
from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python
from threadpoolctl import threadpool_limits

from spillnet import resources
from spillnet.engine.protocol import KEPT, Outcome, Span
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.registry import KINDS
from spillnet.kinds.request import AnalysisRequest, describe_errors, field_errors
from spillnet.monitors.backtest.figures import content_on, figure_on
from spillnet.monitors.backtest.report import methods_of, report_on
from spillnet.monitors.explaining import explainer_of
from spillnet.notebook.running import Tables, run_plan, thread_count
from spillnet.panels import inherited_warnings
from spillnet.panels.panel import Panel
from spillnet.reports.blocks import Report
from spillnet.reports.figure_request import FigureRequest
from spillnet.reports.source import Source
from spillnet.requests.feedback import is_watched, log, log_warnings
from spillnet.requests.keywords import explaining_typos, question_of
from spillnet.resources import BACKTEST, DataFile
from spillnet.results import Result
from spillnet.results.origin import Filters, filtered, frame_of
from spillnet.runtime.settings import Limits, load_settings
from spillnet.specs import Notice, listed, updated_warnings
from spillnet.tables import TableSchema, between, plain
from spillnet.utils.atomic_files import save_whole
from spillnet.version import __version__

ModelT = TypeVar("ModelT", bound=BaseModel)
NO_JOB = UUID(int=0)
LONG_SECONDS = 120
OWN_POSTERIOR = "in memory"


def validated(model: type[ModelT], body: dict[str, Any]) -> ModelT:
    try:
        return model.model_validate(body)
    except ValidationError as error:
        errors = field_errors(error.errors(), body, model)
        raise InvalidInput("invalid_request", describe_errors(errors), errors[0][0]) from None


@dataclass(frozen=True)
class Posterior:
    """What a later request needs of a finished one, as a job needs of its source job."""

    request: dict[str, Any]
    tables: Tables
    warnings: list[Notice]
    """Those that the later request starts with."""


def compute(
    panel: Panel,
    request: AnalysisRequest,
    limits: Limits,
    threads: int,
    progress: bool | None,
    *,
    warned: Sequence[Notice] = (),
    reasons: Sequence[resources.Reason] = (),
    source: Posterior | None = None,
    files: Sequence[DataFile] = (),
) -> Result:
    """warned: what the caller has logged already."""
    earlier = AnalysisRequest.of_stored(source.request) if source else None
    work = Work.of(panel, request.inheriting(earlier) if earlier else request, limits, earlier)
    plan = work.plan(limits)
    log_warnings(plan.warnings)
    if plan.seconds > LONG_SECONDS:
        log.warning("This takes about %s minutes on one core. Ctrl-C stops it.", f"{plan.seconds / 60:,.0f}")
    shown = is_watched() if progress is None else progress
    outcome = work.with_account_of_data(run_plan(work, plan, threads, shown, source.tables if source else {}))
    log_warnings(warning for warning in outcome.warnings if warning not in plan.warnings)

    names = work.inputs.data.names
    own = updated_warnings(plan.warnings, outcome.warnings)
    if source is None and "posterior" in type(request.analysis).model_fields:
        kept = {name: tables for name, tables in _by_name(outcome).items() if name.startswith(KEPT)}
        source = Posterior(work.document, kept, inherited_warnings.for_job(warned, names, own))
    whole = replace(outcome, warnings=[*inherited_warnings.for_job(warned, names), *own])
    origin = _in_memory(panel, work.document, work.schemas, whole, files)
    return _result(replace(origin, posterior=source), outcome, reasons)


def _by_name(outcome: Outcome) -> Tables:
    parts: Tables = defaultdict(list)
    for name, rows in outcome.pieces:
        parts[name].append(rows)
    return parts


def _in_memory(
    panel: Panel, request: dict[str, Any], schemas: Sequence[TableSchema], outcome: Outcome, files: Sequence[DataFile]
) -> "InMemory":
    parts = _by_name(outcome)
    answer = resources.Result(
        job_id=NO_JOB,
        version=__version__,
        request=request,
        summary=to_jsonable_python(outcome.summary, inf_nan_mode="null"),
        warnings=outcome.warnings,
        tables=[
            resources.ResultTable(**one.model_dump(), rows=sum(map(len, parts[one.name])), url="") for one in schemas
        ],
    )
    readable = [*KINDS[request["analysis"]["kind"]].report_needs, *(schema.name for schema in schemas)]
    return InMemory(answer, {name: parts[name] for name in readable}, panel, files)


def _result(origin: "InMemory", outcome: Outcome, reasons: Sequence[resources.Reason] = ()) -> Result:
    answer = origin.answer
    return Result(
        request=deepcopy(answer.request),
        summary=outcome.summary,
        warnings=list(answer.warnings),
        tables={table.name: frame_of(table, origin.read(table.name)) for table in answer.tables},
        reasons=list(reasons),
        origin=origin,
    )


@dataclass(frozen=True)
class InMemory:
    """A result's `Origin`. It keeps the rows as computed, so a frame that the caller changes spoils no figure."""

    answer: resources.Result
    parts: Tables
    panel: Panel
    files: Sequence[DataFile]
    posterior: Posterior | None = None

    def read(self, name: str, filters: Filters | None = None) -> Iterable[pa.Table]:
        for part in self.parts[name]:
            if len(rows := filtered(part, filters or Filters())):
                yield plain(rows)

    def content(self) -> resources.ReportContent:
        return content_on(self._source())

    def figure(self, name: str, asked: FigureRequest) -> resources.FigureContent:
        return figure_on(self._source(), name, asked)

    def methods(self) -> resources.Methods:
        return methods_of(self._source())

    def save_report(self, path: Path) -> None:
        from spillnet.reports.document import render  # Its templates take a while to load.

        save_whole(path, [render(self._report(), self._source()).encode()])

    def run_scenarios(self, options: Mapping[str, Any], n_jobs: int, progress: bool | None) -> Result:
        assert self.posterior
        question = question_of({"kind": self._kind, "posterior": OWN_POSTERIOR}, None, options)
        with threadpool_limits(1), explaining_typos(options):
            request = validated(AnalysisRequest, {"data": question.data, "analysis": question.analysis})
            limits = load_settings(Limits)
            threads = thread_count(n_jobs)
            source = self.posterior
            log_warnings(source.warnings)
            return compute(
                self.panel,
                request,
                limits,
                threads,
                progress,
                warned=source.warnings,
                source=source,
                files=self.files,
            )

    def backtest(self, request: Mapping[str, Any]) -> Result:
        # Most results are never backtested, and a first call should not wait for these.
        from spillnet.monitors.backtest.running import backtest
        from spillnet.monitors.backtest.spec import BacktestSpec

        if BACKTEST in self.answer.request:
            raise InvalidInput("not_rolling", "This result is a backtest itself. Ask the one that it tested.")

        def read(name: str, span: Span) -> Iterator[pa.Table]:
            return (plain(between(part, span)) for part in self.parts.get(name, ()))

        work = self._work()
        spec = validated(BacktestSpec, dict(request)).resolved(work)
        schemas, outcome = backtest(work, spec, read)
        log_warnings(outcome.warnings)
        grave = [warning for warning in self.answer.warnings if warning.is_grave]
        document = self.answer.request | {BACKTEST: spec.model_dump(mode="json")}
        whole = replace(outcome, warnings=grave + outcome.warnings)
        return _result(_in_memory(self.panel, document, schemas, whole, self.files), outcome)

    def explain(self, options: Mapping[str, Any]) -> Result:
        work = self._work()
        request = AnalysisRequest(data=work.inputs.data.spec, analysis=explainer_of(work, **options).spec)
        with threadpool_limits(1):
            return compute(self.panel, request, load_settings(Limits), 1, None, files=self.files)

    def _work(self) -> Work:
        return Work.of(self.panel, AnalysisRequest.of_stored(self.answer.request), load_settings(Limits))

    @property
    def _kind(self) -> str:
        return str(self.answer.request["analysis"]["kind"])

    def _source(self) -> Source:
        name = listed(file.name for file in self.files if file.name) or None
        provenance = resources.Provenance(files=list(self.files))
        return Source(self.answer, self.read, KINDS[self._kind].report_needs, name, provenance=provenance)

    def _report(self) -> Report:
        return report_on(self._source())
