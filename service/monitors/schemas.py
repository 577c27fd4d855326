"""What is sent to a monitor, and its rows as answers."""

from datetime import datetime
from typing import Annotated

from fastapi import Header, Request
from pydantic import ConfigDict, Field, StrictBool

from spillnet.errors import Outdated
from spillnet.monitors.rules import Rules
from spillnet.resources import EXAMPLE_REQUEST, Alert, AlertStatus, Monitor, MonitorLinks
from spillnet.specs import Labels, Name, Spec
from spillnet.store import alerts, health
from spillnet.store.database import Connection
from spillnet.store.rows import AlertRow, Document, MonitorRow
from spillnet.utils.clock_times import Until
from spillnet.utils.dates import Moment, earliest, latest

from ..dependencies import ListParameters, link
from ..jobs.owners import Choice
from ..jobs.schemas import JobRequest, job_answer

IfMatch = Annotated[
    str | None,
    Header(
        alias="If-Match",
        description="The `ETag` of the version that you saw. If the monitor has changed since, the answer is 412.",
    ),
]


class MonitorRequest(JobRequest):
    """A rolling request that runs on every append to the panel's line, and the rules that watch it."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{**EXAMPLE_REQUEST, "rules": [{"name": "high", "above": 70}]}]}
    )

    name: Name = "monitor"
    """A name for people to know it by. Its runs have it too."""
    rules: Rules = Field(default_factory=list)
    """The conditions that raise alerts. Without any, the monitor only keeps its result up to date."""
    watches_new_series: StrictBool | None = None
    """Whether a series that the panel gets later is watched too. By default it is if `data.series` is left out."""


class MonitorChange(Spec):
    """What is left out stays as it is."""

    name: Name = Field(default_factory=lambda: "monitor")  # A plain default would have generated clients send it.
    """The monitor's new name."""
    labels: Labels = Field(default_factory=dict)
    """The monitor's new labels, which replace all that it has, and go to its later runs."""
    rules: Rules = Field(default_factory=list)
    """The monitor's new rules, which replace all that it has."""
    data: Document = Field(default_factory=dict, title="Changed preparation", examples=[{"missing": "per_window"}])
    """The options of `data` to change. The others stay, and null puts one back to its default."""
    analysis: Document = Field(default_factory=dict, title="Changed method", examples=[{"window": 150}])
    """The options of `analysis` to change, in the same way. With another `kind`, none of the old ones stays."""
    watches_new_series: StrictBool | None = None
    """Whether later series are watched too. By default a new `data.series` says: null for yes, and a list for no."""


class AsOf(Choice):
    as_of: Until | None = None
    """Answer with what was known at this time, by the clock and not by the data's dates. It is UTC unless it says
    otherwise, and a date means that day's end."""


class AlertFilters(ListParameters, AsOf):
    start: Moment | None = None
    """The first date, included."""
    end: Moment | None = None
    """The last date, included."""
    date: list[Moment] = Field(default_factory=list, max_length=1000)
    """Only the alerts of this date. Repeat it for several."""
    rule: list[Name] = Field(default_factory=list, max_length=100)
    """Only those of the rule of this name. Repeat it for several."""
    status: AlertStatus | None = None
    """Only those that are `active`, or `retracted`. By default both."""

    def for_store(self) -> alerts.Filters:
        start = earliest(self.start) if self.start else datetime.min
        end = latest(self.end) if self.end else datetime.max
        spans = [(max(start, earliest(day)), min(end, latest(day))) for day in self.date] or [(start, end)]
        # A day's own text sorts before that of its midnight.
        texts = [(first.isoformat().removesuffix("T00:00:00"), last.isoformat()) for first, last in spans]
        return alerts.Filters(self.as_of, texts, self.rule, self.status)


def etag(version: int) -> str:
    return f'"{version}"'


def check_version(monitor: MonitorRow, if_match: str | None) -> None:
    """A proxy that compresses an answer makes its tag weak, and the version stays what it was."""
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in (if_match or "").split(",")}
    if if_match is not None and not tags & {"*", str(monitor.version)}:
        message = f"The monitor is at version {monitor.version} by now. Fetch it again, and make your change to that."
        raise Outdated("version_mismatch", message, "If-Match")


def monitor_answer(connection: Connection, monitor: MonitorRow, request: Request) -> Monitor:
    own = link(request, f"/v1/monitors/{monitor.id}")
    below = {name: f"{own}/{name}" for name in ("result", "report", "alerts", "latest", "versions")}
    job = health.last_run(connection, monitor.id)
    state = health.state(connection, monitor.id)
    return Monitor.model_validate(
        {
            **(vars(state) if state else {}),
            **vars(monitor),
            "watches_new_series": monitor.watches_new_series,
            "links": MonitorLinks(self=own, **below),
            "last_job": job_answer(job, link(request, "")) if job else None,
        }
    )


def alert_answers(connection: Connection, monitor: MonitorRow, rows: list[AlertRow], request: Request) -> list[Alert]:
    existing = alerts.existing_runs(connection, rows)
    latest_result = health.last_success(connection, monitor.id) if {row.job_id for row in rows} - existing else None
    answers = []
    for row in rows:
        job_id = row.job_id if row.job_id in existing else latest_result and latest_result.id
        url = job_id and link(request, f"/v1/jobs/{job_id}")
        answers.append(Alert.model_validate({**vars(row), "job_id": job_id or row.job_id, "job_url": url}))
    return answers
