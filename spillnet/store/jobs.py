"""A job as its owner sees it: created, read, canceled, deleted. `chunks` is the workers' side.

Whoever changes a job or its chunks locks the job's row first, so changes never interleave.
"""

from collections.abc import Sequence
from typing import Any, Literal
from uuid import UUID

from sqlalchemy import Connection, delete, func, insert, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.engine.seam import KEPT, Chunk
from spillnet.errors import Busy, Conflict, InvalidInput, NotFound
from spillnet.kinds.request import Planned
from spillnet.runtime.settings import Settings
from spillnet.specs import counted, suggestion
from spillnet.store import records, statistics, webhooks
from spillnet.store.database import Record
from spillnet.store.parts import PartRef, StoredTable, list_parts
from spillnet.store.schema import ACTIVE, chunks, job_events, jobs, panels, result_parts, workspaces
from spillnet.tables import TableSchema

Step = Literal["plan", "run", "combine", "whole"]
ENDED_CHANNEL = "spillnet_job_ended"


def create(
    connection: Connection, panel: Record, planned: Planned, fingerprint: str, key: str | None, source: Record | None
) -> Record:
    """Store the job with its chunks, or return the one that took the idempotency key in the meantime."""
    workspace, plan = panel.workspace_id, planned.plan
    job = insert_job(
        connection,
        panel,
        planned.document,
        idempotency_key=key,
        fingerprint=fingerprint,
        total_seconds=plan.seconds,
        warnings=[warning.model_dump() for warning in planned.warnings],
        source_id=source and hold(connection, workspace, source.id).id,
    )
    if job is None:
        if (earlier := replay(connection, workspace, key, fingerprint)) is None:
            raise Conflict("idempotency_key_busy", "This key's job was just deleted. Try again.")
        return earlier
    if len(plan.chunks) == 1 and plan.later_seconds <= planned.analysis.chunk_seconds:
        add_chunks(connection, job, "whole", [Chunk(plan.chunks[0].task, plan.seconds)])
    else:
        add_chunks(connection, job, "run", plan.chunks)
    return job


def insert_job(connection: Connection, panel: Record, request: dict[str, Any], **values: Any) -> Record | None:
    """None if the idempotency key is taken."""
    records.find(connection, panels, panel.workspace_id, panel.id, read=True, key_share=True)
    own = {"workspace_id": panel.workspace_id, "panel_id": panel.id, "kind": request["analysis"]["kind"]}
    new = upsert(jobs).values(request={"panel_id": str(panel.id), **request}, **own, **values)
    if job := connection.execute(new.on_conflict_do_nothing().returning(jobs)).one_or_none():
        log_event(connection, job, "queued")
    return job


def hold(connection: Connection, workspace: UUID, id: UUID | str) -> Record:
    """The job, which cannot be deleted until the transaction ends."""
    return records.find(connection, jobs, workspace, id, read=True, key_share=True)


def check_room(connection: Connection, workspace: UUID, seconds: float, settings: Settings) -> None:
    """Refuse more work past the workspace's caps. Its submits take turns, so that the count is exact."""
    connection.execute(select(workspaces.c.id).filter_by(id=workspace).with_for_update(key_share=True))
    unfinished = select(func.count(), func.coalesce(func.sum(jobs.c.total_seconds - jobs.c.done_seconds), 0))
    count, ahead = connection.execute(
        unfinished.where(jobs.c.workspace_id == workspace, jobs.c.finished_at.is_(None))
    ).one()
    if count >= settings.max_queued_jobs or (count and ahead + seconds > 3600 * settings.max_queued_cpu_hours):
        raise Busy(
            "queue_full",
            f"The workspace has {counted(count, 'unfinished job')} with {ahead / 3600:.3g} CPU hours to go, and may "
            f"have {settings.max_queued_jobs:,} with {settings.max_queued_cpu_hours:g}. Wait, or cancel some.",
        )


def replay(connection: Connection, workspace: UUID, idempotency_key: str | None, fingerprint: str) -> Record | None:
    """The job that this key already made, if any."""
    if idempotency_key is None:
        return None
    query = select(jobs).filter_by(workspace_id=workspace, idempotency_key=idempotency_key)
    job = connection.execute(query).one_or_none()
    if job is not None and job.fingerprint != fingerprint:
        raise InvalidInput(
            "idempotency_key_reused",
            f"This Idempotency-Key made job {job.id} from another request. Use a new key.",
            "Idempotency-Key",
        )
    return job


def add_chunks(connection: Connection, job: Record, step: Step, work: Sequence[Chunk]) -> None:
    grown = update(jobs).filter_by(id=job.id).values(chunk_count=jobs.c.chunk_count + len(work))
    first = connection.execute(grown.returning(jobs.c.chunk_count)).scalar_one() - len(work)
    owner = {"workspace_id": job.workspace_id, "job_id": job.id, "step": step}
    rows = [
        {**owner, "position": position, "task": chunk.task, "seconds": chunk.seconds}
        for position, chunk in enumerate(work, first)
    ]
    connection.execute(insert(chunks).returning(chunks.c.id), rows)


def end(connection: Connection, job: Record, status: str, **values: Any) -> Record:
    """End a locked, active job. With its chunks gone, any worker still on it is fenced off."""
    connection.execute(delete(chunks).filter_by(job_id=job.id))
    dropped = delete(result_parts).filter_by(job_id=job.id)
    if status != "succeeded":
        connection.execute(dropped)
    elif job.monitor_id is None:  # A monitor's next run needs the scratch too.
        name, tables = result_parts.c.name, [table["name"] for table in values["tables"]]
        connection.execute(dropped.where(name.not_in(tables), ~name.startswith(KEPT)))
    log_event(connection, job, status, values.get("error", {}).get("message"))
    connection.execute(select(func.pg_notify(ENDED_CHANNEL, str(job.id))))
    ended = update(jobs).filter_by(id=job.id)
    ended = ended.values(status=status, finished_at=func.clock_timestamp(), **values)
    job = connection.execute(ended.returning(jobs)).one()
    news = {name: getattr(job, name) for name in ("id", "kind", "status", "panel_id", "monitor_id", "error")}
    webhooks.announce(connection, job.workspace_id, f"job.{status}", news)
    statistics.tally(connection, job, status, (job.finished_at - job.created_at).total_seconds())
    return job


def log_event(connection: Connection, job: Record, type: str, message: str | None = None) -> None:
    event = {"workspace_id": job.workspace_id, "job_id": job.id, "type": type, "message": message}
    connection.execute(insert(job_events), event)


def get(connection: Connection, workspace: UUID, id: UUID | str) -> Record:
    return records.find(connection, jobs, workspace, id)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None, **equal: Any) -> records.Page:
    return records.newest_first(connection, jobs, workspace, limit, cursor, **equal)


def events(connection: Connection, job: Record) -> list[Record]:
    query = select(job_events).filter_by(job_id=job.id).order_by(job_events.c.id)
    return list(connection.execute(query))


def progress(job: Record) -> float:
    """Reaches 1 only with the result."""
    if job.status == "succeeded":
        return 1.0
    return float(round(min(0.99, job.done_seconds / max(job.total_seconds, 1e-9)), 4))


def cancel(connection: Connection, workspace: UUID, id: str) -> Record:
    job = records.find(connection, jobs, workspace, id, key_share=True)
    if job.status in ACTIVE:
        return end(connection, job, "canceled")
    if job.status != "canceled":
        raise Conflict("job_finished", f"The job has already {job.status}.")
    return job


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    job = records.find(connection, jobs, workspace, id, read=False)
    reading = select(jobs.c.id).filter_by(source_id=job.id, finished_at=None).limit(1)
    if reader := connection.scalar(reading):
        raise Conflict("job_in_use", f"Job {reader} is reading this one's result. Wait for it, or cancel it.")
    connection.execute(delete(jobs).filter_by(id=job.id))
    connection.execute(select(func.pg_notify(ENDED_CHANNEL, str(job.id))))


def succeeded(connection: Connection, workspace: UUID, id: UUID | str) -> Record:
    job = get(connection, workspace, id)
    if job.status in ACTIVE:
        message = f"The job is {job.status}. Wait for it with GET /v1/jobs/{job.id}?wait=60."
        raise Conflict("job_not_finished", message)
    if job.status == "failed":
        raise Conflict("job_failed", f"The job failed: {job.error['message']}")
    if job.status == "canceled":
        raise Conflict("job_canceled", "The job was canceled, and has no result.")
    return job


def table(connection: Connection, job: Record, name: str) -> StoredTable:
    schemas = {schema["name"]: schema for schema in job.tables}
    if name not in schemas:
        message = f'The result has no table "{name[:60]}". {suggestion(name, list(schemas))}'
        raise NotFound("table_not_found", message)
    return StoredTable(TableSchema.model_validate(schemas[name]), parts(connection, job.id, name))


def parts(connection: Connection, job_id: UUID, name: str) -> list[PartRef]:
    mine = (result_parts.c.job_id == job_id, result_parts.c.name == name)
    return list_parts(connection, result_parts, *mine)
