"""Webhooks and their outbox. A delivery is written in the transaction of the event that it announces."""

import json
import secrets
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from sqlalchemy import Connection, case, delete, func, insert, literal, select, update

from spillnet.events import AnyEvent
from spillnet.store import records
from spillnet.store.records import Page, locked
from spillnet.store.rows import DeliveryRow, WebhookRow
from spillnet.store.schema import deliveries, webhooks

MAX_ATTEMPTS = 9
# Each pause between attempts is this many times the last.
BACKOFF = 4
GIVEN_UP = "Given up: the receiver answered 410 to another delivery."
IS_NOT_PAUSED = webhooks.c.paused_until.is_(None) | (webhooks.c.paused_until <= func.statement_timestamp())


@dataclass(frozen=True)
class Attempt:
    """How an attempt went, and what that says of the receiver."""

    error: str | None
    gone: bool = False
    throttle: bool = False
    """Send it one delivery at a time, until one arrives."""
    pause_seconds: float = 0
    """Send it nothing for so long."""


def create(
    connection: Connection, workspace: UUID, url: str, events: Sequence[str], all_events: bool = False
) -> WebhookRow:
    secret = "whsec_" + b64encode(secrets.token_bytes(32)).decode()
    new = insert(webhooks).values(workspace_id=workspace, url=url, events=events, all_events=all_events, secret=secret)
    return WebhookRow.one(connection, new.returning(webhooks))


def get(connection: Connection, workspace: UUID, id: str) -> WebhookRow:
    return records.find(connection, WebhookRow, workspace, id)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None) -> Page[WebhookRow]:
    return records.newest_first(connection, WebhookRow, workspace, limit, cursor)


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    connection.execute(delete(webhooks).filter_by(id=get(connection, workspace, id).id))


def enable(connection: Connection, workspace: UUID, id: str) -> WebhookRow:
    """Also ends a pause. What was given up stays so."""
    webhook = records.find(connection, WebhookRow, workspace, id, "change")
    enabled = update(webhooks).filter_by(id=webhook.id).values(disabled_at=None, paused_until=None, throttled=False)
    return WebhookRow.one(connection, enabled.returning(webhooks))


def history(connection: Connection, webhook: WebhookRow, limit: int, cursor: str | None) -> Page[DeliveryRow]:
    return records.newest_first(connection, DeliveryRow, webhook.workspace_id, limit, cursor, webhook_id=webhook.id)


def announce(connection: Connection, workspace: UUID, event: AnyEvent) -> None:
    """Add a delivery for each of the workspace's webhooks that listens for the event."""
    body = json.dumps(event.model_dump(mode="json"))  # In ASCII, which a receiver cannot decode wrongly.
    listening = select(webhooks.c.workspace_id, webhooks.c.id, literal(event.type), literal(body))
    listening = listening.filter_by(workspace_id=workspace, disabled_at=None)
    listening = listening.where(webhooks.c.all_events | webhooks.c.events.contains([event.type]))
    listening = locked(listening, "keep")  # Against a delete or a 410 in the meantime.
    connection.execute(insert(deliveries).from_select(["workspace_id", "webhook_id", "event", "body"], listening))


def record_attempt(connection: Connection, delivery: DeliveryRow, attempt: Attempt, first_pause: float) -> None:
    """Mark it delivered, or due again after a pause, or, after its last attempt, given up."""
    # The webhook's row is locked before any delivery's, as in a delete, so that the two cannot deadlock.
    if attempt.gone:
        _disable(connection, delivery.webhook_id)
    elif attempt.throttle:
        _throttle(connection, delivery.webhook_id, attempt.pause_seconds)
    elif attempt.error is None:
        _end_throttling(connection, delivery.webhook_id)

    values: dict[str, object] = {"last_error": attempt.error, "due_at": None, "sending_until": None}
    if attempt.error is None:
        values["delivered_at"] = func.clock_timestamp()
    elif delivery.attempts < MAX_ATTEMPTS:
        pause = max(first_pause * BACKOFF ** (delivery.attempts - 1), attempt.pause_seconds)
        # A 410 may have given it up while it was being sent.
        values["due_at"] = case((deliveries.c.due_at.is_not(None), records.from_now(pause)))
    connection.execute(update(deliveries).filter_by(id=delivery.id, attempts=delivery.attempts).values(**values))


def _disable(connection: Connection, id: UUID) -> None:
    # This lock waits for the events that are being announced, so that none of their deliveries is missed.
    connection.execute(locked(select(webhooks.c.id).filter_by(id=id), "delete"))
    connection.execute(update(webhooks).filter_by(id=id, disabled_at=None).values(disabled_at=func.clock_timestamp()))
    pending = update(deliveries).filter_by(webhook_id=id).where(deliveries.c.due_at.is_not(None))
    connection.execute(pending.values(due_at=None, last_error=GIVEN_UP))


def _throttle(connection: Connection, id: UUID, pause_seconds: float) -> None:
    values: dict[str, object] = {"throttled": True}
    if pause_seconds:
        values["paused_until"] = func.greatest(webhooks.c.paused_until, records.from_now(pause_seconds))
    connection.execute(update(webhooks).filter_by(id=id).values(**values))


def _end_throttling(connection: Connection, id: UUID) -> None:
    """But not during a pause, which a delivery that set out before it says nothing about."""
    recovered = update(webhooks).filter_by(id=id, throttled=True).where(IS_NOT_PAUSED)
    connection.execute(recovered.values(throttled=False, paused_until=None))
