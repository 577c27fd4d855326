"""From a caller's data and options to a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd
from threadpoolctl import threadpool_limits

from spillnet.errors import InvalidInput, TooLarge
from spillnet.kinds.registry import KINDS
from spillnet.kinds.request import AnalysisRequest
from spillnet.notebook.computing import compute, validated
from spillnet.notebook.running import thread_count
from spillnet.panels.reading.formats.unpacking import File
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.reader import Reading, read_files, read_frame
from spillnet.requests.feedback import log, log_warnings
from spillnet.requests.keywords import Question, explaining_typos, question_of
from spillnet.requests.options import Options
from spillnet.requests.sources import Sources, as_file, gather, has_row_numbers, index_warnings, with_dates
from spillnet.requests.suggested import Adviser, KindOptions, in_words, with_suggestion
from spillnet.resources import DataFile, Profile, Reason
from spillnet.results import Result
from spillnet.runtime.settings import Limits, load_settings
from spillnet.specs import in_bytes


def analyze(
    frame: Sources,
    analysis: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    *,
    auto: bool = False,
    n_jobs: int = 1,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run an analysis in this process.

        spillnet.analyze("prices.csv", auto=True).plot("total")
        spillnet.analyze(yields, transform="diff", model="kalman").spillover_table("2012-07-26")
        spillnet.analyze(returns, window=200, events={"Lehman": "2008-09-15"})["events"]

    frame: a file's path, a pandas, polars or Arrow frame, an array with a column for each series, or a list of files
        or frames to join on date. It is read as an upload is. Numbers with no dates get made-up ones.
    analysis, data: those parts of a job's request.
    auto: take the preparation, lags and window that suit the data, where no option says otherwise.
    n_jobs: the cores to use, or -1 for all. The numbers are the same.
    progress: whether long work shows a bar. By default it does in a terminal or a notebook.
    options: any option of `analysis`, of `data` or of reading. The kind is `connectedness` unless given.

    Warnings go to the logger `spillnet`. Raises `SpillnetError`, with the code that the service would give.
    """
    threads = thread_count(n_jobs)
    question = question_of(analysis, data, options)
    limits = load_settings(Limits)
    # One thread, as in a worker: BLAS sums in another order on several.
    with threadpool_limits(1), explaining_typos(options):
        request = None if auto else _request(question.data, question.analysis)
        sources = gather(frame)
        reading = _read(sources, question.reading, limits)
        log_warnings(reading.warnings)
        reasons: list[Reason] = []
        if request is None:
            request, reasons = _suggested(reading, question, limits)
        files = [DataFile.of(source.name, source.content) for source in sources if isinstance(source, File)]
        return compute(
            reading.panel, request, limits, threads, progress, warned=reading.warnings, reasons=reasons, files=files
        )


def _request(data: dict[str, Any], analysis: dict[str, Any]) -> AnalysisRequest:
    request = validated(AnalysisRequest, {"data": data, "analysis": analysis})
    if request.analysis.source_job:
        message = "Only the service has job ids. Call run_scenarios on the result that holds the posterior."
        raise InvalidInput("invalid_request", message)
    return request


def _read(given: list[File | pd.DataFrame], reading: dict[str, Any], limits: Limits) -> Reading:
    sources, reading = with_dates(given, reading)
    options = validated(ReadOptions, reading)
    first = sources[0]
    if len(sources) == 1 and isinstance(first, pd.DataFrame):
        read = read_frame(first, limits, options, index=not has_row_numbers(first))
        return replace(read, warnings=[*read.warnings, *index_warnings(sources, read.detected)])
    files = [as_file(source, number) for number, source in enumerate(sources, 1)]
    if sum(len(file.content) for file in files) > limits.max_upload_bytes:
        message = f"Files may have {in_bytes(limits.max_upload_bytes)} in all (SPILLNET_MAX_UPLOAD_BYTES)."
        raise TooLarge("body_too_large", message)
    return read_files(files, options, limits)


def _suggested(reading: Reading, question: Question, limits: Limits) -> tuple[AnalysisRequest, list[Reason]]:
    from spillnet.profiling.profile import Scope, profile_of  # Most calls do without.

    def profile(**scope: Any) -> Profile:
        given = {name: value for name, value in scope.items() if value}
        return profile_of(reading.panel, limits, validated(Scope, given), reading.detected)

    def options_of(name: str) -> KindOptions:
        """An unknown kind is refused with the whole request."""
        kind = KINDS.get(name)
        return (
            KindOptions(kind.spec.model_fields, kind.example, kind.models, kind.takes_closes) if kind else KindOptions()
        )

    adviser = Adviser(reading.panel.names, profile, options_of)
    merged, reasons = with_suggestion(adviser, question.data, question.analysis)
    for reason in reasons:
        log.info("%s", in_words(reason, merged))
    return _request(merged["data"], merged["analysis"]), reasons
