"""A job as its owner sees it: created, read, canceled, deleted. `chunks` is the workers' side.

Whoever changes a job or its chunks locks the job's row first, so changes never interleave.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

import pyarrow as pa
from sqlalchemy import Connection, delete, func, insert, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.engine.protocol import Chunk, Plan, Span, Task
from spillnet.errors import Busy, Conflict, NotFound
from spillnet.events import EndedJob, JobEnded
from spillnet.resources import BACKTEST
from spillnet.runtime.settings import Settings
from spillnet.specs import Notice, counted, not_kept, suggestion
from spillnet.store import audit, health, records, sharing, statistics, webhooks
from spillnet.store.database import Database
from spillnet.store.parts import PartRef, StoredTable, decode, list_parts
from spillnet.store.records import Page, locked
from spillnet.store.rows import Document, Ending, EventRow, EventType, JobRow, PanelRow, Step
from spillnet.store.schema import ACTIVE, chunks, job_events, jobs, result_parts, workspaces
from spillnet.tables import TableSchema, between

ENDED_CHANNEL = "spillnet_job_ended"
SECONDS_PER_HOUR = 3600
MOST_PROGRESS_WITHOUT_RESULT = 0.99


@dataclass(frozen=True)
class NewJob:
    request: Document
    """With every default filled in."""
    plan: Plan
    chunk_seconds: float
    """The work that a chunk should hold."""
    fingerprint: str = ""
    """Of the request as it was sent, to tell a retry from another use of the idempotency key."""
    idempotency_key: str | None = None
    source_id: UUID | None = None
    name: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)


def create(connection: Connection, panel: PanelRow, new: NewJob) -> JobRow:
    """Store the job with its chunks, or return the one that took the idempotency key in the meantime."""
    if new.source_id:
        hold(connection, panel.workspace_id, new.source_id)
    plan = new.plan
    job = insert_job(
        connection,
        panel,
        new.request,
        idempotency_key=new.idempotency_key,
        fingerprint=new.fingerprint,
        total_seconds=plan.seconds,
        warnings=[warning.model_dump() for warning in plan.warnings],
        source_id=new.source_id,
        name=new.name,
        labels=new.labels,
        pending_bytes=plan.result_bytes,
    )
    if job is None:
        earlier = replay(connection, panel.workspace_id, new.idempotency_key, new.fingerprint)
        if earlier is None:
            raise Conflict("idempotency_key_busy", "This key's job was just deleted. Try again.")
        return earlier

    fits_one_step = len(plan.chunks) == 1 and plan.later_seconds <= new.chunk_seconds
    if fits_one_step:
        add_chunks(connection, job, "whole", [Chunk(plan.chunks[0].task, plan.seconds)])
    else:
        add_chunks(connection, job, "run", plan.chunks)
    return job


def insert_job(connection: Connection, panel: PanelRow, request: Document, **values: object) -> JobRow | None:
    """None if the idempotency key is taken."""
    records.find(connection, PanelRow, panel.workspace_id, panel.id, lock="keep")
    new = upsert(jobs).values(
        workspace_id=panel.workspace_id,
        panel_id=panel.id,
        kind=BACKTEST if BACKTEST in request else request["analysis"]["kind"],
        request={"panel_id": str(panel.id), **request},
        created_by=audit.acting.get().id,
        **values,
    )
    job = JobRow.one_or_none(connection, new.on_conflict_do_nothing().returning(jobs))
    if job:
        log_event(connection, job, "queued")
        # A monitor's request is on record already, and may be long.
        asked = {"monitor_id": job.monitor_id} if job.monitor_id else {"request": request}
        audit.record(connection, "job.submitted", job, name=job.name, kind=job.kind, panel_id=panel.id, **asked)
    return job


def hold(connection: Connection, workspace: UUID, id: UUID) -> None:
    """Keep the job from being deleted until the transaction ends."""
    records.find(connection, JobRow, workspace, id, lock="keep")


def check_room(connection: Connection, workspace: UUID, seconds: float, settings: Settings) -> None:
    """Refuse more work past the workspace's caps. Its submits take turns, so that the count is exact."""
    connection.execute(locked(select(workspaces.c.id).filter_by(id=workspace), "change"))
    remaining = func.coalesce(func.sum(jobs.c.total_seconds - jobs.c.done_seconds), 0)
    unfinished = select(func.count(), remaining).where(jobs.c.workspace_id == workspace, jobs.c.finished_at.is_(None))
    count, seconds_ahead = connection.execute(unfinished).one()

    too_many = count >= settings.max_queued_jobs
    # An empty queue takes any one job.
    too_long = count > 0 and seconds_ahead + seconds > SECONDS_PER_HOUR * settings.max_queued_cpu_hours
    if too_many or too_long:
        hours_ahead = seconds_ahead / SECONDS_PER_HOUR
        raise Busy(
            "queue_full",
            f"The workspace has {counted(count, 'unfinished job')} with {hours_ahead:.3g} CPU hours to go, and may "
            f"have {settings.max_queued_jobs:,} with {settings.max_queued_cpu_hours:g}. Wait, or cancel some.",
        )


def replay(connection: Connection, workspace: UUID, idempotency_key: str | None, fingerprint: str) -> JobRow | None:
    """The job that this key already made, if any."""
    return records.replay(connection, JobRow, workspace, idempotency_key, fingerprint)


def add_chunks(connection: Connection, job: JobRow, step: Step, work: Sequence[Chunk]) -> None:
    """Queue them, numbered on from the job's last chunk."""
    grown = update(jobs).filter_by(id=job.id).values(chunk_count=jobs.c.chunk_count + len(work))
    first_position = connection.execute(grown.returning(jobs.c.chunk_count)).scalar_one() - len(work)
    common = {"workspace_id": job.workspace_id, "job_id": job.id, "step": step}
    rows = [
        {**common, "position": position, "task": chunk.task.model_dump(mode="json"), "seconds": chunk.seconds}
        for position, chunk in enumerate(work, first_position)
    ]
    connection.execute(insert(chunks).returning(chunks.c.id), rows)


def add_step(connection: Connection, job: JobRow, step: Step) -> None:
    """Queue `plan` or `combine`, which need no task and count as no work."""
    add_chunks(connection, job, step, [Chunk(Task(), 0)])


def end(connection: Connection, job: JobRow, status: Ending, **values: Any) -> JobRow:
    """End a locked, active job. With its chunks gone, any worker still on it is fenced off."""
    connection.execute(delete(chunks).filter_by(job_id=job.id))
    if status != "succeeded":
        sharing.release(connection, result_parts.c.job_id, [job.id])
    log_event(connection, job, status, values.get("error", {}).get("message"))
    _wake_waiters(connection, job)

    ending = update(jobs).filter_by(id=job.id).values(status=status, finished_at=func.clock_timestamp(), **values)
    ended = JobRow.one(connection, ending.returning(jobs))
    _announce_end(connection, ended)
    if monitor := health.locked_monitor(connection, job.monitor_id):
        health.assess(connection, monitor, ended.finished_at)
    assert ended.finished_at is not None
    statistics.tally(connection, ended, status, (ended.finished_at - ended.created_at).total_seconds())
    return ended


def _wake_waiters(connection: Connection, job: JobRow) -> None:
    """Postgres sends this when the transaction commits."""
    connection.execute(select(func.pg_notify(ENDED_CHANNEL, str(job.id))))


def _announce_end(connection: Connection, job: JobRow) -> None:
    grave = [warning for stored in job.warnings if (warning := Notice(**stored)).is_grave]
    news = EndedJob.model_validate({**vars(job), "grave_warnings": grave})
    webhooks.announce(connection, job.workspace_id, JobEnded.now(news))


def log_event(connection: Connection, job: JobRow, type: EventType, message: str | None = None) -> None:
    event = {"workspace_id": job.workspace_id, "job_id": job.id, "type": type, "message": message}
    connection.execute(insert(job_events), event)


def get(connection: Connection, workspace: UUID, id: UUID | str) -> JobRow:
    return records.find(connection, JobRow, workspace, id)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None, **filters: Any) -> Page[JobRow]:
    return records.newest_first(connection, JobRow, workspace, limit, cursor, **filters)


def events(connection: Connection, job: JobRow) -> list[EventRow]:
    return EventRow.all(connection, select(job_events).filter_by(job_id=job.id).order_by(job_events.c.id))


def progress(job: JobRow) -> float:
    """Reaches 1 only with the result."""
    if job.status == "succeeded":
        return 1.0
    fraction = job.done_seconds / max(job.total_seconds, 1e-9)  # A monitor's run has no total until it is planned.
    return round(min(MOST_PROGRESS_WITHOUT_RESULT, fraction), 4)


def change(connection: Connection, workspace: UUID, id: str, **values: object) -> JobRow:
    """Its name, its labels or its lock."""
    job = records.find(connection, JobRow, workspace, id, lock="change")
    if not (changes := audit.changes({name: getattr(job, name) for name in values}, values)):
        return job
    audit.record(connection, "job.changed", job, changes=changes)
    return JobRow.one(connection, update(jobs).filter_by(id=job.id).values(**values).returning(jobs))


def cancel(connection: Connection, workspace: UUID, id: str) -> JobRow:
    job = records.find(connection, JobRow, workspace, id, lock="change")
    if job.status in ACTIVE:
        audit.record(connection, "job.canceled", job, name=job.name)
        return end(connection, job, "canceled")
    if job.status != "canceled":
        raise Conflict("job_finished", f"The job has already {job.status}.")
    return job


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    job = records.find(connection, JobRow, workspace, id, lock="delete")
    if job.locked:
        raise Conflict("job_locked", 'The job is locked. To delete it, first PATCH it with {"locked": false}.')
    reading = select(jobs.c.id).filter_by(source_id=job.id, finished_at=None).limit(1)
    if reader := connection.scalar(reading):
        raise Conflict("job_in_use", f"Job {reader} is reading this one's result. Wait for it, or cancel it.")
    sharing.release(connection, result_parts.c.job_id, [job.id])
    connection.execute(delete(jobs).filter_by(id=job.id))
    audit.record(connection, "job.deleted", job, name=job.name, kind=job.kind, status=job.status)
    if monitor := health.locked_monitor(connection, job.monitor_id):
        health.assess(connection, monitor)
    _wake_waiters(connection, job)


def succeeded(connection: Connection, workspace: UUID, id: UUID | str) -> JobRow:
    """The job, or a `Conflict` that says why it has no result."""
    job = get(connection, workspace, id)
    if job.status in ACTIVE:
        message = f"The job is {job.status}. Wait for it with GET /v1/jobs/{job.id}?wait=60."
        raise Conflict("job_not_finished", message)
    if job.error is not None:
        raise Conflict("job_failed", f"The job failed: {job.error['message']}")
    if job.status == "canceled":
        raise Conflict("job_canceled", "The job was canceled, and has no result.")
    return job


def table(connection: Connection, job: JobRow, name: str) -> StoredTable:
    schemas = {schema["name"]: schema for schema in job.tables or []}
    if name not in schemas and job.request["analysis"].get("tables"):
        raise NotFound("table_not_found", not_kept(name, list(schemas)))
    if name not in schemas:
        message = f'The result has no table "{name[:60]}". {suggestion(name, list(schemas))}'
        raise NotFound("table_not_found", message)
    return StoredTable(TableSchema.model_validate(schemas[name]), parts(connection, job.id, name))


def parts(connection: Connection, job_id: UUID, name: str) -> list[PartRef]:
    return list_parts(connection, result_parts.c.job_id, job_id, name)


def rows(
    database: Database, job_id: UUID, name: str, span: Span | None = None, patience: float = 0
) -> Iterator[pa.Table]:
    """Of any table that the job has stored, a part at a time."""
    for part in database.run(lambda c: parts(c, job_id, name), patience):
        if span and not part.overlaps(*(date.astype("datetime64[s]").item() for date in span)):
            continue
        if len(found := between(decode(database.run(part.fetch, patience)), span)):
            yield found
