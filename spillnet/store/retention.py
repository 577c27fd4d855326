"""Deleting what has grown old, a little at a time."""

from sqlalchemy import ColumnElement, Connection, Table, delete, exists, select

from spillnet.store.records import from_now
from spillnet.store.schema import alerts, deliveries, jobs, monitors, panels

BATCH = 20


def expire(connection: Connection, days: float) -> int:
    """Returns how many rows went. A monitor keeps its latest result and its line's newest panel."""
    cutoff = from_now(-days * 86_400)
    other, own_panel, later = jobs.alias(), panels.alias(), panels.alias()
    needed = exists().where(other.c.source_id == jobs.c.id, other.c.finished_at.is_(None))
    superseded = exists().where(
        other.c.monitor_id == jobs.c.monitor_id,
        other.c.status == "succeeded",
        later.c.id == other.c.panel_id,
        own_panel.c.id == jobs.c.panel_id,
        later.c.position > own_panel.c.position,
    )
    latest = (jobs.c.status == "succeeded") & exists().where(monitors.c.id == jobs.c.monitor_id) & ~superseded
    has_successor = exists().where(later.c.line_id == panels.c.line_id, later.c.position > panels.c.position)
    watched = exists().where(monitors.c.line_id == panels.c.line_id) & ~has_successor
    old: dict[Table, ColumnElement[bool]] = {
        jobs: (jobs.c.finished_at < cutoff) & ~needed & ~latest,
        panels: (panels.c.created_at < cutoff) & ~exists().where(jobs.c.panel_id == panels.c.id) & ~watched,
        alerts: alerts.c.created_at < cutoff,
        deliveries: (deliveries.c.created_at < cutoff) & deliveries.c.due_at.is_(None),
    }
    removed = 0
    for table, condition in old.items():
        ids = connection.scalars(
            select(table.c.id).where(condition).limit(BATCH).with_for_update(skip_locked=True)
        ).all()
        # Asked again under the lock, since a new job may have come to need the row.
        removed += connection.execute(delete(table).where(table.c.id.in_(ids), condition)).rowcount
    return removed
