"""The workers' side of a job: claim a chunk, renew its lease, and commit what it made.

The attempt number fences every write. A worker whose chunk was claimed again, finished, canceled
or deleted gets `LeaseLost`, and its transaction changes nothing.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import ColumnElement, Connection, Double, Interval, bindparam, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.engine import costs
from spillnet.engine.protocol import KEPT, Chunk, NextStage, Outcome, Plan
from spillnet.errors import SpillnetError
from spillnet.specs import Notice
from spillnet.store import monitors, sharing, statistics, turns
from spillnet.store.jobs import add_chunks, add_step, end, hold, log_event
from spillnet.store.parts import Part, PartRef, insert_parts, size_of
from spillnet.store.records import locked
from spillnet.store.rows import ChunkRow, Document, JobRow
from spillnet.store.schema import chunks, jobs, result_parts
from spillnet.tables import TableSchema
from spillnet.version import __version__

MAX_ATTEMPTS = 3
_WAITING = chunks.c.lease_until.is_(None)
_HAS_WAITING = jobs.c.finished_at.is_(None) & exists().where(chunks.c.job_id == jobs.c.id, _WAITING)

# What runs for every chunk while the job's row is locked, and so holds up the job's other workers. Building a statement
# takes longer than Postgres does to answer it, so these are built once.
_NOW = func.clock_timestamp()
_LEASE_END = _NOW + bindparam("lease", type_=Interval)
_THE_JOB = jobs.c.id == bindparam("job")
_THE_CHUNK = chunks.c.id == bindparam("chunk")
_OF_THE_JOB = chunks.c.job_id == bindparam("job")
_DONE = jobs.c.done_seconds + bindparam("gained", type_=Double)
_LOCK_JOB = locked(select(jobs.c.id).where(_THE_JOB), "change")
_OWN_CHUNK = select(chunks).where(_THE_CHUNK, chunks.c.attempts == bindparam("attempt"))
_NEXT_TWO = select(chunks.c.id).where(_OF_THE_JOB, _WAITING).order_by(chunks.c.position).limit(2)
_LEASE = (
    update(chunks).where(_THE_CHUNK).values(attempts=chunks.c.attempts + 1, lease_until=_LEASE_END).returning(chunks)
)
_START = (
    update(jobs)
    .where(_THE_JOB)
    .values(status="running", started_at=func.coalesce(jobs.c.started_at, _NOW), turn_at=_NOW)
)
_RENEW = update(chunks).where(_THE_CHUNK).values(lease_until=_LEASE_END, reported_seconds=bindparam("reported"))
_ADD_PROGRESS = update(jobs).where(_THE_JOB).values(done_seconds=_DONE)
_DELETE_CHUNK = delete(chunks).where(_THE_CHUNK)
_COUNT_CHUNK = _ADD_PROGRESS.values(
    pending_bytes=func.greatest(0, jobs.c.pending_bytes - bindparam("stored")), turn_at=_NOW
)
_HAS_CHUNKS = select(exists().where(_OF_THE_JOB))


class LeaseLost(SpillnetError):
    def __init__(self) -> None:
        super().__init__("lease_lost", "The chunk is no longer this worker's.")


@dataclass(frozen=True)
class Claim:
    job: JobRow
    chunk: ChunkRow
    more_waiting: bool
    """Whether the job has another chunk for another worker."""

    @property
    def seconds(self) -> float:
        """What its workspace's turn is expected to last."""
        return max(self.chunk.seconds, costs.CHUNK)


@dataclass(frozen=True)
class Reuse:
    """The first windows' rows, which a monitor's run takes from an earlier one."""

    source: JobRow
    windows: int
    borrowed: Sequence[PartRef]
    rewritten: Sequence[Part]


def claim(connection: Connection, lease_seconds: float) -> Claim | None:
    """Lease the next chunk of the job whose turn it is, and count the attempt.

    Raises `LeaseLost` after losing a race, which calls for another try in a new transaction.
    """
    job = _lock_next_job(connection)
    if job is None:
        return None
    # A second id tells whether another worker should be woken.
    waiting = connection.scalars(_NEXT_TWO, {"job": job.id}).all()
    if not waiting:
        raise LeaseLost  # Another worker took the job's last chunk while this one waited.

    chunk = ChunkRow.one_or_none(connection, _LEASE, chunk=waiting[0], lease=timedelta(seconds=lease_seconds))
    assert chunk, "Chunks go only under the job's lock."
    if job.status == "queued":
        log_event(connection, job, "started")
    connection.execute(_START, {"job": job.id})
    held = Claim(job, chunk, more_waiting=len(waiting) > 1)
    turns.begin(connection, job.workspace_id, held.seconds)
    return held


def _lock_next_job(connection: Connection) -> JobRow | None:
    """Workspaces take turns, and within one its jobs do.

    Pass over a busy job if there is another; else wait for it, so that the wake-up is not wasted.
    """
    workspaces = turns.in_order(connection, _HAS_WAITING)
    next_job = select(jobs).where(_HAS_WAITING).order_by(jobs.c.turn_at).limit(1)
    for skip_locked in (True, False):
        for workspace in workspaces:
            own = next_job.filter_by(workspace_id=workspace)
            if job := JobRow.one_or_none(connection, locked(own, "change", skip_locked)):
                return job
    return None


def renew(connection: Connection, held: Claim, lease_seconds: float, fraction: float) -> None:
    """Extend the lease, and add the work done since the last renewal to the job's progress."""
    chunk = _fence(connection, held)
    reported = max(chunk.reported_seconds, fraction * chunk.seconds)
    connection.execute(_RENEW, {"chunk": chunk.id, "lease": timedelta(seconds=lease_seconds), "reported": reported})
    if gained := reported - chunk.reported_seconds:
        connection.execute(_ADD_PROGRESS, {"job": held.job.id, "gained": gained})


def begin_run(connection: Connection, held: Claim, request: Document, plan: Plan, reuse: Reuse | None) -> None:
    """Commit the plan of a monitor's run. Raises `NotFound` if the run that it reuses has been deleted."""
    if reuse:
        hold(connection, reuse.source.workspace_id, reuse.source.id)
    _complete(connection, held, reuse.rewritten if reuse else [])
    if reuse:
        sharing.borrow(connection, result_parts, reuse.borrowed, job_id=held.job.id, position=held.chunk.position)
    notices = [warning.model_dump() for warning in plan.warnings]
    _update_job(
        connection,
        held.job,
        request={"panel_id": str(held.job.panel_id), **request},
        total_seconds=plan.seconds,
        warnings=notices,
        pending_bytes=plan.result_bytes,
        reused_windows=reuse.windows if reuse else 0,
        reused_job_id=reuse.source.id if reuse else None,
    )
    _add_stage(connection, held.job, plan.chunks)


def finish_run(connection: Connection, held: Claim, parts: Sequence[Part]) -> bool:
    """Commit a chunk's rows. True if it was the last, in which case `combine` now waits."""
    _complete(connection, held, parts)
    if connection.scalar(_HAS_CHUNKS, {"job": held.job.id}):
        return False
    add_step(connection, held.job, "combine")
    return True


def begin_stage(connection: Connection, held: Claim, parts: Sequence[Part], stage: NextStage) -> None:
    _complete(connection, held, parts)
    # The plan counted the room of that scratch once, for all stages.
    freed = _drop_scratch(connection, held.job, result_parts.c.name.in_(stage.spent)) if stage.spent else 0
    _update_job(connection, held.job, stage=jobs.c.stage + 1, pending_bytes=jobs.c.pending_bytes + freed)
    _add_stage(connection, held.job, stage.chunks)


def _add_stage(connection: Connection, job: JobRow, work: Sequence[Chunk]) -> None:
    if work:
        add_chunks(connection, job, "run", work)
    else:
        add_step(connection, job, "combine")


def succeed(
    connection: Connection,
    held: Claim,
    parts: Sequence[Part],
    outcome: Outcome,
    schemas: Sequence[TableSchema],
    review: monitors.Review | None = None,
    unlisted: Collection[str] = (),
    **values: object,
) -> None:
    """unlisted: further tables that stay, for the report or for a monitor's next run. values: more of the job's."""
    _complete(connection, held, parts)
    name = result_parts.c.name
    lasting = name.in_([*unlisted, *(schema.name for schema in schemas)]) | name.startswith(KEPT)
    _drop_scratch(connection, held.job, ~lasting)
    if review:
        monitors.apply_review(connection, held.job, review)
    rows = _count_rows(connection, held.job)
    # As they were stored, so that one with no severity gets it from the summary when it is read.
    planned = [stored for stored in held.job.warnings if not Notice(**stored).is_among(outcome.warnings)]
    end(
        connection,
        held.job,
        "succeeded",
        summary=outcome.summary,
        warnings=planned + [warning.model_dump() for warning in outcome.warnings],
        tables=[{**schema.model_dump(), "rows": rows.get(schema.name, 0)} for schema in schemas],
        version=__version__,
        **values,
    )


def _drop_scratch(connection: Connection, job: JobRow, which: ColumnElement[bool]) -> int:
    """Returns its size. No such part is shared."""
    dropping = delete(result_parts).filter_by(job_id=job.id).where(which)
    return sum(connection.scalars(dropping.returning(func.length(result_parts.c.content))))


def _count_rows(connection: Connection, job: JobRow) -> dict[str, int]:
    """Of each table that the job has written."""
    name = result_parts.c.name
    counts = select(name, func.sum(result_parts.c.row_count)).where(result_parts.c.job_id == job.id).group_by(name)
    return dict(connection.execute(counts).all())


def fail(connection: Connection, held: Claim, code: str, message: str) -> None:
    _fence(connection, held)
    _fail_job(connection, held.job, code, message)


def give_back(connection: Connection, held: Claim, reason: str) -> None:
    """After an unexpected error: let the chunk be tried again, unless that was its last attempt."""
    _release(connection, held.job, _fence(connection, held), "internal_error", reason)


def hand_back(connection: Connection, held: Claim) -> None:
    """Its worker was told to stop, so the attempt does not count."""
    chunk = _fence(connection, held)
    connection.execute(
        update(chunks).filter_by(id=chunk.id).values(lease_until=None, handed_back=chunk.handed_back + 1)
    )
    log_event(connection, held.job, "handed_back", f"Chunk {chunk.position}: its worker was told to stop.")


def release_expired(connection: Connection) -> int:
    """Take back the chunks whose workers fell silent. Any number of sweepers may call this."""
    expired = chunks.c.lease_until < func.clock_timestamp()
    troubled = select(jobs).where(jobs.c.id.in_(select(chunks.c.job_id).where(expired)))
    released = 0
    for job in JobRow.all(connection, locked(troubled, "change", skip_locked=True)):
        for chunk in ChunkRow.all(connection, select(chunks).filter_by(job_id=job.id).where(expired)):
            released += 1
            reason = "its worker died or fell silent, perhaps for want of memory"
            if not _release(connection, job, chunk, "worker_lost", reason):
                break
    return released


def count_waiting_jobs(connection: Connection) -> int:
    return connection.execute(select(func.count()).select_from(jobs).where(_HAS_WAITING)).scalar_one()


def _release(connection: Connection, job: JobRow, chunk: ChunkRow, code: str, reason: str) -> bool:
    """Put the chunk back in the queue. False if it is out of attempts, and the job has failed instead."""
    tries = chunk.attempts - chunk.handed_back
    if tries >= MAX_ATTEMPTS:
        message = f"Chunk {chunk.position} was tried {tries} times; the last time, {reason}."
        _fail_job(connection, job, code, message)
        return False
    connection.execute(update(chunks).filter_by(id=chunk.id).values(lease_until=None))
    statistics.tally(connection, job, "retried")
    log_event(connection, job, "retried", f"Chunk {chunk.position}, attempt {tries}: {reason}.")
    return True


def _fail_job(connection: Connection, job: JobRow, code: str, message: str) -> None:
    end(connection, job, "failed", error={"code": code, "message": message}, version=__version__)


def _complete(connection: Connection, held: Claim, parts: Sequence[Part]) -> None:
    """Store the chunk's rows, delete the chunk, and count it in the job's progress."""
    # The rows go in before the job is locked, so that workers write side by side. If the fence
    # then fails, they are rolled back.
    job = held.job
    alive = locked(select(jobs.c.id).filter_by(id=job.id), "keep")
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
    connection.execute(_DELETE_CHUNK, {"chunk": chunk.id})
    gained = chunk.seconds - chunk.reported_seconds
    connection.execute(_COUNT_CHUNK, {"job": job.id, "gained": gained, "stored": size_of(parts)})


def _fence(connection: Connection, held: Claim) -> ChunkRow:
    """Lock the job, and return the chunk's row if this attempt still owns it."""
    connection.execute(_LOCK_JOB, {"job": held.job.id})
    chunk = ChunkRow.one_or_none(connection, _OWN_CHUNK, chunk=held.chunk.id, attempt=held.chunk.attempts)
    if chunk is None:
        raise LeaseLost
    return chunk


def _update_job(connection: Connection, job: JobRow, **values: object) -> None:
    connection.execute(update(jobs).filter_by(id=job.id).values(**values))
