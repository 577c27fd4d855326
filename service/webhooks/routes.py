"""Register and change webhooks, see how their deliveries went, and replay them."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request
from pydantic import Field

from spillnet.resources import Delivery, Listing, NewWebhook, Replayed, Webhook, WebhookEvent
from spillnet.specs import Spec
from spillnet.store import webhook_secrets, webhooks
from spillnet.store.records import SECONDS_PER_DAY
from spillnet.store.rows import WebhookRow
from spillnet.utils.clock_times import Since

from ..access import Workspace
from ..dependencies import ListParameters, Shared, listing
from ..problems import documented
from .guard import allowed_url

router = APIRouter(prefix="/webhooks", tags=["webhooks"])
# An earlier release's client cannot read an answer that names a later event, so `all_events` stands for those.
FIRST_EVENTS: list[WebhookEvent] = ["job.succeeded", "job.failed", "job.canceled", "alert.raised"]


class WebhookRequest(Spec):
    """A receiver to register."""

    url: str = Field(max_length=2000, examples=["https://risk.example/hooks/spillnet"])
    """Where to post the events. The operator must have allowed its host, in `SPILLNET_WEBHOOK_HOSTS`."""
    events: list[WebhookEvent] = Field(FIRST_EVENTS, min_length=1, max_length=10)
    """The events that it gets. If this is left out it gets all, also those that the default does not name."""


class RotationRequest(Spec):
    """How a webhook's secret is to be replaced."""

    grace_seconds: float = Field(SECONDS_PER_DAY, ge=0, le=30 * SECONDS_PER_DAY)
    """How long the old secret signs beside the new one. Give 0 if it has leaked."""


class ReplayRequest(Spec):
    """Which of the deliveries that were given up are to be sent again."""

    since: Since | None = None
    """The earliest time of their events, included. One with no zone is UTC. By default all are sent."""


@router.post("", status_code=201, responses=documented(400, 413))
def create_webhook(body: WebhookRequest, shared: Shared, workspace: Workspace) -> NewWebhook:
    """The workspace's events are posted to the URL, signed to the Standard Webhooks scheme."""
    url = str(allowed_url(body.url, shared.settings.webhook_places))
    all_events = "events" not in body.model_fields_set
    secret = webhook_secrets.new_secret()
    stored = shared.keyring.encrypt(secret)
    webhook = shared.database.run(lambda c: webhooks.create(c, workspace, url, body.events, all_events, stored))
    return _with_secret(webhook, secret)


def _with_secret(webhook: WebhookRow, secret: str) -> NewWebhook:
    return NewWebhook(**dict(Webhook.model_validate(webhook)), secret=secret)


@router.get("")
def list_webhooks(
    request: Request, query: Annotated[ListParameters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Webhook]:
    """The workspace's receivers, newest first, without their secrets."""
    page = shared.database.run(lambda c: webhooks.page(c, workspace, query.limit, query.cursor))
    return listing(request, page, Webhook.model_validate)


@router.get("/{id}", responses=documented(404))
def get_webhook(id: str, shared: Shared, workspace: Workspace) -> Webhook:
    """One receiver, and whether it is disabled or paused."""
    return Webhook.model_validate(shared.database.run(lambda c: webhooks.get(c, workspace, id)))


@router.post("/{id}/enable", responses=documented(404))
def enable_webhook(id: str, shared: Shared, workspace: Workspace) -> Webhook:
    """Send new events again to a receiver that answered 410, and end any pause. The secret stays the same."""
    return Webhook.model_validate(shared.database.run(lambda c: webhooks.enable(c, workspace, id)))


@router.post("/{id}/rotate", responses=documented(400, 404, 413))
def rotate_webhook(id: str, shared: Shared, workspace: Workspace, body: RotationRequest | None = None) -> NewWebhook:
    """Give the webhook a new secret. For the grace time, each delivery has a signature by the old one too."""
    grace_seconds = (body or RotationRequest()).grace_seconds
    secret = webhook_secrets.new_secret()
    stored = shared.keyring.encrypt(secret)
    webhook = shared.database.run(lambda c: webhook_secrets.rotate(c, workspace, id, stored, grace_seconds))
    return _with_secret(webhook, secret)


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_webhook(id: str, shared: Shared, workspace: Workspace) -> None:
    """Remove the receiver, with the deliveries that are still pending."""
    shared.database.run(lambda c: webhooks.remove(c, workspace, id))


@router.get("/{id}/deliveries", responses=documented(404))
def list_deliveries(
    id: str, request: Request, query: Annotated[ListParameters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Delivery]:
    """What was sent to the receiver, or is waiting to be, newest first."""
    with shared.database.transaction() as connection:
        webhook = webhooks.get(connection, workspace, id)
        page = webhooks.history(connection, webhook, query.limit, query.cursor)
    return listing(request, page, Delivery.model_validate)


@router.post("/{id}/replay", responses=documented(400, 404, 409, 413))
def replay_webhook(id: str, shared: Shared, workspace: Workspace, body: ReplayRequest | None = None) -> Replayed:
    """Send again the deliveries that were given up, each with its `webhook-id` and nine more attempts."""
    since = body.since if body else None
    return Replayed(count=shared.database.run(lambda c: webhooks.replay_given_up(c, workspace, id, since)))


@router.post("/{id}/deliveries/{delivery_id}/replay", responses=documented(404, 409))
def replay_delivery(
    id: str,
    delivery_id: Annotated[str, Path(description="The delivery's `id`, which its receiver saw as `webhook-id`.")],
    shared: Shared,
    workspace: Workspace,
) -> Delivery:
    """Send one delivery again, in whatever state it is, with the same `webhook-id` and nine more attempts."""
    return Delivery.model_validate(shared.database.run(lambda c: webhooks.replay(c, workspace, id, delivery_id)))
