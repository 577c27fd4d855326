"""A method for each route of the API."""

import math
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote, unquote, urlsplit

import httpx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from spillnet.client.transport import Transport
from spillnet.errors import InvalidInput, SpillnetError
from spillnet.panels.reading.formats.unpacking import File
from spillnet.requests.backtests import Events, backtest_request
from spillnet.requests.feedback import ProgressBar, is_watched, log
from spillnet.requests.figures import figure_request, paper_for
from spillnet.requests.keywords import DEFAULT_KIND
from spillnet.requests.options import Day
from spillnet.requests.sources import OneSource, as_file, one_source
from spillnet.resources import (
    Alert,
    AppendedPanel,
    AuditRecord,
    Explanation,
    FigureContent,
    Job,
    Kind,
    Latest,
    Listing,
    Methods,
    Monitor,
    MonitorVersion,
    NewWebhook,
    Panel,
    Profile,
    ReportContent,
    Resource,
    Result,
    Storage,
    Validation,
    Webhook,
)
from spillnet.utils.arrow_files import arrow_file
from spillnet.utils.atomic_files import save_whole
from spillnet.utils.json_values import as_json

R = TypeVar("R", bound=Resource)
Id = str | uuid.UUID
Source = OneSource | File
"""A file's path, its content, or a frame."""
Options = Mapping[str, Any]
Time = datetime | str
"""By the clock. One with no zone is UTC."""

DEFAULT_URL = "http://127.0.0.1:8000"
PAPER_OPTIONS = ("width", "height", "dpi", "caption")
# A server reads 64 KB of a request before its body.
LONGEST_QUERY = 60_000
# How long the service may hold a poll open: briefly if there is progress to show or a caller to tell.
SHORT_POLL_SECONDS = 0.5
LONG_POLL_SECONDS = 30


class Routes:
    """All of `Client` that needs no `spillnet.Result`."""

    def __init__(self, url: str | None = None, key: str | None = None, patience: float = 60) -> None:
        url = url or os.environ.get("SPILLNET_URL") or DEFAULT_URL
        key = key or os.environ.get("SPILLNET_API_KEY")
        self._transport = Transport(url, key, patience)

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def kinds(self) -> Iterator[Kind]:
        return self._every(Kind, "/v1/kinds")

    def kind(self, name: str) -> Kind:
        return self._call(Kind, "GET", _path("kinds", name))

    def upload(self, *sources: Source, idempotency_key: str | None = None, **options: Any) -> Panel:
        """Several sources are joined on date. Keywords are reading options."""
        return self._call(
            Panel, "POST", "/v1/panels", files=_files(sources), params=options, headers=_once(idempotency_key)
        )

    def append(self, panel: Panel | Id, *sources: Source, **options: Any) -> AppendedPanel:
        """Add rows to the newest panel of this one's line, which runs the line's monitors.

        Keywords are reading options, `restate`, `new_series`, `on_suspect`, `drop_date`, and `rename={"FB": "META"}`.
        """
        if isinstance(names := options.get("rename"), Mapping):
            options["rename"] = [f"{old}:{new}" for old, new in names.items()]
        path = f"{_path('panels', panel)}/append"
        return self._call(AppendedPanel, "POST", path, files=_files(sources), params=as_json(options))

    def undo_append(self, panel: Panel | Id) -> AppendedPanel:
        """Of the append that made this panel or, given the line's first, of the last one."""
        return self._call(AppendedPanel, "POST", f"{_path('panels', panel)}/undo", repeatable=False)

    def panel_changes(self, panel: Panel | Id, **filters: Any) -> pd.DataFrame:
        """Each past value that its append changed, old and new."""
        return _frame(self._parquet(f"{_path('panels', panel)}/changes", filters))

    def panel_from(
        self, of: Job | Monitor | Id, table: str, column: str | None = None, *, name: str | None = None, **filters: Any
    ) -> Panel:
        """A dated column of a result as a new panel. Keywords are `start`, `end` and key columns."""
        where = as_json(filters)
        body = _given(table=table, column=column, name=name, start=where.pop("start", None), end=where.pop("end", None))
        return self._call(
            Panel, "POST", f"{_owner_path(of)}/result/panel", json=body | {"where": where}, headers=_once(None)
        )

    def panel(self, panel: Panel | Id) -> Panel:
        return self._call(Panel, "GET", _path("panels", panel))

    def panels(self) -> Iterator[Panel]:
        return self._every(Panel, "/v1/panels")

    def panel_data(self, panel: Panel | Id, **filters: Any) -> pd.DataFrame:
        return _frame(self._parquet(f"{_path('panels', panel)}/data", filters)).set_index("date")

    def profile(self, panel: Panel | Id, **scope: Any) -> Profile:
        """What each series looks like and what is wrong with it, and a suggested request.

        Keywords are `series`, `field`, `start`, `end`, `frequency`, `prices` and `single`.
        """
        query = {name: value for name, value in scope.items() if value}
        return self._call(Profile, "GET", f"{_path('panels', panel)}/profile", params=query)

    def validate(self, panel: Panel | Id, analysis: Options, data: Options | None = None) -> Validation:
        return self._call(Validation, "POST", "/v1/jobs/validate", json=_request(panel, analysis, data))

    def submit(
        self,
        panel: Panel | Id,
        analysis: Options,
        data: Options | None = None,
        idempotency_key: str | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> Job:
        """A key is made up if none is given, so that a retry never queues a second job."""
        body = _request(panel, analysis, data) | _given(name=name, labels=labels)
        return self._call(Job, "POST", "/v1/jobs", json=body, headers=_once(idempotency_key))

    def change_job(
        self,
        job: Job | Id,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        locked: bool | None = None,
    ) -> Job:
        """What is given replaces what was there. A locked job is neither deleted nor expired."""
        return self._call(Job, "PATCH", _path("jobs", job), json=_given(name=name, labels=labels, locked=locked))

    def job(self, job: Job | Id, wait: float = 0) -> Job:
        """The job as it stands, after waiting up to `wait` seconds for it to finish."""
        return self._call(Job, "GET", _path("jobs", job), params={"wait": wait})

    def jobs(self, **filters: Any) -> Iterator[Job]:
        """Keywords are `status`, `kind`, `panel_id`, `monitor_id`, `name`, and `label`, as in `["desk:rates"]`."""
        return self._every(Job, "/v1/jobs", **filters)

    def wait(
        self,
        job: Job | Id,
        progress: bool = True,
        timeout: float | None = None,
        on_poll: Callable[[], None] | None = None,
    ) -> Job:
        """The job, once it has succeeded. Raises if it fails or is canceled, and `TimeoutError` after `timeout`."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        shown = progress and is_watched()
        poll_seconds = SHORT_POLL_SECONDS if shown or on_poll else LONG_POLL_SECONDS
        with ProgressBar(shown) as bar:
            while True:
                seconds_left = max(0, deadline - time.monotonic())
                latest = self.job(job, wait=min(poll_seconds, seconds_left))
                if latest.finished_at:
                    break
                bar.show(latest.status, latest.progress)
                if on_poll:
                    on_poll()
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"Job {latest.id} is still {latest.status}.")
        if latest.error:
            raise SpillnetError(latest.error.code, latest.error.message)
        if latest.status == "canceled":
            raise SpillnetError("job_canceled", "The job was canceled.")
        return latest

    def cancel(self, job: Job | Id) -> Job:
        return self._call(Job, "POST", f"{_path('jobs', job)}/cancel")

    def delete(self, resource: Panel | Job | Monitor) -> None:
        if isinstance(resource, Panel):
            collection = "panels"
        elif isinstance(resource, Job):
            collection = "jobs"
        else:
            collection = "monitors"
        self._transport.send("DELETE", _path(collection, resource), httpx.Response.read, repeatable=False)

    def result(self, of: Job | Monitor | Id, as_of: Time | None = None) -> Result:
        """A job's summary and list of tables, or a monitor's latest. `fetch` gives the tables too."""
        return self._call(Result, "GET", f"{_owner_path(of)}/result", params=_at(as_of, of))

    def table(self, of: Job | Monitor | Id, name: str, **filters: Any) -> pd.DataFrame:
        """Keywords are `start`, `end`, `date`, key columns, `sort` with `limit`, and for a monitor `as_of`."""
        return _frame(self.arrow_table(of, name, **filters))

    def arrow_table(self, of: Job | Monitor | Id, name: str, /, **filters: Any) -> pa.Table:
        """The same as an Arrow table, which polars and DuckDB take as it is."""
        return self._parquet(_table_path(of, name), filters)

    def download(self, of: Job | Monitor | Id, name: str, path: str | Path, **filters: Any) -> None:
        """Save a table, in the format that the path's suffix names."""
        query = {"format": Path(path).suffix.removeprefix("."), **filters}
        self._save(_table_path(of, name), Path(path), query)

    def report(self, of: Job | Monitor | Id, path: str | Path, as_of: Time | None = None) -> None:
        self._save(f"{_owner_path(of)}/report", Path(path), _at(as_of, of))

    def report_content(self, of: Job | Monitor | Id, as_of: Time | None = None) -> ReportContent:
        """The report's sentences, figures and small tables."""
        return self._call(ReportContent, "GET", f"{_owner_path(of)}/report/content", params=_at(as_of, of))

    def methods(self, of: Job | Monitor | Id, as_of: Time | None = None) -> Methods:
        """A paragraph on how the result was made, its citations, and the hashes of the data's files."""
        return self._call(Methods, "GET", f"{_owner_path(of)}/methods", params=_at(as_of, of))

    def figure(
        self, of: Job | Monitor | Id, name: str, path: str | Path, /, as_of: Time | None = None, **options: Any
    ) -> None:
        """Save a figure that the service prints. Keywords are those of `Result.save_figure`."""
        paper = paper_for(Path(path), **{option: options.pop(option, None) for option in PAPER_OPTIONS})
        query = _figure_query(options) | paper.model_dump(exclude_none=True) | _at(as_of, of)

        def save(response: httpx.Response) -> None:
            save_whole(Path(path), response.iter_bytes())
            if warning := response.headers.get("spillnet-warning"):
                log.warning("Warning: %s", unquote(warning))

        self._transport.send("GET", _figure_path(of, name), save, params=query)

    def figure_content(
        self, of: Job | Monitor | Id, name: str, /, as_of: Time | None = None, **options: Any
    ) -> FigureContent:
        """A figure as Plotly's `data` and `layout`. Keywords are those of `Result.plot`."""
        query = _figure_query(options) | _at(as_of, of)
        return self._call(FigureContent, "GET", f"{_figure_path(of, name)}/content", params=query)

    def download_result(self, of: Job | Monitor | Id, path: str | Path, **options: Any) -> None:
        """Save the whole result as one `.xlsx` or `.zip`. Keywords are `tables` and, for a zip, `table_format`."""
        query = {"format": Path(path).suffix.removeprefix(".").lower(), **options}
        self._save(f"{_owner_path(of)}/result/download", Path(path), query)

    def create_monitor(
        self,
        panel: Panel | Id,
        analysis: Options,
        data: Options | None = None,
        rules: Sequence[Options] = (),
        name: str = "monitor",
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        watches_new_series: bool | None = None,
    ) -> Monitor:
        own = _given(name=name, rules=list(rules), labels=labels, watches_new_series=watches_new_series)
        body = _request(panel, analysis, data) | own
        return self._call(Monitor, "POST", "/v1/monitors", json=body, headers=_once(idempotency_key))

    def change_monitor(
        self,
        monitor: Monitor | Id,
        rules: Sequence[Options] | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        *,
        data: Options | None = None,
        analysis: Options | None = None,
        watches_new_series: bool | None = None,
        if_version: int | None = None,
    ) -> Monitor:
        """What is given replaces what was there, and in `data` and `analysis` option by option.

        if_version: the `version` that you saw. If someone has changed the monitor since, nothing is changed.
        """
        body = _given(rules=rules, name=name, labels=labels, watches_new_series=watches_new_series)
        body |= as_json(_given(data=data, analysis=analysis))
        headers = {} if if_version is None else {"If-Match": f'"{if_version}"'}
        return self._call(
            Monitor, "PATCH", _path("monitors", monitor), repeatable=not headers, json=body, headers=headers
        )

    def monitor(self, monitor: Monitor | Id) -> Monitor:
        """As it stands now, with its health."""
        return self._call(Monitor, "GET", _path("monitors", monitor))

    def monitor_versions(self, monitor: Monitor | Id) -> Iterator[MonitorVersion]:
        """Newest first."""
        return self._every(MonitorVersion, f"{_path('monitors', monitor)}/versions")

    def run_monitor(self, monitor: Monitor | Id) -> Job:
        """On its newest data again, as after a run that failed."""
        return self._call(Job, "POST", f"{_path('monitors', monitor)}/run")

    def latest(self, monitor: Monitor | Id, as_of: Time | None = None) -> Latest:
        """The latest values, the open alerts and the health."""
        return self._call(Latest, "GET", f"{_path('monitors', monitor)}/latest", params=_at(as_of))

    def explain(
        self, of: Job | Monitor | Id, /, before: Day | None = None, after: Day | None = None, **which: Any
    ) -> Explanation:
        """Why a rolling result's index changed. Keywords are `measure` with `of`, and for a monitor `as_of`."""
        query = _query(_given(before=before, after=after, **which))
        return self._call(Explanation, "GET", f"{_owner_path(of)}/explain", params=query)

    def backtest(
        self,
        of: Job | Monitor | Id,
        rules: Sequence[Options] | None = None,
        events: Events | None = None,
        horizon_days: int | None = None,
    ) -> Job:
        """A job that lists the alerts of a rolling result's whole history. A monitor's rules are the default."""
        body = backtest_request(rules, events, horizon_days)
        return self._call(Job, "POST", f"{_owner_path(of)}/backtest", json=body, headers=_once(None))

    def monitors(self, **filters: Any) -> Iterator[Monitor]:
        """Keywords are `name` and `label`."""
        return self._every(Monitor, "/v1/monitors", **filters)

    def storage(self) -> Storage:
        return self._call(Storage, "GET", "/v1/storage")

    def audit(self, **filters: Any) -> Iterator[AuditRecord]:
        """Who did what, newest first. Keywords are `action`, `actor`, `subject_id`, `since` and `until`."""
        return self._every(AuditRecord, "/v1/audit", **{name: str(value) for name, value in _given(**filters).items()})

    def alerts(self, monitor: Monitor | Id, as_of: Time | None = None, **filters: Any) -> Iterator[Alert]:
        """The latest date first. Keywords are `status`, `rule`, `date`, `start` and `end`."""
        return self._every(Alert, f"{_path('monitors', monitor)}/alerts", **as_json(_given(**filters)), **_at(as_of))

    def create_webhook(self, url: str, events: Sequence[str] | None = None) -> NewWebhook:
        body: dict[str, Any] = {"url": url}
        if events:
            body["events"] = list(events)
        return self._call(NewWebhook, "POST", "/v1/webhooks", repeatable=False, json=body)

    def webhooks(self) -> Iterator[Webhook]:
        return self._every(Webhook, "/v1/webhooks")

    def enable_webhook(self, webhook: Webhook | Id) -> Webhook:
        """After its receiver has answered 410."""
        id = webhook.id if isinstance(webhook, Webhook) else webhook
        return self._call(Webhook, "POST", f"{_path('webhooks', id)}/enable")

    def _call(self, answer: type[R], method: str, path: str, **sent: Any) -> R:
        return self._transport.send(method, path, lambda response: answer.model_validate_json(response.read()), **sent)

    def _every(self, item: type[R], path: str, **filters: Any) -> Iterator[R]:
        """The items of a list, page after page."""
        query: Any = filters
        while True:
            page = self._call(Listing[item], "GET", path, params=query)  # type: ignore[valid-type]
            yield from page.items
            if page.next is None:
                return
            query = urlsplit(page.next).query

    def _parquet(self, path: str, filters: Options) -> pa.Table:
        query = {**_query(filters), "format": "parquet"}
        content = self._transport.send("GET", path, httpx.Response.read, params=query)
        return pq.ParquetFile(arrow_file(content)).read(use_threads=False)

    def _save(self, path: str, destination: Path, query: Options) -> None:
        self._transport.send(
            "GET", path, lambda response: save_whole(destination, response.iter_bytes()), params=_query(query)
        )


def _frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    return frame


def _id(resource: Panel | Job | Monitor | Id) -> str:
    return str(resource.id if isinstance(resource, Resource) else resource)


def _path(collection: str, resource: Panel | Job | Monitor | Id) -> str:
    return f"/v1/{collection}/{quote(_id(resource), safe='')}"


def _owner_path(of: Job | Monitor | Id) -> str:
    return _path("monitors" if isinstance(of, Monitor) else "jobs", of)


def _table_path(of: Job | Monitor | Id, name: str) -> str:
    return f"{_owner_path(of)}/result/tables/{quote(name, safe='')}"


def _figure_path(of: Job | Monitor | Id, name: str) -> str:
    return f"{_owner_path(of)}/figures/{quote(name, safe='')}"


def _figure_query(options: Options) -> dict[str, Any]:
    asked = figure_request(options)
    query = _given(date=asked.date, start=asked.start, end=asked.end, series=asked.series) | {
        "source": [source for source, _ in asked.pairs or ()],
        "target": [target for _, target in asked.pairs or ()],
        "rename": list(asked.names),
        "shown_as": list(asked.names.values()),
        "event": [event.name for event in asked.events],
        "event_date": [event.date for event in asked.events],
        "key": [f"{key}:{value}" for key, values in asked.keys.items() for value in values],
    }
    if len(str(httpx.QueryParams(query))) > LONGEST_QUERY:
        message = "These options are too long for a request. Give names only for the series that the figure shows."
        raise InvalidInput("invalid_request", message, "names")
    return query


def _request(panel: Panel | Id, analysis: Options, data: Options | None) -> dict[str, Any]:
    return {
        "panel_id": _id(panel),
        "data": as_json(data or {}),
        "analysis": {"kind": DEFAULT_KIND, **as_json(analysis)},
    }


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _at(as_of: Time | None, of: Job | Monitor | Id | None = None) -> dict[str, str]:
    if as_of is None:
        return {}
    if of is not None and not isinstance(of, Monitor):
        raise InvalidInput(
            "invalid_request", "as_of is for a monitor. Pass the Monitor, and not a job or an id.", "as_of"
        )
    return {"as_of": as_of if isinstance(as_of, str) else as_of.isoformat()}


def _query(filters: Options) -> dict[str, Any]:
    """`as_of` keeps its zone and its fractions of a second, which a date of the data has not."""
    dated = {name: value for name, value in filters.items() if name != "as_of"}
    return {**as_json(dated), **_at(filters.get("as_of"))}


def _once(idempotency_key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": idempotency_key or str(uuid.uuid4())}


def _files(sources: Sequence[Source]) -> list[tuple[str, tuple[str | None, bytes]]]:
    """The form fields of an upload. A frame's index is always its column 1, since options count columns."""
    files = [as_file(one_source(source), number, keep_row_numbers=True) for number, source in enumerate(sources, 1)]
    return [("file", (file.name, file.content)) for file in files]
