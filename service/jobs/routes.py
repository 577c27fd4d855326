"""Submit, watch, cancel and delete jobs, and fetch their results."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from spillnet.monitors.backtest.spec import BacktestSpec
from spillnet.resources import Cost, Job, JobEvent, Listing, Status, Validation
from spillnet.specs import Name
from spillnet.store import jobs
from spillnet.store.rows import JobRow

from ..access import Workspace
from ..dependencies import Parameters, Resources, Shared, link, listing
from ..problems import documented
from . import backtests, submission
from .naming import IdempotencyKey, NameFilters
from .owners import Owner
from .results import add_result_routes
from .schemas import JobBody, JobChange, job_answer
from .waiting import wait_for_end

router = APIRouter(prefix="/jobs", tags=["jobs"])
MAX_WAIT_SECONDS = 60


class JobFilters(NameFilters):
    status: Status | None = None
    """Only the jobs in this state."""
    kind: Name | None = None
    """Only the jobs of this kind of analysis."""
    panel_id: UUID | None = None
    """Only the jobs on this panel."""
    monitor_id: UUID | None = None
    """Only the runs of this monitor."""
    locked: bool | None = None
    """Only the jobs that are locked, or that are not."""


class WaitParameters(Parameters):
    wait: float = Field(0, ge=0)
    """Hold the answer until the job ends, for this many seconds at most. More than 60 means 60."""


def _answer(job: JobRow, request: Request, response: Response) -> Job:
    if job.finished_at is None:
        response.headers["Retry-After"] = "1"
    return job_answer(job, link(request, ""))


def accepted(job: JobRow, request: Request, response: Response, shared: Resources) -> Job:
    if job.status == "queued":
        shared.broker.wake_soon()
    answer = _answer(job, request, response)
    response.headers["Location"] = answer.links.self
    return answer


@router.post("", status_code=202, responses=documented(400, 404, 409, 413, 429, 507))
async def submit_job(
    body: JobBody,
    request: Request,
    response: Response,
    shared: Shared,
    workspace: Workspace,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Check the request against the data, and queue it. An accepted job is never lost."""
    job = await shared.compute(lambda: submission.submit(shared, workspace, body, idempotency_key))
    return accepted(job, request, response, shared)


@router.post("/validate", responses=documented(400, 404, 413))
async def validate_job(body: JobBody, shared: Shared, workspace: Workspace) -> Validation:
    """Make every check that submitting makes, and estimate the cost. Queues nothing."""
    planned = await shared.compute(lambda: submission.plan(shared, workspace, body))
    plan = planned.plan
    return Validation(
        request={"panel_id": str(planned.panel.id), **planned.work.document},
        warnings=plan.warnings,
        data=planned.work.inputs.data.summary,
        cost=Cost(
            cpu_seconds=round(plan.seconds, 6),
            result_bytes=plan.result_bytes,
            memory_bytes=plan.memory_bytes,
            chunks=len(plan.chunks),
        ),
    )


@router.get("")
def list_jobs(
    request: Request, query: Annotated[JobFilters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Job]:
    """The workspace's jobs, newest first, a page at a time."""
    page = shared.database.run(lambda c: jobs.page(c, workspace, **query.for_store()))
    return listing(request, page, lambda job: job_answer(job, link(request, "")))


@router.get("/{id}", responses=documented(404))
async def get_job(
    id: str,
    request: Request,
    response: Response,
    query: Annotated[WaitParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> Job:
    """The job, with `Retry-After` while it is unfinished."""
    job = await wait_for_end(shared, workspace, id, min(query.wait, MAX_WAIT_SECONDS))
    return _answer(job, request, response)


@router.patch("/{id}", responses=documented(400, 404, 413))
def change_job(id: str, body: JobChange, request: Request, shared: Shared, workspace: Workspace) -> Job:
    """Give the job another name or other labels, or lock it against deletion, in whatever state it is."""
    job = shared.database.run(lambda c: jobs.change(c, workspace, id, **body.model_dump(exclude_unset=True)))
    return job_answer(job, link(request, ""))


@router.post("/{id}/cancel", responses=documented(404, 409))
def cancel_job(id: str, request: Request, shared: Shared, workspace: Workspace) -> Job:
    """The job is canceled at once, and its workers stop within seconds."""
    with shared.database.transaction() as connection:
        return job_answer(jobs.cancel(connection, workspace, id), link(request, ""))


@router.delete("/{id}", status_code=204, responses=documented(404, 409))
def delete_job(id: str, shared: Shared, workspace: Workspace) -> None:
    """Delete the job and its result. An unfinished job is stopped."""
    with shared.database.transaction() as connection:
        jobs.remove(connection, workspace, id)


@router.get("/{id}/events", responses=documented(404))
def list_job_events(id: str, shared: Shared, workspace: Workspace) -> Listing[JobEvent]:
    """What happened to the job, oldest first, with every retry and its reason."""
    with shared.database.transaction() as connection:
        rows = jobs.events(connection, jobs.get(connection, workspace, id))
    return Listing(items=[JobEvent.model_validate(row) for row in rows], next=None)


@router.post("/{id}/backtest", status_code=202, responses=documented(400, 404, 409, 413, 429, 507))
async def backtest_job(
    id: str,
    request: Request,
    response: Response,
    shared: Shared,
    workspace: Workspace,
    body: BacktestSpec | None = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a job whose table `alerts` has every alert that these rules raise on this job's rolling result."""

    def submit() -> JobRow:
        source = shared.database.run(lambda c: jobs.succeeded(c, workspace, id))
        return backtests.submit(shared, source.id, source, body or BacktestSpec(), idempotency_key)

    return accepted(await shared.compute(submit), request, response, shared)


add_result_routes(router, Owner("job", jobs.succeeded))
