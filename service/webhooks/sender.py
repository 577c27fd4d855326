"""Sending the outbox. Every API process does, so a slow receiver never holds up a worker."""

import asyncio
import hmac
import logging
import ssl
import time
from base64 import b64decode, b64encode
from contextlib import suppress

import httpx
from anyio import to_thread

from spillnet.errors import InvalidInput, Unavailable
from spillnet.store import webhooks
from spillnet.store.rows import DueDelivery

from ..dependencies import Resources
from .guard import allowed_url

log = logging.getLogger(__name__)
TIMEOUT_SECONDS, AT_ONCE = 15, 32


def signed_headers(id: str, body: str, secret: str) -> dict[str, str]:
    moment = str(int(time.time()))
    digest = hmac.digest(b64decode(secret.removeprefix("whsec_")), f"{id}.{moment}.{body}".encode(), "sha256")
    signature = f"v1,{b64encode(digest).decode()}"
    return {
        "webhook-id": id,
        "webhook-timestamp": moment,
        "webhook-signature": signature,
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
        due = await to_thread.run_sync(
            self._shared.database.run, lambda c: webhooks.claim_due(c, room, 2 * TIMEOUT_SECONDS)
        )
        for delivery in due:
            self._sending.add(task := asyncio.create_task(self._deliver(delivery)))
            task.add_done_callback(self._sending.discard)

    async def close(self) -> None:
        """What is cut off here comes due again."""
        for task in self._sending:
            task.cancel()
        await self._http.aclose()

    async def _deliver(self, delivery: DueDelivery) -> None:
        error, pause = await self._post(delivery), self._shared.settings.webhook_retry_seconds
        if error:
            log.warning("Delivery %s failed, on attempt %d: %s", delivery.id, delivery.attempts, error)
        with suppress(Unavailable):
            await to_thread.run_sync(
                self._shared.database.run, lambda c: webhooks.record_attempt(c, delivery, error, pause)
            )

    async def _post(self, delivery: DueDelivery) -> str | None:
        """What went wrong. The receiver's body is never read."""
        try:
            url = allowed_url(delivery.url, self._shared.settings.webhook_places)  # The list may have shrunk.
            headers = signed_headers(str(delivery.id), delivery.body, delivery.secret)
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                self._http.stream("POST", url, content=delivery.body, headers=headers) as answer,
            ):
                return None if answer.is_success else f"The receiver answered {answer.status_code}."
        except InvalidInput as error:
            return error.message
        except (httpx.HTTPError, TimeoutError) as error:
            return f"No answer: {type(error).__name__}."
