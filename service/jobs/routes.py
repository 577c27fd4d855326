"""Submit, watch, cancel and delete jobs, and fetch their results."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, BackgroundTasks, Header, Query, Request, Response
from pydantic import ConfigDict, Field

from service.dependencies import ListParameters, Parameters, Shared, Workspace, link, next_link
from service.jobs import submission
from service.jobs.schemas import (
    Cost,
    Job,
    JobEvent,
    JobEventList,
    JobList,
    JobRequest,
    Result,
    ResultTable,
    Status,
    Validation,
)
from service.jobs.waiting import wait_for_end
from service.problems import documented
from service.tables.answer import TABLE_RESPONSES, TablePage, answer_table
from service.tables.selection import TableParameters
from spillnet.specs import Name
from spillnet.store import jobs
from spillnet.store.database import Record

router = APIRouter(prefix="/jobs", tags=["jobs"])
MAX_WAIT_SECONDS = 60

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Sending the same key and body again returns the first job.",
    ),
]


class JobFilters(ListParameters):
    status: Status | None = None
    kind: Name | None = None
    panel_id: UUID | None = None


class WaitParameters(Parameters):
    wait: float = Field(0, ge=0)
    """Hold the answer until the job ends, for this many seconds at most. More than 60 means 60."""


class ResultTableParameters(TableParameters):
    """Every key column of the table is a filter, not only these. Repeat one for several values."""

    model_config = ConfigDict(extra="allow")

    series: list[str] = Field(default_factory=list)
    source: list[str] = Field(default_factory=list)
    target: list[str] = Field(default_factory=list)


def _answer(job: Record, request: Request, response: Response) -> Job:
    if job.finished_at is None:
        response.headers["Retry-After"] = "1"
    return Job.of(job, link(request, ""))


@router.post("", status_code=202, responses=documented(400, 404, 409, 413))
async def submit_job(
    body: JobRequest,
    request: Request,
    response: Response,
    afterwards: BackgroundTasks,
    shared: Shared,
    workspace: Workspace,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Check the request against the data, and queue it. An accepted job is never lost."""
    job = await shared.compute(lambda: submission.submit(shared, workspace, body, idempotency_key))
    if job.status == "queued":
        afterwards.add_task(shared.broker.wake)
    answer = _answer(job, request, response)
    response.headers["Location"] = answer.links.self
    return answer


@router.post("/validate", responses=documented(400, 404, 413))
async def validate_job(body: JobRequest, shared: Shared, workspace: Workspace) -> Validation:
    """Make every check that submitting makes, and estimate the cost. Queues nothing."""
    panel, planned = await shared.compute(lambda: submission.plan(shared, workspace, body))
    plan = planned.plan
    return Validation(
        request={"panel_id": str(panel.id), **planned.document},
        warnings=planned.warnings,
        cost=Cost(
            cpu_seconds=round(plan.seconds, 6),
            result_bytes=plan.result_bytes,
            memory_bytes=plan.memory_bytes,
            chunks=len(plan.chunks),
        ),
    )


@router.get("")
def list_jobs(request: Request, query: Annotated[JobFilters, Query()], shared: Shared, workspace: Workspace) -> JobList:
    """Newest first."""
    with shared.database.transaction() as connection:
        rows, cursor = jobs.page(connection, workspace, **query.model_dump())
    items = [Job.of(row, link(request, "")) for row in rows]
    return JobList(items=items, next=next_link(request, cursor))


@router.get("/{job_id}", responses=documented(404))
async def get_job(
    job_id: str,
    request: Request,
    response: Response,
    query: Annotated[WaitParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> Job:
    """The job, with `Retry-After` while it is unfinished."""
    job = await wait_for_end(shared, workspace, job_id, min(query.wait, MAX_WAIT_SECONDS))
    return _answer(job, request, response)


@router.post("/{job_id}/cancel", responses=documented(404, 409))
def cancel_job(job_id: str, request: Request, shared: Shared, workspace: Workspace) -> Job:
    """The job is canceled at once, and its workers stop within seconds."""
    with shared.database.transaction() as connection:
        return Job.of(jobs.cancel(connection, workspace, job_id), link(request, ""))


@router.delete("/{job_id}", status_code=204, responses=documented(404))
def delete_job(job_id: str, shared: Shared, workspace: Workspace) -> None:
    """Delete the job and its result. An unfinished job is stopped."""
    with shared.database.transaction() as connection:
        jobs.remove(connection, workspace, job_id)


@router.get("/{job_id}/events", responses=documented(404))
def list_job_events(job_id: str, shared: Shared, workspace: Workspace) -> JobEventList:
    """What happened to the job, oldest first, with every retry and its reason."""
    with shared.database.transaction() as connection:
        rows = jobs.events(connection, jobs.get(connection, workspace, job_id))
    return JobEventList(items=[JobEvent.model_validate(row) for row in rows])


@router.get("/{job_id}/result", responses=documented(404, 409))
def get_result(job_id: str, request: Request, shared: Shared, workspace: Workspace) -> Result:
    """409 until the job has succeeded."""
    with shared.database.transaction() as connection:
        job = jobs.succeeded(connection, workspace, job_id)
    folder = link(request, f"/v1/jobs/{job.id}/result/tables")
    return Result(
        job_id=job.id,
        version=job.version,
        request=job.request,
        summary=job.summary,
        warnings=job.warnings,
        tables=[ResultTable(**table, url=f"{folder}/{table['name']}") for table in job.tables],
    )


@router.get(
    "/{job_id}/result/tables/{name}", response_model=TablePage, responses=TABLE_RESPONSES | documented(404, 409)
)
def get_result_table(
    job_id: str,
    name: str,
    request: Request,
    query: Annotated[ResultTableParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> Response:
    """One table, filtered by `start`, `end` and any of its key columns."""
    with shared.database.transaction() as connection:
        table = jobs.table(connection, jobs.succeeded(connection, workspace, job_id), name)
    sent = request.query_params
    keys = {key: sent.getlist(key) for key in sent if key not in TableParameters.model_fields}
    return answer_table(request, shared.database, table, query, keys)
