"""Monitors, their runs and their alerts."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Select, delete, insert, select
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.engine.seam import Chunk
from spillnet.errors import Conflict
from spillnet.store import jobs, panels, records, webhooks
from spillnet.store import schema as db
from spillnet.store.database import Record


def create(
    connection: Connection, panel: Record, name: str, request: dict[str, Any], rules: Sequence[Any], watch_from: str
) -> Record:
    """Store the monitor, and queue its first run on the newest panel of the line."""
    newest = panels.newest(connection, panel, lock=True)
    new = insert(db.monitors).values(
        workspace_id=panel.workspace_id,
        line_id=panel.line_id,
        name=name,
        request=request,
        rules=rules,
        watch_from=watch_from,
    )
    monitor = connection.execute(new.returning(db.monitors)).one()
    _queue_run(connection, monitor, newest)
    return monitor


def run_all(connection: Connection, panel: Record) -> list[Record]:
    """Queue a run of each monitor of the panel's line, which the caller has locked."""
    watching = select(db.monitors).filter_by(line_id=panel.line_id).order_by(db.monitors.c.created_at)
    return [_queue_run(connection, monitor, panel) for monitor in connection.execute(watching).all()]


def _queue_run(connection: Connection, monitor: Record, panel: Record) -> Record:
    """A worker plans it, so that an append is quick and one monitor's fault cannot refuse it."""
    job = jobs.insert_job(
        connection, panel, monitor.request, monitor_id=monitor.id, fingerprint="", total_seconds=0, warnings=[]
    )
    assert job is not None
    jobs.add_chunks(connection, job, "plan", [Chunk({}, 0)])
    return job


def get(connection: Connection, workspace: UUID, id: UUID | str) -> Record:
    return records.find(connection, db.monitors, workspace, id)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None) -> records.Page:
    return records.newest_first(connection, db.monitors, workspace, limit, cursor)


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    """Its jobs stay."""
    connection.execute(delete(db.monitors).filter_by(id=get(connection, workspace, id).id))


def _runs(monitor_id: UUID) -> Select[*tuple[Any, ...]]:
    own = select(db.jobs).join(db.panels).where(db.jobs.c.monitor_id == monitor_id)
    return own.order_by(db.panels.c.position.desc()).limit(1)


def last_run(connection: Connection, monitor_id: UUID) -> Record | None:
    return connection.execute(_runs(monitor_id)).one_or_none()


def last_success(connection: Connection, monitor_id: UUID) -> Record | None:
    """The run on the newest panel, even if an older one finished later."""
    return connection.execute(_runs(monitor_id).where(db.jobs.c.status == "succeeded")).one_or_none()


def latest_result(connection: Connection, workspace: UUID, id: str) -> Record:
    if (job := last_success(connection, get(connection, workspace, id).id)) is None:
        raise Conflict("job_not_finished", "No run of the monitor has succeeded yet. See its `last_job`.")
    return job


def raise_alerts(connection: Connection, job: Record, alerts: Iterable[dict[str, Any]]) -> None:
    """A rule alerts once for a date and keys, however many runs cover them."""
    alive = select(db.monitors.c.name).filter_by(id=job.monitor_id).with_for_update(key_share=True)
    if (name := connection.scalar(alive)) is None:
        return
    for alert in alerts:
        fingerprint = hashlib.sha256(json.dumps([alert["rule"], alert["date"], alert["keys"]]).encode()).hexdigest()
        own = {"monitor_id": job.monitor_id, "job_id": job.id, **alert}
        new = upsert(db.alerts).values(workspace_id=job.workspace_id, fingerprint=fingerprint, **own)
        if id := connection.scalar(new.on_conflict_do_nothing().returning(db.alerts.c.id)):
            webhooks.announce(connection, job.workspace_id, "alert.raised", {"id": id, "monitor": name, **own})


def alerts(connection: Connection, monitor: Record, limit: int, cursor: str | None) -> records.Page:
    return records.newest_first(connection, db.alerts, monitor.workspace_id, limit, cursor, monitor_id=monitor.id)
