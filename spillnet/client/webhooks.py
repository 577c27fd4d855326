"""The routes of webhooks."""

from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import quote

import httpx

from spillnet.client.calls import (
    Calls,
    Id,
    Time,
    given,
    id_of,
    path_of,
)
from spillnet.resources import (
    Delivery,
    NewWebhook,
    Replayed,
    Webhook,
)


class WebhookRoutes(Calls):
    def create_webhook(self, url: str, events: Sequence[str] | None = None) -> NewWebhook:
        body: dict[str, Any] = {"url": url}
        if events:
            body["events"] = list(events)
        return self._call(NewWebhook, "POST", "/v1/webhooks", repeatable=False, json=body)

    def webhooks(self) -> Iterator[Webhook]:
        return self._every(Webhook, "/v1/webhooks")

    def webhook(self, webhook: Webhook | Id) -> Webhook:
        return self._call(Webhook, "GET", path_of("webhooks", webhook))

    def enable_webhook(self, webhook: Webhook | Id) -> Webhook:
        """After its receiver has answered 410."""
        return self._call(Webhook, "POST", f"{path_of('webhooks', webhook)}/enable")

    def rotate_webhook(self, webhook: Webhook | Id, grace_seconds: float | None = None) -> NewWebhook:
        """Give it a new `secret`. The old one signs too for `grace_seconds`, by default a day. Give 0 after a leak."""
        path = f"{path_of('webhooks', webhook)}/rotate"
        return self._call(NewWebhook, "POST", path, repeatable=False, json=given(grace_seconds=grace_seconds))

    def delete_webhook(self, webhook: Webhook | Id) -> None:
        """With the deliveries that are still pending."""
        self._transport.send("DELETE", path_of("webhooks", webhook), httpx.Response.read, repeatable=False)

    def deliveries(self, webhook: Webhook | Id) -> Iterator[Delivery]:
        """Newest first."""
        return self._every(Delivery, f"{path_of('webhooks', webhook)}/deliveries")

    def replay_delivery(self, webhook: Webhook | Id, delivery: Delivery | Id) -> Delivery:
        """Send it again, with the same `webhook-id`."""
        path = f"{path_of('webhooks', webhook)}/deliveries/{quote(id_of(delivery), safe='')}/replay"
        return self._call(Delivery, "POST", path, repeatable=False)

    def replay_webhook(self, webhook: Webhook | Id, since: Time | None = None) -> Replayed:
        """Send again the deliveries that were given up: all, or those of the events from `since` on."""
        body = given(since=None if since is None else str(since))
        return self._call(Replayed, "POST", f"{path_of('webhooks', webhook)}/replay", repeatable=False, json=body)
