"""Webhooks and their deliveries."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from spillnet.resources.base import (
    Resource,
    WebhookEvent,
)


class Webhook(Resource):
    """A receiver, to which the workspace's events are posted."""

    id: UUID
    """It names the webhook in paths."""
    created_at: datetime
    """When it was registered."""
    url: str = Field(examples=["https://risk.example/hooks/spillnet"])
    """Where the events are posted."""
    events: list[WebhookEvent]
    """The events that it gets."""
    all_events: bool = False
    """Whether it gets every other event too, as one that is registered without `events` does."""
    disabled_at: datetime | None = None
    """When the receiver answered 410. It gets nothing until it is enabled again."""
    paused_until: datetime | None = None
    """No delivery is tried before this time, because the receiver asked so or was overloaded."""
    previous_secret_until: datetime | None = None
    """After a rotation, deliveries are signed with the secret before it too, until this time."""


class NewWebhook(Webhook):
    """A receiver that was just registered or had its secret rotated, with its secret."""

    secret: str
    """Signs the deliveries. It is shown only this once."""


class Delivery(Resource):
    """One event on its way to one receiver."""

    id: UUID
    """Sent as `webhook-id`, the same in every attempt."""
    created_at: datetime
    """When the event happened."""
    event: WebhookEvent
    """The `type` in the body that is sent."""
    attempts: int
    """How often it has been sent. It is given up after nine attempts, and a replay gives it nine more."""
    due_at: datetime | None
    """The next attempt. Null once it is delivered or given up."""
    delivered_at: datetime | None
    """When the receiver accepted it. Null until then."""
    last_error: str | None
    """Why the latest attempt failed. Null if it did not."""


class Replayed(Resource):
    """What a replay of a webhook's deliveries found."""

    count: int
    """How many had been given up, and are pending again."""
