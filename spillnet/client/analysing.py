"""`Client.analyze`, and a job's result as the `Result` that `spillnet.analyze` gives."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn
from uuid import UUID

import pyarrow as pa

from spillnet import resources
from spillnet.client.routes import Routes
from spillnet.errors import InvalidInput, SpillnetError
from spillnet.reports.figure_request import FigureRequest
from spillnet.requests.feedback import log, log_warnings
from spillnet.requests.keywords import Question, explaining_typos, question_of
from spillnet.requests.sources import Sources, as_file, gather, index_warnings, with_dates
from spillnet.requests.suggested import Adviser, KindOptions, in_words, with_suggestion
from spillnet.resources import Job, Panel, Reason
from spillnet.results import Result
from spillnet.results.origin import FetchedTables, Filters
from spillnet.specs import Notice, updated_warnings

ID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"


def adviser_on(client: Routes, panel: Panel) -> Adviser:
    def options_of(name: str) -> KindOptions:
        kind = client.kind(name)
        return KindOptions(kind.analysis_schema["properties"], kind.example["analysis"], kind.models, kind.takes_closes)

    return Adviser([series.name for series in panel.series], partial(client.profile, panel), options_of)


def analyze(client: Routes, given: Panel | UUID | Sources, question: Question, auto: bool, progress: bool) -> Result:
    if isinstance(given, UUID) or (isinstance(given, str) and re.fullmatch(ID, given)):
        given = client.panel(given)
    if isinstance(given, Panel):
        if question.reading:
            message = f"{next(iter(question.reading))} is a reading option, and the panel is read already."
            raise InvalidInput("invalid_request", message)
        panel = given
        logged = []
    else:
        sources, reading = with_dates(gather(given), question.reading)
        files = [as_file(source, number) for number, source in enumerate(sources, 1)]
        panel = client.upload(*files, **{name: value for name, value in reading.items() if value is not None})
        panel.warnings += index_warnings(sources, panel.detected)
        logged = panel.warnings
        log_warnings(logged)
    request = {"data": question.data, "analysis": question.analysis}
    reasons: list[Reason] = []
    if auto:
        request, reasons = with_suggestion(adviser_on(client, panel), question.data, question.analysis)
        for reason in reasons:
            log.info("%s", in_words(reason, request))
    job = client.submit(panel, request["analysis"], request["data"])
    return _outcome(client, job, progress, logged, reasons)


def result_of(client: Routes, answer: resources.Result, reasons: Sequence[Reason] = ()) -> Result:
    origin = OnService(client, answer)
    return Result(
        answer.request, answer.summary, answer.warnings, FetchedTables(origin), reasons=reasons, origin=origin
    )


def _outcome(
    client: Routes, job: Job, progress: bool, logged: Sequence[Notice] = (), reasons: Sequence[Reason] = ()
) -> Result:
    """Of a job that nobody else knows of, so Ctrl-C cancels it. logged: the upload's warnings."""
    log_warnings(warning for warning in job.warnings if warning not in logged)
    try:
        client.wait(job, progress)
    except KeyboardInterrupt:
        with suppress(SpillnetError):
            client.cancel(job)
        raise
    answer = client.result(job)
    log_warnings(warning for warning in answer.warnings if warning not in job.warnings)
    warnings = updated_warnings(logged, answer.warnings)  # The service knows nothing of a frame's index.
    return result_of(client, answer.model_copy(update={"warnings": warnings}), reasons)


@dataclass(frozen=True)
class OnService:
    """A result's `Origin`. It names the job, so a monitor's later runs do not change it."""

    client: Routes
    answer: resources.Result

    def read(self, name: str, filters: Filters | None = None) -> Iterable[pa.Table]:
        filters = filters or Filters()
        span = {name: moment for name, moment in (("start", filters.start), ("end", filters.end)) if moment}
        return [self.client.arrow_table(self.answer.job_id, name, **span, **filters.keys)]

    def content(self) -> resources.ReportContent:
        return self.client.report_content(self.answer.job_id)

    def methods(self) -> resources.Methods:
        return self.client.methods(self.answer.job_id)

    def figure(self, name: str, asked: FigureRequest) -> resources.FigureContent:
        options: dict[str, Any] = asked.model_dump(exclude={"keys"}) | asked.keys
        return self.client.figure_content(self.answer.job_id, name, **options)

    def save_report(self, path: Path) -> None:
        self.client.report(self.answer.job_id, path)

    def run_scenarios(self, options: Mapping[str, Any], n_jobs: int, progress: bool | None) -> Result:
        analysis = self.answer.request["analysis"]
        posterior = analysis["posterior"] or str(self.answer.job_id)
        question = question_of({"kind": analysis["kind"], "posterior": posterior}, None, options)
        with explaining_typos(options):
            job = self.client.submit(self.answer.request["panel_id"], question.analysis, question.data)
        return _outcome(self.client, job, progress is not False)

    def backtest(self, request: Mapping[str, Any]) -> Result:
        return _outcome(self.client, self.client.backtest(self.answer.job_id, **request), progress=True)

    def explain(self, options: Mapping[str, Any]) -> Result:
        request = self.answer.request
        analysis = self.client.explain(self.answer.job_id, **options).analysis
        return _outcome(self.client, self.client.submit(request["panel_id"], analysis, request["data"]), progress=True)

    def __reduce__(self) -> NoReturn:
        raise TypeError("A job's result stays on its service. Keep its job_id, or its tables as dict(result).")
