"""What the metrics count. Tallies outlive their jobs, so that a counter never falls."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import asdict, astuple
from math import inf

from sqlalchemy import BigInteger, Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.store import quotas
from spillnet.store.records import from_now
from spillnet.store.rows import JobRow, RequestTally, TalliedEvent, TallyTotal
from spillnet.store.schema import chunks, deliveries, jobs, request_tallies, tallies, workers

# A worker counts as gone once it has missed this many sweeps, and some seconds more.
MISSED_SWEEPS = 3
GRACE_SECONDS = 10
# The upper bounds, in seconds, of the histogram of job durations.
BUCKETS = (0.1, 0.5, 2.0, 10.0, 60.0, 300.0, 1800.0, 7200.0, inf)
FORGET_WORKER_SECONDS = 3600


def tally(connection: Connection, job: JobRow, event: TalliedEvent, seconds: float = 0.0) -> None:
    bucket = BUCKETS[bisect_left(BUCKETS, seconds)]
    new = upsert(tallies).values(
        workspace_id=job.workspace_id, kind=job.kind, event=event, bucket=bucket, number=1, seconds=seconds
    )
    more = {"number": tallies.c.number + 1, "seconds": tallies.c.seconds + seconds}
    connection.execute(new.on_conflict_do_update(constraint=tallies.primary_key, set_=more))


def totals(connection: Connection) -> list[TallyTotal]:
    keys = (tallies.c.kind, tallies.c.event, tallies.c.bucket)
    number = func.sum(tallies.c.number).cast(BigInteger).label("number")
    seconds = func.sum(tallies.c.seconds).label("seconds")
    return TallyTotal.all(connection, select(*keys, number, seconds).group_by(*keys).order_by(*keys))


def add_requests(connection: Connection, counted: Iterable[RequestTally]) -> None:
    new = upsert(request_tallies)
    more = {name: request_tallies.c[name] + new.excluded[name] for name in ("number", "seconds")}
    # In one order, so that two processes cannot deadlock.
    rows = [asdict(tally) for tally in sorted(counted, key=astuple)]
    connection.execute(new.on_conflict_do_update(constraint=request_tallies.primary_key, set_=more), rows)


def requests(connection: Connection) -> list[RequestTally]:
    return RequestTally.all(connection, select(request_tallies).order_by(*request_tallies.primary_key))


def report_worker(connection: Connection, name: str, processes: int) -> None:
    seen = {"processes": processes, "seen_at": func.clock_timestamp()}
    connection.execute(
        upsert(workers).values(name=name, **seen).on_conflict_do_update(index_elements=["name"], set_=seen)
    )


def forget_workers(connection: Connection) -> None:
    connection.execute(delete(workers).where(workers.c.seen_at < from_now(-FORGET_WORKER_SECONDS)))


def gauges(connection: Connection, sweep_seconds: float) -> dict[str, float]:
    alive = workers.c.seen_at > from_now(-(GRACE_SECONDS + MISSED_SWEEPS * sweep_seconds))
    active = jobs.c.finished_at.is_(None)
    queued = active & (jobs.c.status == "queued")
    oldest_age = func.extract("epoch", func.clock_timestamp() - func.min(jobs.c.created_at))
    queries = {
        "jobs_queued": select(func.count()).where(queued),
        "jobs_running": select(func.count()).where(active, jobs.c.status == "running"),
        "queue_depth": select(func.count()).where(chunks.c.lease_until.is_(None)),
        "queue_age_seconds": select(oldest_age).where(queued),
        "queue_cpu_seconds": select(func.sum(chunks.c.seconds - chunks.c.reported_seconds)),
        "workers": select(func.count()).where(alive),
        "worker_processes": select(func.sum(workers.c.processes)).where(alive),
        "stored_bytes": quotas.stored_bytes(),
        "pending_bytes": quotas.pending_bytes(),
        "database_bytes": select(func.pg_database_size(func.current_database())),
        "webhooks_pending": select(func.count()).where(deliveries.c.due_at.is_not(None)),
    }
    return {name: float(connection.scalar(query) or 0) for name, query in queries.items()}
