"""Webhooks and their outbox. A delivery is written in the transaction of the event that it announces."""

import json
import random
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import urlsplit
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Update, case, delete, func, insert, literal, select, update

from spillnet.errors import Conflict, NotFound
from spillnet.events import AnyEvent
from spillnet.store import audit, records
from spillnet.store.records import Page, locked
from spillnet.store.rows import DeliveryRow, WebhookRow
from spillnet.store.schema import deliveries, webhooks
from spillnet.store.webhook_secrets import new_secret

MAX_ATTEMPTS = 9
# Each pause between attempts is this many times the last.
BACKOFF = 4
# And longer or shorter by up to this share, so that deliveries that failed together do not return together.
JITTER = 0.2
GIVEN_UP = "Given up: the receiver answered 410 to another delivery."
_IS_GIVEN_UP = deliveries.c.due_at.is_(None) & deliveries.c.delivered_at.is_(None)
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
    connection: Connection, workspace: UUID, url: str, events: Sequence[str], all_events: bool = False, secret: str = ""
) -> WebhookRow:
    """secret: as it is to be stored. By default a new one, in the clear."""
    new = insert(webhooks).values(
        workspace_id=workspace, url=url, events=events, all_events=all_events, secret=secret or new_secret()
    )
    webhook = WebhookRow.one(connection, new.returning(webhooks))
    _record(connection, "webhook.created", webhook, events=events, all_events=all_events)
    return webhook


def _record(connection: Connection, action: audit.Action, webhook: WebhookRow, **details: object) -> None:
    """With the URL's origin alone, since many receivers have a token in the path or the query."""
    url = urlsplit(webhook.url)
    audit.record(connection, action, webhook, origin=f"{url.scheme}://{url.netloc.rpartition('@')[2]}", **details)


def every(connection: Connection) -> list[WebhookRow]:
    """Of all workspaces."""
    return WebhookRow.all(connection, select(webhooks).order_by(webhooks.c.created_at))


def get(connection: Connection, workspace: UUID, id: str) -> WebhookRow:
    return records.find(connection, WebhookRow, workspace, id)


def page(connection: Connection, workspace: UUID, limit: int, cursor: str | None) -> Page[WebhookRow]:
    return records.newest_first(connection, WebhookRow, workspace, limit, cursor)


def remove(connection: Connection, workspace: UUID, id: str) -> None:
    webhook = records.find(connection, WebhookRow, workspace, id, "delete")
    connection.execute(delete(webhooks).filter_by(id=webhook.id))
    _record(connection, "webhook.deleted", webhook)


def enable(connection: Connection, workspace: UUID, id: str) -> WebhookRow:
    """Also ends a pause. What was given up stays so, until it is replayed."""
    webhook = records.find(connection, WebhookRow, workspace, id, "change")
    if webhook.disabled_at or webhook.paused_until or webhook.throttled:
        _record(connection, "webhook.enabled", webhook)
    enabled = update(webhooks).filter_by(id=webhook.id).values(disabled_at=None, paused_until=None, throttled=False)
    return WebhookRow.one(connection, enabled.returning(webhooks))


def history(connection: Connection, webhook: WebhookRow, limit: int, cursor: str | None) -> Page[DeliveryRow]:
    return records.newest_first(connection, DeliveryRow, webhook.workspace_id, limit, cursor, webhook_id=webhook.id)


def replay(connection: Connection, workspace: UUID, id: str, delivery_id: str) -> DeliveryRow:
    """Whether it was delivered, was given up or is pending."""
    webhook = _for_replay(connection, workspace, id)
    one = _replaying(webhook).filter_by(id=records.as_uuid(delivery_id))
    delivery = DeliveryRow.one_or_none(connection, one.returning(deliveries))
    if delivery is None:
        raise NotFound("delivery_not_found", f'The webhook has no delivery with the id "{delivery_id[:60]}".')
    _record(connection, "webhook.replayed", webhook, count=1, delivery_id=delivery.id)
    return delivery


def replay_given_up(connection: Connection, workspace: UUID, id: str, since: datetime | None) -> int:
    """Returns how many there were. since: the earliest time of their events."""
    webhook = _for_replay(connection, workspace, id)
    given_up = _replaying(webhook).where(_IS_GIVEN_UP)
    count = connection.execute(given_up.where(deliveries.c.created_at >= since) if since else given_up).rowcount
    if count:
        _record(connection, "webhook.replayed", webhook, count=count, since=since)
    return count


def _for_replay(connection: Connection, workspace: UUID, id: str) -> WebhookRow:
    """Locked, so that a 410 comes either before the replay, which is refused, or after it, and gives it up."""
    webhook = records.find(connection, WebhookRow, workspace, id, "change")
    if webhook.disabled_at:
        raise Conflict("webhook_disabled", "The receiver answered 410, and gets nothing. Enable the webhook first.")
    return webhook


def _replaying(webhook: WebhookRow) -> Update:
    """One that is being sent waits for its lease to end, so that it is never under way twice."""
    due_at = func.greatest(func.clock_timestamp(), deliveries.c.sending_until)
    again = update(deliveries).filter_by(webhook_id=webhook.id)
    return again.values(due_at=due_at, delivered_at=None, earlier_attempts=deliveries.c.attempts)


def count_given_up(connection: Connection, since: datetime) -> dict[UUID, int]:
    """By webhook, in all workspaces. since: the earliest time of their events."""
    counts = select(deliveries.c.webhook_id, func.count()).where(_IS_GIVEN_UP, deliveries.c.created_at >= since)
    return dict(connection.execute(counts.group_by(deliveries.c.webhook_id)).all())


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
    elif (attempts := delivery.attempts - delivery.earlier_attempts) < MAX_ATTEMPTS:
        backoff = first_pause * BACKOFF ** (attempts - 1) * random.uniform(1 - JITTER, 1 + JITTER)
        values["due_at"] = _due_again(max(backoff, attempt.pause_seconds))
    connection.execute(_as_claimed(delivery).values(**values))


def put_off(connection: Connection, delivery: DeliveryRow, reason: str, seconds: float) -> None:
    """For one that was claimed and, through no fault of its receiver, not sent. It gets its attempt back."""
    unsent = _as_claimed(delivery).values(attempts=delivery.attempts - 1, last_error=reason, sending_until=None)
    connection.execute(unsent.values(due_at=_due_again(seconds)))


def _as_claimed(delivery: DeliveryRow) -> Update:
    """It changes nothing if the delivery has been claimed again, or replayed, in the meantime."""
    claim = {"attempts": delivery.attempts, "earlier_attempts": delivery.earlier_attempts}
    return update(deliveries).filter_by(id=delivery.id, **claim)


def _due_again(seconds: float) -> ColumnElement[datetime]:
    """Unless a 410 has given it up while it was being sent."""
    return case((deliveries.c.due_at.is_not(None), records.from_now(seconds)))


def _disable(connection: Connection, id: UUID) -> None:
    # This lock waits for the events that are being announced, so that none of their deliveries is missed.
    webhook = WebhookRow.one_or_none(connection, locked(select(webhooks).filter_by(id=id), "delete"))
    if webhook and not webhook.disabled_at:
        connection.execute(update(webhooks).filter_by(id=id).values(disabled_at=func.clock_timestamp()))
        _record(connection, "webhook.disabled", webhook)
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
