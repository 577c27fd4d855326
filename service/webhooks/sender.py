"""Sending the outbox. Every API process does, so a slow receiver never holds up a worker."""

import asyncio
import logging
import ssl
from contextlib import suppress
from datetime import UTC, datetime

import httpx
from anyio import to_thread
from standardwebhooks import Webhook

from spillnet.errors import InvalidInput, Unavailable
from spillnet.store import webhooks
from spillnet.store.rows import DueDelivery

from ..dependencies import Resources
from .guard import allowed_url

log = logging.getLogger(__name__)
TIMEOUT_SECONDS = 15
# Outlasts an attempt, so that no other process sends the same delivery meanwhile.
LEASE_SECONDS = 2 * TIMEOUT_SECONDS
AT_ONCE = 32


def signed_headers(id: str, body: str, secret: str, sent_at: datetime) -> dict[str, str]:
    return {
        "webhook-id": id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": Webhook(secret).sign(id, sent_at, body),
        "content-type": "application/json",
    }


class Sender:
    def __init__(self, shared: Resources) -> None:
        self._shared = shared
        self._http = httpx.AsyncClient(
            follow_redirects=False, timeout=TIMEOUT_SECONDS, trust_env=False, verify=ssl.create_default_context()
        )
        self._sending: set[asyncio.Task[None]] = set()

    async def send_due(self) -> None:
        room = AT_ONCE - len(self._sending)
        due = await to_thread.run_sync(self._shared.database.run, lambda c: webhooks.claim_due(c, room, LEASE_SECONDS))
        for delivery in due:
            task = asyncio.create_task(self._deliver(delivery))
            self._sending.add(task)
            task.add_done_callback(self._sending.discard)

    async def close(self) -> None:
        """What is cut off here comes due again."""
        for task in self._sending:
            task.cancel()
        await self._http.aclose()

    async def _deliver(self, delivery: DueDelivery) -> None:
        error = await self._post(delivery)
        first_pause = self._shared.settings.webhook_retry_seconds
        if error:
            log.warning("Delivery %s failed, on attempt %d: %s", delivery.id, delivery.attempts, error)
        with suppress(Unavailable):
            await to_thread.run_sync(
                self._shared.database.run, lambda c: webhooks.record_attempt(c, delivery, error, first_pause)
            )

    async def _post(self, delivery: DueDelivery) -> str | None:
        """What went wrong, or None. The receiver's body is never read."""
        try:
            url = allowed_url(delivery.url, self._shared.settings.webhook_places)  # The list may have shrunk.
            headers = signed_headers(str(delivery.id), delivery.body, delivery.secret, datetime.now(UTC))
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                self._http.stream("POST", url, content=delivery.body, headers=headers) as answer,
            ):
                return None if answer.is_success else f"The receiver answered {answer.status_code}."
        except InvalidInput as error:
            return error.message
        except (httpx.HTTPError, TimeoutError) as error:
            return f"No answer: {type(error).__name__}."
