"""The `/v1/monitors` resource."""

from typing import Annotated

from fastapi import APIRouter, BackgroundTasks, Query, Request, Response
from pydantic import ConfigDict, Field, field_validator

from spillnet.errors import InvalidInput
from spillnet.monitors.rules import Rule
from spillnet.resources import EXAMPLE_REQUEST, Alert, Listing, Monitor, MonitorLinks
from spillnet.specs import Name, check_distinct
from spillnet.store import jobs, monitors, panels
from spillnet.store.database import Connection
from spillnet.store.rows import MonitorRow
from spillnet.toolkit.windowed import WindowedAnalysis

from .access import Workspace
from .dependencies import ListParameters, Shared, link, listing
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
    own, job = link(request, f"/v1/monitors/{monitor.id}"), monitors.last_run(connection, monitor.id)
    links = MonitorLinks(self=own, **{name: f"{own}/{name}" for name in ("result", "report", "alerts")})
    return Monitor.model_validate(
        {**vars(monitor), "links": links, "last_job": job and job_answer(job, link(request, ""))}
    )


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

    def create() -> Monitor:
        newest = shared.database.run(lambda c: panels.newest(c, panels.get(c, workspace, body.panel_id)))
        panel, planned, _ = submission.plan(shared, workspace, body.model_copy(update={"panel_id": str(newest.id)}))
        analysis = planned.analysis
        if (
            not isinstance(analysis, WindowedAnalysis)
            or not analysis.windows.rolling
            or getattr(analysis.spec, "scope", "all") != "all"
        ):
            message = "A monitor needs every rolling window of connectedness, bootstrap, orderings, density or granger."
            raise InvalidInput("not_rolling", message, "analysis")
        for rule in body.rules:
            rule.check(analysis.schemas(), analysis.data.names)
        rules, last = [rule.model_dump() for rule in body.rules], str(analysis.windows.dates[-1])
        with shared.database.transaction() as connection:
            jobs.check_room(connection, workspace, planned.plan.seconds, shared.settings)
            return _answer(
                connection, monitors.create(connection, panel, body.name, planned.document, rules, last), request
            )

    monitor = await shared.compute(create)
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
