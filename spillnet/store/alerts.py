"""A monitor's alerts, and what each said before it was revised. Whoever changes them has locked the monitor."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Select, case, func, insert, literal, or_, select, true, tuple_, update
from sqlalchemy.dialects.postgresql import JSONB, distinct_on

from spillnet.events import AlertRaised, AlertRetracted, RaisedAlert
from spillnet.resources import AlertStatus
from spillnet.store import records, webhooks
from spillnet.store.records import Page
from spillnet.store.rows import AlertRow, Document, MonitorRow
from spillnet.store.schema import alert_revisions, alerts, jobs

REVISABLE = ("status", "value", "message", "warnings", "definition", "explanation", "revised_at")


@dataclass(frozen=True)
class Finding:
    """What an alert is to say from now on, whether or not it exists yet."""

    definition: Document
    date: str
    keys: Document
    value: float
    message: str
    warnings: list[Document] = field(default_factory=list)
    status: AlertStatus = "active"
    explanation: Document | None = None

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.definition["name"], self.date, self.keys)


@dataclass(frozen=True)
class Filters:
    as_of: datetime | None = None
    spans: Sequence[tuple[str, str]] = ()
    """Each one's first and last date."""
    rules: Sequence[str] = ()
    status: AlertStatus | None = None


def fingerprint(rule: str, date: str, keys: Document) -> str:
    """A rule has one alert for a date and keys, however many runs cover them."""
    return hashlib.sha256(json.dumps([rule, date, keys]).encode()).hexdigest()


def record(connection: Connection, monitor: MonitorRow, job_id: UUID, findings: Iterable[Finding]) -> None:
    for finding in findings:
        same = select(alerts).filter_by(monitor_id=monitor.id, fingerprint=finding.fingerprint)
        earlier = AlertRow.one_or_none(connection, same)
        if earlier:
            alert = _revise(connection, earlier, finding)
        elif finding.status == "active" and finding.date > monitor.expired_through:
            alert = _raise(connection, monitor, job_id, finding)
        else:
            continue
        if earlier is None or earlier.status != alert.status:
            news = RaisedAlert.model_validate({**vars(alert), "monitor": monitor.name, "job_id": job_id})
            event = AlertRaised.now(news) if alert.status == "active" else AlertRetracted.now(news)
            webhooks.announce(connection, monitor.workspace_id, event)


def _raise(connection: Connection, monitor: MonitorRow, job_id: UUID, finding: Finding) -> AlertRow:
    new = insert(alerts).values(
        workspace_id=monitor.workspace_id,
        monitor_id=monitor.id,
        monitor_version=monitor.version,
        job_id=job_id,
        rule=finding.definition["name"],
        fingerprint=finding.fingerprint,
        raised_value=finding.value,
        **vars(finding),
    )
    return AlertRow.one(connection, new.returning(alerts))


def _revise(connection: Connection, earlier: AlertRow, finding: Finding) -> AlertRow:
    revision = update(alerts).filter_by(id=earlier.id).values(revised_at=func.clock_timestamp(), **vars(finding))
    alert = AlertRow.one(connection, revision.returning(alerts))
    former = {name: getattr(earlier, name) for name in REVISABLE}
    owner = {"workspace_id": alert.workspace_id, "alert_id": alert.id}
    connection.execute(insert(alert_revisions).values(until=alert.revised_at, **owner, **former))
    return alert


def after(connection: Connection, monitor: MonitorRow, date: str) -> list[AlertRow]:
    later = select(alerts).filter_by(monitor_id=monitor.id).where(alerts.c.date > date)
    return AlertRow.all(connection, later.order_by(alerts.c.date, alerts.c.created_at))


def page(
    connection: Connection, monitor: MonitorRow, filters: Filters, limit: int, cursor: str | None
) -> Page[AlertRow]:
    """The latest date first."""
    return records.paged(connection, AlertRow, _matching(monitor, filters), limit, cursor, by="date")


def count(connection: Connection, monitor: MonitorRow, filters: Filters) -> int:
    return connection.execute(select(func.count()).select_from(_matching(monitor, filters).subquery())).scalar_one()


def last_of_each(
    connection: Connection, monitor: MonitorRow, filters: Filters, wanted: Sequence[Document]
) -> list[AlertRow]:
    """The latest alert of each of these combinations of a `rule` and `keys` that has one."""
    if not wanted:
        return []
    track = (alerts.c.rule, alerts.c["keys"].cast(JSONB))
    tracks = [(one["rule"], literal(one["keys"], JSONB)) for one in wanted]
    query = _matching(monitor, filters).where(tuple_(*track).in_([tuple_(*one) for one in tracks]))
    return AlertRow.all(connection, query.ext(distinct_on(*track)).order_by(*track, alerts.c.date.desc()))


def existing_runs(connection: Connection, found: Iterable[AlertRow]) -> set[UUID]:
    return set(connection.scalars(select(jobs.c.id).where(jobs.c.id.in_({alert.job_id for alert in found}))))


def _matching(monitor: MonitorRow, filters: Filters) -> Select[*tuple[Any, ...]]:
    columns: dict[str, ColumnElement[Any]] = dict(alerts.c.items())
    query: Select[*tuple[Any, ...]] = select(alerts).filter_by(monitor_id=monitor.id)
    if filters.as_of:
        later = select(alert_revisions).where(
            alert_revisions.c.alert_id == alerts.c.id, alert_revisions.c.until > filters.as_of
        )
        then = later.order_by(alert_revisions.c.id).limit(1).lateral()
        columns |= {
            name: case((then.c.id.is_(None), columns[name]), else_=then.c[name]).label(name) for name in REVISABLE
        }
        query = query.outerjoin(then, true()).with_only_columns(*columns.values())
        query = query.where(alerts.c.created_at <= filters.as_of)
    if filters.spans:
        query = query.where(or_(*(alerts.c.date.between(*span) for span in filters.spans)))
    if filters.rules:
        query = query.where(alerts.c.rule.in_(filters.rules))
    return query.where(columns["status"] == filters.status) if filters.status else query
