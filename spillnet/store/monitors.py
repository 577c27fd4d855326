"""Monitors, their versions and their runs. Whoever queues a run locks the line first, and then the monitor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, delete, func, insert, select, update

from spillnet.errors import Conflict, NotFound
from spillnet.store import alerts, audit, health, jobs, panels, records
from spillnet.store import schema as db
from spillnet.store.records import Lock, Page, locked
from spillnet.store.rows import Document, JobRow, MonitorRow, PanelRow, VersionRow


@dataclass(frozen=True)
class NewMonitor:
    name: str
    labels: Mapping[str, str]
    request: Document
    rules: Sequence[Document]
    watch_from: str
    fingerprint: str
    idempotency_key: str | None
    passed_over: Sequence[str] | None
    warnings: Sequence[Document]


@dataclass(frozen=True)
class Review:
    """What a run found by the monitor's rules, as that stood."""

    monitor: MonitorRow
    findings: Sequence[alerts.Finding]
    warnings: Sequence[Document]
    """About the rules."""
    last_date: str
    """That of the run's last window, or of the one before a stray date."""


class MonitorMoved(Exception):
    """It was changed, or another run revised its alerts, while a run was being reviewed."""


def create(connection: Connection, panel: PanelRow, new: NewMonitor) -> MonitorRow:
    """Store the monitor, and queue its first run on the newest panel of the line."""
    newest = panels.newest(connection, panel.workspace_id, panel.line_id, lock=True)
    row = insert(db.monitors).values(workspace_id=panel.workspace_id, line_id=panel.line_id, **vars(new))
    monitor = MonitorRow.one(connection, row.values(created_by=audit.acting.get().id).returning(db.monitors))
    _add_version(connection, monitor)
    audit.record(connection, "monitor.created", monitor, line_id=monitor.line_id, **_definition(monitor))
    queue_run(connection, monitor, newest)
    return monitor


def replay(connection: Connection, workspace: UUID, idempotency_key: str | None, fingerprint: str) -> MonitorRow | None:
    """The monitor that this key already made, if any."""
    return records.replay(connection, MonitorRow, workspace, idempotency_key, fingerprint)


def change(connection: Connection, monitor: MonitorRow, **values: object) -> MonitorRow:
    """Make its next version. The caller has locked it."""
    changed = _update(connection, monitor, version=monitor.version + 1, check_at=func.clock_timestamp(), **values)
    _add_version(connection, changed)
    changes = audit.changes(_by_part(monitor), _by_part(changed))
    audit.record(connection, "monitor.changed", changed, name=changed.name, version=changed.version, changes=changes)
    return changed


def _update(connection: Connection, monitor: MonitorRow, **values: object) -> MonitorRow:
    return MonitorRow.one(
        connection, update(db.monitors).filter_by(id=monitor.id).values(**values).returning(db.monitors)
    )


def _definition(monitor: MonitorRow) -> Document:
    return {name: getattr(monitor, name) for name in ("name", "labels", "request", "rules", "watches_new_series")}


def _by_part(monitor: MonitorRow) -> Document:
    """Its definition with each rule and each option apart, as `rules.high` and `analysis.window`."""
    whole = _definition(monitor)
    parts = {"rules": {rule["name"]: rule for rule in whole.pop("rules")}}
    parts |= {part: monitor.request[part] for part in ("data", "analysis")}
    del whole["request"]
    return whole | {f"{part}.{name}": value for part, own in parts.items() for name, value in own.items()}


def _add_version(connection: Connection, monitor: MonitorRow) -> None:
    place = {"workspace_id": monitor.workspace_id, "monitor_id": monitor.id, "version": monitor.version}
    connection.execute(insert(db.monitor_versions).values(**place, **_definition(monitor)))


def versions(connection: Connection, monitor: MonitorRow, limit: int, cursor: str | None) -> Page[VersionRow]:
    return records.newest_first(connection, VersionRow, monitor.workspace_id, limit, cursor, monitor_id=monitor.id)


def of_line(connection: Connection, panel: PanelRow) -> list[MonitorRow]:
    return MonitorRow.all(connection, select(db.monitors).filter_by(line_id=panel.line_id))


def run_all(connection: Connection, parent: PanelRow, panel: PanelRow) -> list[tuple[MonitorRow, JobRow]]:
    """Queue a run of each monitor of the panel's line, which the caller has locked."""
    watching = select(db.monitors).filter_by(line_id=panel.line_id).order_by(db.monitors.c.created_at)
    before = {series["name"]: series["observations"] for series in parent.series}
    grown = {series["name"] for series in panel.series if series["observations"] > before.get(series["name"], 0)}
    runs = []
    for monitor in MonitorRow.all(connection, locked(watching, "change")):
        if grown.intersection(monitor.series_in(panel)):
            _update(connection, monitor, fed_at=func.clock_timestamp())
        runs.append((monitor, queue_run(connection, monitor, panel)))
    return runs


def queue_run(connection: Connection, monitor: MonitorRow, panel: PanelRow) -> JobRow:
    """A worker plans it, so that an append is quick and one monitor's fault cannot refuse it."""
    job = jobs.insert_job(
        connection,
        panel,
        monitor.request,
        monitor_id=monitor.id,
        monitor_version=monitor.version,
        name=monitor.name,
        labels=monitor.labels,
        fingerprint="",
        total_seconds=0,
        warnings=[],
    )
    assert job is not None, "Only an idempotency key can be taken, and a run has none."
    jobs.add_step(connection, job, "plan")
    health.assess(connection, _update(connection, monitor, check_at=func.clock_timestamp()))
    return job


def get(connection: Connection, workspace: UUID, id: UUID | str, lock: Lock | None = None) -> MonitorRow:
    return records.find(connection, MonitorRow, workspace, id, lock)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None, **filters: Any) -> Page[MonitorRow]:
    return records.newest_first(connection, MonitorRow, workspace, limit, cursor, **filters)


def remove(connection: Connection, monitor: MonitorRow) -> None:
    """Its jobs stay."""
    if run := connection.scalar(select(db.jobs.c.id).filter_by(monitor_id=monitor.id, locked=True).limit(1)):
        message = f"Its run {run} is locked, and the alerts of that time would go with the monitor. Unlock it first."
        raise Conflict("job_locked", message)
    connection.execute(delete(db.monitors).filter_by(id=monitor.id))
    audit.record(connection, "monitor.deleted", monitor, **_definition(monitor))


def result_of(connection: Connection, workspace: UUID, id: str, as_of: datetime | None = None) -> JobRow:
    """The newest run that has succeeded, or that had by then."""
    monitor = get(connection, workspace, id)
    if as_of is None:
        if job := health.last_success(connection, monitor.id):
            return job
        raise Conflict("job_not_finished", "No run of the monitor has succeeded yet. See its `last_job`.")
    then = health.state(connection, monitor.id, as_of)
    if then is None or then.job_id is None:
        message = (
            f"No run of the monitor had succeeded by {as_of.isoformat()}. as_of is the time at which something was "
            "known. For a date of the data, filter a table by date."
        )
        raise NotFound("no_result_then", message)
    try:
        return jobs.get(connection, workspace, then.job_id)
    except NotFound:
        message = f"At {as_of.isoformat()} the result was that of run {then.job_id}, which was deleted or has expired."
        raise NotFound("no_result_then", message) from None


def apply_review(connection: Connection, job: JobRow, review: Review) -> None:
    """Of a run that is about to succeed. The alerts follow the newest run, so one that was overtaken changes none."""
    monitor = health.locked_monitor(connection, job.monitor_id)
    newest = monitor and health.last_success(connection, monitor.id, or_else=job.id)
    if not (monitor and newest and newest.id == job.id and job.monitor_version >= monitor.request_version):
        return
    if (monitor.version, monitor.alerted_job_id) != (review.monitor.version, review.monitor.alerted_job_id):
        raise MonitorMoved
    alerts.record(connection, monitor, job.id, review.findings)
    # A row with too late a date may have left since, and the dates before it must not go unwatched.
    last = review.last_date
    dates = {name: min(getattr(monitor, name), last) for name in ("watch_from", "expired_through")}
    of_rules = {name: min(date, last) for name, date in monitor.rules_watch_from.items()}
    _update(connection, monitor, alerted_job_id=job.id, warnings=review.warnings, rules_watch_from=of_rules, **dates)


def next_due(connection: Connection) -> MonitorRow | None:
    """Locked, for the caller to check and then to `check_at` another time."""
    due = (
        select(db.monitors).where(db.monitors.c.check_at <= func.statement_timestamp()).order_by(db.monitors.c.check_at)
    )
    return MonitorRow.one_or_none(connection, locked(due.limit(1), "change", skip_locked=True))


def check_at(connection: Connection, monitor: MonitorRow, moment: datetime | None) -> None:
    _update(connection, monitor, check_at=moment)
