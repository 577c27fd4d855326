"""The `/v1/monitors` resource."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, BackgroundTasks, Query, Request, Response
from pydantic import ConfigDict, Field, field_validator

from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rule
from spillnet.resources import EXAMPLE_REQUEST, Alert, Listing, Monitor, MonitorLinks
from spillnet.specs import Name, check_distinct
from spillnet.store import jobs, monitors, panels
from spillnet.store.database import Connection
from spillnet.store.rows import MonitorRow

from .access import Workspace
from .dependencies import ListParameters, Resources, Shared, link, listing
from .jobs import submission
from .jobs.results import add_result_routes
from .jobs.schemas import JobRequest, job_answer
from .problems import documented

router = APIRouter(prefix="/monitors", tags=["monitors"])


class MonitorRequest(JobRequest):
    """A rolling request that runs on every append to the panel's line, and the rules that watch it."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{**EXAMPLE_REQUEST, "rules": [{"name": "high", "above": 70}]}]}
    )

    name: Name = "monitor"
    rules: list[Rule] = Field(default_factory=list, max_length=50)

    @field_validator("rules")
    @classmethod
    def _names_differ(cls, rules: list[Rule]) -> list[Rule]:
        check_distinct([rule.name for rule in rules])
        return rules


def _answer(connection: Connection, monitor: MonitorRow, request: Request) -> Monitor:
    own = link(request, f"/v1/monitors/{monitor.id}")
    links = MonitorLinks(self=own, result=f"{own}/result", report=f"{own}/report", alerts=f"{own}/alerts")
    job = monitors.last_run(connection, monitor.id)
    last_job = job_answer(job, link(request, "")) if job else None
    return Monitor.model_validate({**vars(monitor), "links": links, "last_job": last_job})


def _create(shared: Resources, workspace: UUID, body: MonitorRequest, request: Request) -> Monitor:
    newest = shared.database.run(lambda c: panels.newest(c, panels.get(c, workspace, body.panel_id)))
    planned = submission.plan(shared, workspace, body.model_copy(update={"panel_id": str(newest.id)}))
    work = planned.work
    rolling = rolling_of(work)
    watch_from = str(rolling.windows.dates[-1])
    schemas = work.analysis.schemas()
    rules = []
    for given in body.rules:
        rule = given.with_headline(schemas, work.kind.headline)
        rule.check(schemas, work.inputs.data.names)
        rule.check_reach(rolling.lowest_p_values)
        rules.append(rule.model_dump())
    with shared.database.transaction() as connection:
        jobs.check_room(connection, workspace, planned.plan.seconds, shared.settings)
        monitor = monitors.create(connection, planned.panel, body.name, work.document, rules, watch_from)
        return _answer(connection, monitor, request)


@router.post("", status_code=201, responses=documented(400, 404, 413, 429))
async def create_monitor(
    body: MonitorRequest,
    request: Request,
    response: Response,
    afterwards: BackgroundTasks,
    shared: Shared,
    workspace: Workspace,
) -> Monitor:
    """Its first run starts at once. Rules watch the last window of that run, and all later ones."""
    monitor = await shared.compute(lambda: _create(shared, workspace, body, request))
    afterwards.add_task(shared.broker.wake)
    response.headers["Location"] = monitor.links.self
    return monitor


@router.get("")
def list_monitors(
    request: Request, query: Annotated[ListParameters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Monitor]:
    with shared.database.transaction() as connection:
        page = monitors.page(connection, workspace, query.limit, query.cursor)
        return listing(request, page, lambda monitor: _answer(connection, monitor, request))


@router.get("/{id}", responses=documented(404))
def get_monitor(id: str, request: Request, shared: Shared, workspace: Workspace) -> Monitor:
    return shared.database.run(lambda c: _answer(c, monitors.get(c, workspace, id), request))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_monitor(id: str, shared: Shared, workspace: Workspace) -> None:
    """Its alerts go with it, and its jobs stay."""
    shared.database.run(lambda c: monitors.remove(c, workspace, id))


@router.get("/{id}/alerts", responses=documented(404))
def list_alerts(
    id: str, request: Request, query: Annotated[ListParameters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Alert]:
    page = shared.database.run(lambda c: monitors.alerts(c, monitors.get(c, workspace, id), query.limit, query.cursor))
    return listing(request, page, Alert.model_validate)


add_result_routes(router, "monitor", monitors.latest_result)
