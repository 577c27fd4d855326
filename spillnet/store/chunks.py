"""The workers' side of a job: claim a chunk, renew its lease, and commit what it made.

The attempt number fences every write. A worker whose chunk was claimed again, finished, canceled
or deleted gets `LeaseLost`, and its transaction changes nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.engine.seam import Chunk, NextStage, Outcome, Plan
from spillnet.errors import SpillnetError
from spillnet.specs import Notice
from spillnet.store import monitors, statistics
from spillnet.store.database import Record
from spillnet.store.jobs import add_chunks, end, hold, log_event
from spillnet.store.parts import Part, insert_parts
from spillnet.store.records import from_now
from spillnet.store.schema import chunks, jobs, result_parts
from spillnet.tables import TableSchema
from spillnet.version import __version__

MAX_ATTEMPTS = 3
_WAITING = chunks.c.lease_until.is_(None)
_HAS_WAITING = jobs.c.finished_at.is_(None) & exists().where(chunks.c.job_id == jobs.c.id, _WAITING)


class LeaseLost(SpillnetError):
    def __init__(self) -> None:
        super().__init__("lease_lost", "The chunk is no longer this worker's.")


@dataclass(frozen=True)
class Claim:
    job: Record
    chunk: Record
    more_waiting: bool
    """Whether the job has another chunk for another worker."""


def claim(connection: Connection, lease_seconds: float) -> Claim | None:
    """Lease the next chunk of the job whose turn it is, and count the attempt.

    Raises `LeaseLost` after losing a race, which calls for another try in a new transaction.
    """
    next_job = select(jobs).where(_HAS_WAITING).order_by(jobs.c.turn_at).limit(1)
    # Pass over a busy job if there is another; else wait, so that the wake-up is not wasted.
    free = next_job.with_for_update(key_share=True, skip_locked=True)
    job = connection.execute(free).one_or_none()
    job = job or connection.execute(next_job.with_for_update(key_share=True)).one_or_none()
    if job is None:
        return None
    mine = select(chunks.c.id).where(chunks.c.job_id == job.id, _WAITING)
    if not (waiting := connection.scalars(mine.order_by(chunks.c.position).limit(2)).all()):
        raise LeaseLost  # Another worker took the job's last chunk while this one waited.
    leased = update(chunks).filter_by(id=waiting[0]).returning(chunks)
    leased = leased.values(attempts=chunks.c.attempts + 1, lease_until=from_now(lease_seconds))
    chunk = connection.execute(leased).one()
    if job.status == "queued":
        log_event(connection, job, "started")
    _update_job(
        connection,
        job,
        status="running",
        started_at=func.coalesce(jobs.c.started_at, func.clock_timestamp()),
        turn_at=func.clock_timestamp(),
    )
    return Claim(job, chunk, more_waiting=len(waiting) > 1)


def renew(connection: Connection, held: Claim, lease_seconds: float, fraction: float) -> None:
    """Extend the lease, and add the work done since the last renewal to the job's progress."""
    chunk = _fence(connection, held)
    reported = max(chunk.reported_seconds, fraction * chunk.seconds)
    renewed = update(chunks).filter_by(id=chunk.id)
    connection.execute(renewed.values(lease_until=from_now(lease_seconds), reported_seconds=reported))
    if gained := reported - chunk.reported_seconds:
        _update_job(connection, held.job, done_seconds=jobs.c.done_seconds + gained)


def begin_run(
    connection: Connection, held: Claim, plan: Plan, warnings: Sequence[Notice], source: Record | None, reused: int
) -> None:
    """Commit the plan of a monitor's run."""
    _complete(connection, held, [])
    source_id = hold(connection, source.workspace_id, source.id).id if source and reused else None
    notices = [warning.model_dump() for warning in warnings]
    _update_job(
        connection, held.job, total_seconds=plan.seconds, warnings=notices, source_id=source_id, reused_windows=reused
    )
    add_chunks(connection, held.job, "run", plan.chunks)


def finish_run(connection: Connection, held: Claim, parts: Sequence[Part]) -> bool:
    """Commit a chunk's rows. True if it was the last, in which case `combine` now waits."""
    _complete(connection, held, parts)
    if connection.scalar(select(exists().where(chunks.c.job_id == held.job.id))):
        return False
    add_chunks(connection, held.job, "combine", [Chunk({}, 0)])
    return True


def begin_stage(connection: Connection, held: Claim, parts: Sequence[Part], stage: NextStage) -> None:
    _complete(connection, held, parts)
    _update_job(connection, held.job, stage=jobs.c.stage + 1)
    if stage.chunks:
        add_chunks(connection, held.job, "run", stage.chunks)
    else:
        add_chunks(connection, held.job, "combine", [Chunk({}, 0)])


def succeed(
    connection: Connection,
    held: Claim,
    parts: Sequence[Part],
    outcome: Outcome,
    schemas: Sequence[TableSchema],
    alerts: Sequence[dict[str, Any]] = (),
) -> None:
    _complete(connection, held, parts)
    if alerts:
        monitors.raise_alerts(connection, held.job, alerts)
    sizes = select(result_parts.c.name, func.sum(result_parts.c.row_count))
    sizes = sizes.where(result_parts.c.job_id == held.job.id).group_by(result_parts.c.name)
    rows: dict[str, int] = dict(connection.execute(sizes).all())
    end(
        connection,
        held.job,
        "succeeded",
        summary=outcome.summary,
        warnings=held.job.warnings + [warning.model_dump() for warning in outcome.warnings],
        tables=[{**schema.model_dump(), "rows": rows.get(schema.name, 0)} for schema in schemas],
        version=__version__,
    )


def fail(connection: Connection, held: Claim, code: str, message: str) -> None:
    _fence(connection, held)
    _fail_job(connection, held.job, code, message)


def give_back(connection: Connection, held: Claim, reason: str) -> None:
    """After an unexpected error: let the chunk be tried again, unless that was its last attempt."""
    _release(connection, held.job, _fence(connection, held), "internal_error", reason)


def release_expired(connection: Connection) -> int:
    """Take back the chunks whose workers fell silent. Any number of sweepers may call this."""
    expired = chunks.c.lease_until < func.clock_timestamp()
    troubled = select(jobs).where(jobs.c.id.in_(select(chunks.c.job_id).where(expired)))
    released = 0
    for job in connection.execute(troubled.with_for_update(key_share=True, skip_locked=True)).all():
        for chunk in connection.execute(select(chunks).filter_by(job_id=job.id).where(expired)).all():
            released += 1
            reason = "its worker died or fell silent, perhaps for want of memory"
            if not _release(connection, job, chunk, "worker_lost", reason):
                break
    return released


def count_waiting_jobs(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(jobs).where(_HAS_WAITING)).scalar_one()


def _release(connection: Connection, job: Record, chunk: Record, code: str, reason: str) -> bool:
    """False if the job has failed instead."""
    if chunk.attempts >= MAX_ATTEMPTS:
        message = f"Chunk {chunk.position} was tried {chunk.attempts} times; the last time, {reason}."
        _fail_job(connection, job, code, message)
        return False
    connection.execute(update(chunks).filter_by(id=chunk.id).values(lease_until=None))
    statistics.tally(connection, job, "retried")
    log_event(connection, job, "retried", f"Chunk {chunk.position}, attempt {chunk.attempts}: {reason}.")
    return True


def _fail_job(connection: Connection, job: Record, code: str, message: str) -> None:
    end(connection, job, "failed", error={"code": code, "message": message}, version=__version__)


def _complete(connection: Connection, held: Claim, parts: Sequence[Part]) -> None:
    # The rows go in before the job is locked, so that workers write side by side. If the fence
    # then fails, they are rolled back.
    job = held.job
    alive = select(jobs.c.id).filter_by(id=job.id).with_for_update(read=True, key_share=True)
    if connection.scalar(alive) is None:
        raise LeaseLost
    insert_parts(
        connection,
        upsert(result_parts).on_conflict_do_nothing(),
        parts,
        workspace_id=job.workspace_id,
        job_id=job.id,
        position=held.chunk.position,
    )
    chunk = _fence(connection, held)
    connection.execute(delete(chunks).filter_by(id=chunk.id))
    _update_job(
        connection,
        job,
        done_seconds=jobs.c.done_seconds + (chunk.seconds - chunk.reported_seconds),
        turn_at=func.clock_timestamp(),
    )


def _fence(connection: Connection, held: Claim) -> Record:
    """Lock the job, and return the chunk's row if this attempt still owns it."""
    connection.execute(select(jobs.c.id).filter_by(id=held.job.id).with_for_update(key_share=True))
    mine = select(chunks).filter_by(id=held.chunk.id, attempts=held.chunk.attempts)
    if (chunk := connection.execute(mine).one_or_none()) is None:
        raise LeaseLost
    return chunk


def _update_job(connection: Connection, job: Record, **values: Any) -> None:
    connection.execute(update(jobs).filter_by(id=job.id).values(**values))
