"""The `/v1/monitors` resource."""

from typing import Annotated
from uuid import UUID

from anyio import to_thread
from fastapi import APIRouter, BackgroundTasks, Query, Request, Response
from pydantic import AfterValidator, ConfigDict, Field

from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rule
from spillnet.resources import EXAMPLE_REQUEST, Alert, Listing, Monitor, MonitorLinks
from spillnet.specs import Labels, Name, Spec, check_distinct
from spillnet.store import jobs, monitors, panels
from spillnet.store.database import Connection
from spillnet.store.rows import Document, MonitorRow

from .access import Workspace
from .dependencies import ListParameters, Resources, Shared, link, listing
from .jobs import submission
from .jobs.naming import IdempotencyKey, NameFilters
from .jobs.results import add_result_routes
from .jobs.schemas import JobRequest, job_answer
from .problems import documented
from .storage import room_for

router = APIRouter(prefix="/monitors", tags=["monitors"])


def _with_distinct_names(rules: list[Rule]) -> list[Rule]:
    check_distinct([rule.name for rule in rules])
    return rules


Rules = Annotated[list[Rule], Field(max_length=50), AfterValidator(_with_distinct_names)]


class MonitorRequest(JobRequest):
    """A rolling request that runs on every append to the panel's line, and the rules that watch it."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{**EXAMPLE_REQUEST, "rules": [{"name": "high", "above": 70}]}]}
    )

    name: Name = "monitor"
    """A name for people to know it by. Its runs have it too."""
    rules: Rules = Field(default_factory=list)
    """The conditions that raise alerts. Without any, the monitor only keeps its result up to date."""


class MonitorChange(Spec):
    """What is left out stays as it is."""

    name: Name = Field(default_factory=lambda: "monitor")  # A plain default would have generated clients send it.
    """The monitor's new name."""
    labels: Labels = Field(default_factory=dict)
    """The monitor's new labels, which replace all that it has, and go to its later runs."""
    rules: Rules = Field(default_factory=list)
    """The monitor's new rules, which replace all that it has."""


def _answer(connection: Connection, monitor: MonitorRow, request: Request) -> Monitor:
    own = link(request, f"/v1/monitors/{monitor.id}")
    links = MonitorLinks(self=own, result=f"{own}/result", report=f"{own}/report", alerts=f"{own}/alerts")
    job = monitors.last_run(connection, monitor.id)
    last_job = job_answer(job, link(request, "")) if job else None
    return Monitor.model_validate({**vars(monitor), "links": links, "last_job": last_job})


def _checked(rules: list[Rule], work: Work) -> list[Document]:
    schemas = work.analysis.schemas()
    resolved = [rule.with_headline(schemas, work.headline) for rule in rules]
    for rule in resolved:
        rule.check(schemas, rolling_of(work), work.inputs.spec.keeps)
    return [rule.model_dump() for rule in resolved]


def _last_date(work: Work) -> str:
    return str(rolling_of(work).windows.dates[-1])


def _create(shared: Resources, workspace: UUID, body: MonitorRequest, key: str | None) -> MonitorRow:
    def replay(connection: Connection) -> MonitorRow | None:
        return monitors.replay(connection, workspace, key, body.fingerprint)

    if earlier := shared.database.run(replay):
        return earlier
    newest = shared.database.run(lambda c: panels.newest(c, workspace, body.panel_id))
    planned = submission.plan(shared, workspace, body.model_copy(update={"panel_id": str(newest.id)}))
    new = monitors.NewMonitor(
        name=body.name,
        labels=body.labels,
        request=planned.work.document,
        watch_from=_last_date(planned.work),
        rules=_checked(body.rules, planned.work),
        fingerprint=body.fingerprint,
        idempotency_key=key,
    )
    with room_for(shared, workspace, "result_parts", planned.plan.result_bytes) as connection:
        if earlier := replay(connection):  # Its twin came first.
            return earlier
        jobs.check_room(connection, workspace, planned.plan.seconds, shared.settings)
        return monitors.create(connection, planned.panel, new)


def _change(shared: Resources, workspace: UUID, id: str, body: MonitorChange) -> MonitorRow:
    values = body.model_dump(exclude_unset=True)
    last_date = None
    if body.rules:
        work = _newest_work(shared, shared.database.run(lambda c: monitors.get(c, workspace, id)))
        values["rules"] = _checked(body.rules, work)
        last_date = _last_date(work)
    with shared.database.transaction() as connection:
        monitor = monitors.get(connection, workspace, id, lock="change")
        if "rules" in values:
            values["rules_watch_from"] = {
                rule["name"]: monitor.watched_from(rule["name"]) if rule in monitor.rules else last_date
                for rule in values["rules"]
            }
        return monitors.change(connection, monitor, **values)


def _newest_work(shared: Resources, monitor: MonitorRow) -> Work:
    request = AnalysisRequest.of_watched(monitor.request)
    newest = shared.database.run(lambda c: panels.newest(c, monitor.workspace_id, monitor.line_id))
    work = Work.of(panels.load(shared.database, newest, request.mentioned), request, shared.settings)
    work.plan(shared.settings)
    return work


@router.post("", status_code=201, responses=documented(400, 404, 413, 429, 507))
async def create_monitor(
    body: MonitorRequest,
    request: Request,
    response: Response,
    afterwards: BackgroundTasks,
    shared: Shared,
    workspace: Workspace,
    idempotency_key: IdempotencyKey = None,
) -> Monitor:
    """Its first run starts at once. Rules watch the last window of that run, and all later ones."""
    row = await shared.compute(lambda: _create(shared, workspace, body, idempotency_key))
    monitor = await to_thread.run_sync(shared.database.run, lambda c: _answer(c, row, request))
    afterwards.add_task(shared.broker.wake)
    response.headers["Location"] = monitor.links.self
    return monitor


@router.get("")
def list_monitors(
    request: Request, query: Annotated[NameFilters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Monitor]:
    """The workspace's monitors, newest first, each with its latest run."""
    with shared.database.transaction() as connection:
        page = monitors.page(connection, workspace, **query.for_store())
        return listing(request, page, lambda monitor: _answer(connection, monitor, request))


@router.get("/{id}", responses=documented(404))
def get_monitor(id: str, request: Request, shared: Shared, workspace: Workspace) -> Monitor:
    """The monitor, with its rules and its latest run."""
    return shared.database.run(lambda c: _answer(c, monitors.get(c, workspace, id), request))


@router.patch("/{id}", responses=documented(400, 404, 413))
async def change_monitor(
    id: str, body: MonitorChange, request: Request, shared: Shared, workspace: Workspace
) -> Monitor:
    """Its runs and alerts stay. A new or changed rule watches from the next append on."""
    row = await shared.compute(lambda: _change(shared, workspace, id, body))
    return await to_thread.run_sync(shared.database.run, lambda c: _answer(c, row, request))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_monitor(id: str, shared: Shared, workspace: Workspace) -> None:
    """Stop watching. The monitor's alerts go with it, and its jobs stay."""
    shared.database.run(lambda c: monitors.remove(c, workspace, id))


@router.get("/{id}/alerts", responses=documented(404))
def list_alerts(
    id: str, request: Request, query: Annotated[ListParameters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Alert]:
    """What the monitor's rules have raised, newest first, a page at a time."""
    page = shared.database.run(lambda c: monitors.alerts(c, monitors.get(c, workspace, id), query.limit, query.cursor))
    return listing(request, page, Alert.model_validate)


add_result_routes(router, "monitor", monitors.latest_result)
