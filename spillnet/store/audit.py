"""Who did what. Each function of the store that makes a change records it here, in the same transaction."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime
from typing import Literal
from uuid import UUID

from pydantic_core import to_jsonable_python
from sqlalchemy import Connection, delete, func, insert, select, text

from spillnet.store import records
from spillnet.store.records import SECONDS_PER_DAY, Page, from_now, locked
from spillnet.store.rows import AuditRow, Document, TopLevelRow
from spillnet.store.schema import DEFAULT_WORKSPACE, audit

Action = Literal[
    "panel.uploaded",
    "panel.derived",
    "panel.appended",
    "panel.append_undone",
    "panel.renamed",
    "panel.deleted",
    "job.submitted",
    "job.changed",
    "job.canceled",
    "job.deleted",
    "monitor.created",
    "monitor.changed",
    "monitor.deleted",
    "webhook.created",
    "webhook.enabled",
    "webhook.disabled",
    "webhook.secret_rotated",
    "webhook.secrets_encrypted",
    "webhook.replayed",
    "webhook.deleted",
    "key.created",
    "key.revoked",
    "quota.changed",
    "access.refused",
    "retention.expired",
]
NO_WORKSPACE = UUID(int=1)
"""For what concerns a known user and no workspace, which only the operator may read."""
EXPIRING_AT_ONCE = 5000
_INSERT = insert(audit)
_IS_APPEND_ONLY = text("""
    SELECT tgenabled IN ('O', 'A') FROM pg_trigger WHERE tgrelid = 'audit'::regclass AND tgname = 'append_only'""")


@dataclass(frozen=True)
class Actor:
    id: str
    name: str | None = None
    client: str | None = None
    request_id: str | None = None


SERVICE = Actor("spillnet")
acting = ContextVar("acting", default=SERVICE)
"""Set once for a request or a command. The threads that do its work inherit it."""


def record(connection: Connection, action: Action, subject: TopLevelRow, **details: object) -> None:
    record_in(connection, subject.workspace_id, action, subject.id, **details)


def record_in(
    connection: Connection, workspace: UUID, action: Action, subject_id: UUID | None = None, **details: object
) -> None:
    actor = acting.get()
    who = {"actor": actor.id, "actor_name": actor.name, "client": actor.client, "request_id": actor.request_id}
    what = {"action": action, "subject_id": subject_id, "details": to_jsonable_python(details)}
    connection.execute(_INSERT, {"workspace_id": workspace, **who, **what})


def changes(old: Mapping[str, object], new: Mapping[str, object]) -> Document:
    """Each entry that differs, with both its values. One that comes or goes is null on the other side."""
    pairs = {name: {"old": old.get(name), "new": new.get(name)} for name in {**old, **new}}
    return {name: pair for name, pair in pairs.items() if pair["old"] != pair["new"]}


def page(
    connection: Connection,
    workspace: UUID | None,
    limit: int,
    cursor: str | None,
    since: datetime | None = None,
    until: datetime | None = None,
    **equal: object,
) -> Page[AuditRow]:
    """workspace: None for all of them."""
    wanted = {name: value for name, value in {"workspace_id": workspace, **equal}.items() if value is not None}
    query = select(audit).filter_by(**wanted)
    if since:
        query = query.where(audit.c.created_at >= since)
    if until:
        query = query.where(audit.c.created_at <= until)
    return records.paged(connection, AuditRow, query, limit, cursor)


def expire(connection: Connection, days: float) -> int:
    """Returns how many records went. That is recorded too, unless they told only of earlier such sweeps."""
    old = select(audit.c.id).where(audit.c.created_at < from_now(-days * SECONDS_PER_DAY)).limit(EXPIRING_AT_ONCE)
    connection.execute(select(func.set_config("spillnet.audit_expiring", "on", True)))
    batch = delete(audit).where(audit.c.id.in_(locked(old, "delete", skip_locked=True)))
    tables = connection.scalars(batch.returning(audit.c.details["table"].as_string())).all()
    if any(table != audit.name for table in tables):
        record_in(connection, DEFAULT_WORKSPACE, "retention.expired", table=audit.name, count=len(tables), days=days)
    return len(tables)


def is_append_only(connection: Connection) -> bool:
    return bool(connection.scalar(_IS_APPEND_ONLY))
