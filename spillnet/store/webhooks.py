"""Webhooks and their outbox. A delivery is written in the transaction of the event that it announces."""

import json
import secrets
from base64 import b64encode
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, delete, func, insert, literal, select, update

from spillnet.store import records
from spillnet.store.records import Page, locked
from spillnet.store.rows import DeliveryRow, DueDelivery, WebhookRow
from spillnet.store.schema import deliveries, webhooks

MAX_ATTEMPTS = 9
# Each pause between attempts is this many times the last.
BACKOFF = 4


def create(connection: Connection, workspace: UUID, url: str, events: Sequence[str]) -> WebhookRow:
    secret = "whsec_" + b64encode(secrets.token_bytes(32)).decode()
    new = insert(webhooks).values(workspace_id=workspace, url=url, events=events, secret=secret)
    return WebhookRow.one(connection, new.returning(webhooks))


def get(connection: Connection, workspace: UUID, id: str) -> WebhookRow:
    return records.find(connection, WebhookRow, workspace, id)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None) -> Page[WebhookRow]:
    return records.newest_first(connection, WebhookRow, workspace, limit, cursor)


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    connection.execute(delete(webhooks).filter_by(id=get(connection, workspace, id).id))


def history(connection: Connection, webhook: WebhookRow, limit: int, cursor: str | None) -> Page[DeliveryRow]:
    return records.newest_first(connection, DeliveryRow, webhook.workspace_id, limit, cursor, webhook_id=webhook.id)


def announce(connection: Connection, workspace: UUID, event: str, data: dict[str, Any]) -> None:
    """Add a delivery for each of the workspace's webhooks that listens for the event."""
    body = json.dumps({"type": event, "timestamp": datetime.now(UTC).isoformat(), "data": data}, default=str)
    listening = select(webhooks.c.workspace_id, webhooks.c.id, literal(event), literal(body))
    listening = listening.filter_by(workspace_id=workspace).where(webhooks.c.events.contains([event]))
    listening = locked(listening, "keep")  # Against a delete in the meantime.
    connection.execute(insert(deliveries).from_select(["workspace_id", "webhook_id", "event", "body"], listening))


def claim_due(connection: Connection, limit: int, lease_seconds: float) -> list[DueDelivery]:
    """Each becomes due again after the lease, in case its sender dies."""
    due = select(deliveries.c.id).where(deliveries.c.due_at <= func.clock_timestamp()).order_by(deliveries.c.due_at)
    # As a CTE it runs once. As a subquery it could run again, and claim more than `limit`.
    chosen = locked(due.limit(limit), "delete", skip_locked=True).cte()
    claimed = update(deliveries).where(deliveries.c.id.in_(chosen.select()), deliveries.c.webhook_id == webhooks.c.id)
    claimed = claimed.values(attempts=deliveries.c.attempts + 1, due_at=records.from_now(lease_seconds))
    return DueDelivery.all(connection, claimed.returning(deliveries, webhooks.c.url, webhooks.c.secret))


def record_attempt(connection: Connection, delivery: DeliveryRow, error: str | None, first_pause: float) -> None:
    """Mark it delivered, or due again after a pause, or, after its last attempt, given up."""
    values: dict[str, object] = {"last_error": error, "due_at": None}
    if error is None:
        values["delivered_at"] = func.clock_timestamp()
    elif delivery.attempts < MAX_ATTEMPTS:
        values["due_at"] = records.from_now(first_pause * BACKOFF ** (delivery.attempts - 1))
    connection.execute(update(deliveries).filter_by(id=delivery.id, attempts=delivery.attempts).values(**values))
