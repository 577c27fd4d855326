"""Set up, change and read monitors."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response

from spillnet.monitors.backtest.spec import BacktestSpec
from spillnet.resources import Alert, Job, Latest, Listing, Monitor, MonitorVersion
from spillnet.store import alerts, monitors
from spillnet.store.rows import JobRow, MonitorRow

from ..access import Workspace
from ..dependencies import ListParameters, Parameters, Resources, Shared, listing, next_link
from ..jobs import backtests
from ..jobs.naming import IdempotencyKey, NameFilters
from ..jobs.owners import Owner
from ..jobs.results import add_result_routes
from ..jobs.routes import accepted
from ..problems import documented
from . import setting_up
from .latest import latest_of
from .schemas import (
    AlertFilters,
    AsOf,
    IfMatch,
    MonitorChange,
    MonitorRequest,
    alert_answers,
    check_version,
    etag,
    monitor_answer,
)

router = APIRouter(prefix="/monitors", tags=["monitors"])


class LatestParameters(Parameters, AsOf):
    pass


def _answer(shared: Resources, monitor: MonitorRow, request: Request, response: Response) -> Monitor:
    response.headers["ETag"] = etag(monitor.version)
    # The tag covers what a change can wipe, and not the last run or the health, so no cache may go by it.
    response.headers["Cache-Control"] = "no-store"
    return shared.database.run(lambda c: monitor_answer(c, monitor, request))


@router.post("", status_code=201, responses=documented(400, 404, 413, 429, 507))
async def create_monitor(
    body: MonitorRequest,
    request: Request,
    response: Response,
    shared: Shared,
    workspace: Workspace,
    idempotency_key: IdempotencyKey = None,
) -> Monitor:
    """Its first run starts at once. Rules watch the last window of that run, and all later ones."""
    row = await shared.compute(lambda: setting_up.create(shared, workspace, body, idempotency_key))
    monitor = await to_thread.run_sync(_answer, shared, row, request, response)
    shared.broker.wake_soon()
    response.headers["Location"] = monitor.links.self
    return monitor


@router.get("")
def list_monitors(
    request: Request, query: Annotated[NameFilters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Monitor]:
    """The workspace's monitors, newest first, each with its health and its latest run."""
    with shared.database.transaction() as connection:
        page = monitors.page(connection, workspace, **query.for_store())
        return listing(request, page, lambda monitor: monitor_answer(connection, monitor, request))


@router.get("/{id}", responses=documented(404))
def get_monitor(id: str, request: Request, response: Response, shared: Shared, workspace: Workspace) -> Monitor:
    """The monitor, with its health, its rules and its latest run. `ETag` names its version."""
    return _answer(shared, shared.database.run(lambda c: monitors.get(c, workspace, id)), request, response)


@router.patch("/{id}", responses=documented(400, 404, 412, 413, 429, 507))
async def change_monitor(
    id: str,
    body: MonitorChange,
    request: Request,
    response: Response,
    shared: Shared,
    workspace: Workspace,
    if_match: IfMatch = None,
) -> Monitor:
    """Make its next version. Its runs and alerts stay. A new or changed rule watches from the next append on.

    A change of `data` or `analysis` starts a run, whose rules go on from where the last result ended.
    """
    row = await shared.compute(lambda: setting_up.change(shared, workspace, id, body, if_match))
    if row.request_version == row.version:
        shared.broker.wake_soon()
    return await to_thread.run_sync(_answer, shared, row, request, response)


@router.delete("/{id}", status_code=204, responses=documented(404, 409, 412))
def delete_monitor(id: str, shared: Shared, workspace: Workspace, if_match: IfMatch = None) -> None:
    """Stop watching. The monitor's alerts go with it, and its jobs stay. It is refused while a run is locked."""
    with shared.database.transaction() as connection:
        monitor = monitors.get(connection, workspace, id, lock="delete")
        check_version(monitor, if_match)
        monitors.remove(connection, monitor)


@router.get("/{id}/latest", responses=documented(404, 409))
def get_monitor_latest(
    id: str, request: Request, query: Annotated[LatestParameters, Query()], shared: Shared, workspace: Workspace
) -> Latest:
    """The latest values, the open alerts and the health, in one call. 409 until there is a result."""
    return latest_of(shared.database, workspace, id, query.as_of, request)


@router.get("/{id}/alerts", responses=documented(404))
def list_alerts(
    id: str, request: Request, query: Annotated[AlertFilters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Alert]:
    """What the monitor's rules have raised, the latest date first, a page at a time."""
    with shared.database.transaction() as connection:
        monitor = monitors.get(connection, workspace, id)
        page = alerts.page(connection, monitor, query.for_store(), query.limit, query.cursor)
        items = alert_answers(connection, monitor, page.rows, request)
    return Listing(items=items, next=next_link(request.url, page.next_cursor))


@router.get("/{id}/versions", responses=documented(404))
def list_monitor_versions(
    id: str, request: Request, query: Annotated[ListParameters, Query()], shared: Shared, workspace: Workspace
) -> Listing[MonitorVersion]:
    """The monitor as it stood after each change, newest first."""
    page = shared.database.run(
        lambda c: monitors.versions(c, monitors.get(c, workspace, id), query.limit, query.cursor)
    )
    return listing(request, page, MonitorVersion.model_validate)


@router.post("/{id}/run", status_code=202, responses=documented(404, 429))
def run_monitor(id: str, request: Request, response: Response, shared: Shared, workspace: Workspace) -> Job:
    """Run it on its newest data again, as after a run that failed. If one is under way, that is the answer."""
    return accepted(setting_up.run_again(shared, workspace, id), request, response, shared)


@router.post("/{id}/backtest", status_code=202, responses=documented(400, 404, 409, 413, 429, 507))
async def backtest_monitor(
    id: str,
    request: Request,
    response: Response,
    shared: Shared,
    workspace: Workspace,
    body: BacktestSpec | None = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a job whose table `alerts` has every alert that the rules raise on the latest result's whole history."""

    def submit() -> JobRow:
        monitor = shared.database.run(lambda c: monitors.get(c, workspace, id))
        source = shared.database.run(lambda c: monitors.result_of(c, workspace, id))
        asked = body or BacktestSpec()
        if not asked.rules:
            asked = BacktestSpec.model_validate({**dict(asked), "rules": monitor.rules})
        return backtests.submit(shared, monitor.id, source, asked, idempotency_key)

    return accepted(await shared.compute(submit), request, response, shared)


add_result_routes(router, Owner("monitor", monitors.result_of, AsOf))
