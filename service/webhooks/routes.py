"""Register, list, enable and delete webhooks, and see how their deliveries went."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from spillnet.resources import Delivery, Listing, NewWebhook, Webhook, WebhookEvent
from spillnet.specs import Spec
from spillnet.store import webhooks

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


@router.post("", status_code=201, responses=documented(400, 413))
def create_webhook(body: WebhookRequest, shared: Shared, workspace: Workspace) -> NewWebhook:
    """The workspace's events are posted to the URL, signed to the Standard Webhooks scheme."""
    url = str(allowed_url(body.url, shared.settings.webhook_places))
    webhook = shared.database.run(
        lambda c: webhooks.create(c, workspace, url, body.events, "events" not in body.model_fields_set)
    )
    return NewWebhook.model_validate(webhook)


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
