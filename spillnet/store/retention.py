"""Deleting what has grown old, a little at a time."""

from datetime import datetime

from sqlalchemy import ColumnElement, Connection, Table, and_, delete, exists, func, select, tuple_, update
from sqlalchemy.dialects.postgresql import JSONB

from spillnet.store import audit, sharing
from spillnet.store.records import SECONDS_PER_DAY, from_now, locked
from spillnet.store.schema import alerts, deliveries, jobs, monitors, panel_parts, panels, result_parts

BATCH = 20
_ALERT_DATE = alerts.c.date.collate("C")  # Written in ISO form, so its bytes are in order.
# No run raises a stale rule's alert again, and a mistyped date would silence the monitor until then.
_CLOSES_ITS_DATE = and_(
    alerts.c.status == "active",
    alerts.c.definition["type"].as_string().is_distinct_from("stale"),
    ~alerts.c.warnings.cast(JSONB).contains([{"code": "far_date"}]),
)
PART_OWNERS = {jobs: result_parts.c.job_id, panels: panel_parts.c.panel_id}


def expire(connection: Connection, days: float) -> int:
    """Returns how many rows went. Locked jobs stay, as do a monitor's latest result and its line's newest panel."""
    cutoff = from_now(-days * SECONDS_PER_DAY)
    _close_expiring_dates(connection, cutoff)
    date_is_closed = exists().where(monitors.c.id == alerts.c.monitor_id, monitors.c.expired_through >= _ALERT_DATE)
    is_settled = date_is_closed | ~_CLOSES_ITS_DATE
    expired: dict[Table, ColumnElement[bool]] = {
        jobs: (jobs.c.finished_at < cutoff) & ~jobs.c.locked & ~_job_is_being_read() & ~_job_is_a_monitors_latest(),
        panels: (panels.c.created_at < cutoff) & ~_panel_has_jobs() & ~_panel_ends_a_watched_line(),
        alerts: (alerts.c.created_at < cutoff) & is_settled & ~_alert_was_known_to_a_locked_run(),
        deliveries: (deliveries.c.created_at < cutoff) & deliveries.c.due_at.is_(None),
    }
    return sum(_delete_batch(connection, table, condition) for table, condition in expired.items())


def _close_expiring_dates(connection: Connection, cutoff: ColumnElement[datetime]) -> None:
    """So that no later run raises those alerts again."""
    own = (alerts.c.monitor_id == monitors.c.id) & (alerts.c.created_at < cutoff)
    latest = select(func.max(_ALERT_DATE)).where(own, _CLOSES_ITS_DATE).scalar_subquery()
    connection.execute(update(monitors).where(latest > monitors.c.expired_through).values(expired_through=latest))


def _delete_batch(connection: Connection, table: Table, condition: ColumnElement[bool]) -> int:
    batch = select(table.c.id).where(condition).limit(BATCH)
    ids = connection.scalars(locked(batch, "delete", skip_locked=True)).all()
    # Asked again under the lock, since a new job may have come to need the row.
    ids = connection.scalars(select(table.c.id).where(table.c.id.in_(ids), condition)).all()
    if ids and table in PART_OWNERS:
        sharing.release(connection, PART_OWNERS[table], ids)
    gone = connection.execute(
        delete(table).where(table.c.id.in_(ids)).returning(table.c.workspace_id, table.c.id)
    ).all()
    for workspace, id in gone:
        audit.record_in(connection, workspace, "retention.expired", id, table=table.name)
    return len(gone)


def _alert_was_known_to_a_locked_run() -> ColumnElement[bool]:
    return exists().where(
        jobs.c.monitor_id == alerts.c.monitor_id, jobs.c.locked, jobs.c.finished_at >= alerts.c.created_at
    )


def _job_is_being_read() -> ColumnElement[bool]:
    reader = jobs.alias()
    return exists().where(reader.c.source_id == jobs.c.id, reader.c.finished_at.is_(None))


def _job_is_a_monitors_latest() -> ColumnElement[bool]:
    other_run = jobs.alias()
    other_panel = panels.alias()
    own_panel = panels.alias()
    superseded = exists().where(
        other_run.c.monitor_id == jobs.c.monitor_id,
        other_run.c.status == "succeeded",
        other_panel.c.id == other_run.c.panel_id,
        own_panel.c.id == jobs.c.panel_id,
        tuple_(other_panel.c.position, other_run.c.created_at) > tuple_(own_panel.c.position, jobs.c.created_at),
    )
    monitor_exists = exists().where(monitors.c.id == jobs.c.monitor_id)
    return and_(jobs.c.status == "succeeded", monitor_exists, ~superseded)


def _panel_has_jobs() -> ColumnElement[bool]:
    return exists().where(jobs.c.panel_id == panels.c.id)


def _panel_ends_a_watched_line() -> ColumnElement[bool]:
    later = panels.alias()
    has_successor = exists().where(later.c.line_id == panels.c.line_id, later.c.position > panels.c.position)
    watched = exists().where(monitors.c.line_id == panels.c.line_id)
    return watched & ~has_successor
