"""A monitor's health, which follows from its runs, and the record of what it showed at each time."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import Connection, Select, func, insert, select, update

from spillnet.events import HealthChange, HealthChanged
from spillnet.resources import Health
from spillnet.store import panels, records, webhooks
from spillnet.store import schema as db
from spillnet.store.records import locked
from spillnet.store.rows import JobRow, MonitorRow, StateRow

# A run that is merely under way is announced only once it has had its grace, and so many times its estimate.
PATIENCE = 3


class Verdict(NamedTuple):
    health: Health
    reason: str | None = None
    awaited: JobRow | None = None
    """The unfinished run, where nothing else is amiss."""


def _newest_run(monitor_id: UUID) -> Select[*tuple[Any, ...]]:
    own = select(db.jobs).join(db.panels).where(db.jobs.c.monitor_id == monitor_id)
    return own.order_by(db.panels.c.position.desc(), db.jobs.c.created_at.desc()).limit(1)


def last_run(connection: Connection, monitor_id: UUID) -> JobRow | None:
    return JobRow.one_or_none(connection, _newest_run(monitor_id))


def last_success(connection: Connection, monitor_id: UUID, or_else: UUID | None = None) -> JobRow | None:
    """The run on the newest panel, even if an older one finished later. or_else: a run that is about to succeed."""
    succeeded = (db.jobs.c.status == "succeeded") | (db.jobs.c.id == or_else)
    return JobRow.one_or_none(connection, _newest_run(monitor_id).where(succeeded))


def state(connection: Connection, monitor_id: UUID, as_of: datetime | None = None) -> StateRow | None:
    states = select(db.monitor_states).filter_by(monitor_id=monitor_id)
    if as_of:
        states = states.where(db.monitor_states.c.at <= as_of)
    return StateRow.one_or_none(connection, states.order_by(db.monitor_states.c.id.desc()).limit(1))


def locked_monitor(connection: Connection, id: UUID | None) -> MonitorRow | None:
    """None if it was deleted, or for a job that is no monitor's. Whoever needs a run's lock too takes that first."""
    if id is None:
        return None
    return MonitorRow.one_or_none(connection, locked(select(db.monitors).filter_by(id=id), "change"))


def assess(
    connection: Connection, monitor: MonitorRow, at: datetime | None = None, grace_seconds: float | None = None
) -> datetime | None:
    """Record and announce what has changed for a locked monitor.

    Given a grace, it also judges an unfinished run, and returns when that would be overdue.
    """
    at = at or records.now(connection)
    success = last_success(connection, monitor.id)
    verdict = _verdict(connection, monitor, success)
    before = state(connection, monitor.id)
    since = before.health_since if before and before.health == verdict.health else at
    shown = {"job_id": success and success.id, "health": verdict.health, "health_reason": verdict.reason}
    if before is None or any(getattr(before, name) != value for name, value in shown.items()):
        owner = {"workspace_id": monitor.workspace_id, "monitor_id": monitor.id}
        connection.execute(insert(db.monitor_states).values(at=at, health_since=since, **owner, **shown))

    if verdict.awaited:
        if grace_seconds is None:
            return None
        overdue = since + timedelta(seconds=grace_seconds + PATIENCE * verdict.awaited.total_seconds)
        if at < overdue:
            return overdue
    if verdict.health != monitor.announced_health:
        connection.execute(update(db.monitors).filter_by(id=monitor.id).values(announced_health=verdict.health))
        news = {"monitor_id": monitor.id, "monitor": monitor.name, "previous_health": monitor.announced_health}
        facts = HealthChange.model_validate({**news, **shown, "labels": monitor.labels})
        webhooks.announce(connection, monitor.workspace_id, HealthChanged.now(facts))
    return None


def _verdict(connection: Connection, monitor: MonitorRow, success: JobRow | None) -> Verdict:
    ended = JobRow.one_or_none(connection, _newest_run(monitor.id).where(db.jobs.c.finished_at.is_not(None)))
    if ended and ended.error:
        return Verdict("failing", f"The latest run failed: {ended.error['message']}")
    run = last_run(connection, monitor.id)
    awaited = run if run and run.finished_at is None else None
    newest = panels.newest_if_any(connection, monitor.workspace_id, monitor.line_id)
    is_latest = (
        success and newest and success.panel_id == newest.id and success.monitor_version >= monitor.request_version
    )
    # What held back a result of other data or options may be mended by now.
    if success and success.behind and (is_latest or awaited):
        return Verdict("behind", success.behind)
    if awaited:
        return Verdict("behind", "The latest run has not finished yet.", awaited=awaited)
    if is_latest:
        return Verdict("current")
    fate = "canceled" if run and run.status == "canceled" else "deleted"
    return Verdict("behind", f"The latest run was {fate}. POST /v1/monitors/{monitor.id}/run starts another.")


def count_by_health(connection: Connection) -> dict[str, int]:
    health = db.monitors.c.announced_health
    return dict(connection.execute(select(health, func.count()).group_by(health)).all())
