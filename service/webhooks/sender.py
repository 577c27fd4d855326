"""Sending the outbox. Every API process does, so a slow receiver never holds up a worker."""

import asyncio
import logging
import ssl
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime

import httpx
from anyio import CapacityLimiter, to_thread
from standardwebhooks import Webhook

from spillnet.errors import InvalidInput, Unavailable
from spillnet.store import webhooks
from spillnet.store.database import Connection
from spillnet.store.outbox import claim_due
from spillnet.store.rows import DueDelivery
from spillnet.store.webhooks import Attempt

from ..dependencies import Resources
from .answers import read_answer
from .guard import allowed_url

log = logging.getLogger(__name__)
TIMEOUT_SECONDS = 15
# Outlasts an attempt, so that no other process sends the same delivery meanwhile.
LEASE_SECONDS = 2 * TIMEOUT_SECONDS
# For each process. Past it, a workspace still gets one at a time.
AT_ONCE = 256
LOOK_AGAIN_SECONDS = 0.5
# However many attempts end together, they take no more of the database's connections than this.
RECORDING_THREADS = 3
# How long a delivery waits whose secret cannot be decrypted.
MISSING_KEY_SECONDS = 30


def signed_headers(id: str, body: str, secret: str, sent_at: datetime, previous: str | None = None) -> dict[str, str]:
    return {
        "webhook-id": id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": " ".join(Webhook(one).sign(id, sent_at, body) for one in (secret, previous) if one),
        "content-type": "application/json",
    }


class Sender:
    def __init__(self, shared: Resources) -> None:
        self._shared = shared
        self._http = httpx.AsyncClient(
            follow_redirects=False,
            timeout=TIMEOUT_SECONDS,
            trust_env=False,
            verify=ssl.create_default_context(),
            # The claim sets the limits. Here a delivery would queue behind other workspaces'.
            limits=httpx.Limits(max_connections=None),
        )
        self._sending: set[asyncio.Task[None]] = set()
        self._slot_freed = asyncio.Event()
        self._recording = CapacityLimiter(RECORDING_THREADS)
        # Names are resolved on these threads, of which a few that hang would otherwise be all.
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(AT_ONCE))

    async def send_due(self) -> None:
        """Until nothing is due or under way. A slot is filled as soon as it is free, so a backlog drains fast."""
        while True:
            self._slot_freed.clear()
            await self._start_due()
            if not (self._sending or self._slot_freed.is_set()):
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(LOOK_AGAIN_SECONDS):
                    await self._slot_freed.wait()

    async def close(self) -> None:
        """What is cut off here comes due again."""
        for task in self._sending:
            task.cancel()
        await self._http.aclose()

    async def _start_due(self) -> None:
        room = AT_ONCE - len(self._sending)
        for delivery in await to_thread.run_sync(
            self._shared.database.run, lambda c: claim_due(c, room, LEASE_SECONDS)
        ):
            task = asyncio.create_task(self._deliver(delivery))
            self._sending.add(task)
            task.add_done_callback(self._free_slot)

    def _free_slot(self, task: asyncio.Task[None]) -> None:
        self._sending.discard(task)
        self._slot_freed.set()

    async def _deliver(self, delivery: DueDelivery) -> None:
        keyring = self._shared.keyring
        try:
            secret = keyring.decrypt(delivery.secret)
            # The receiver may know this one alone, and would refuse a delivery without it.
            previous = delivery.previous_secret and keyring.decrypt(delivery.previous_secret)
        except Unavailable as error:
            reason = f"Not sent yet. {error}"
            log.error("Delivery %s of webhook %s waits: %s", delivery.id, delivery.webhook_id, error)
            await self._record(lambda c: webhooks.put_off(c, delivery, reason, MISSING_KEY_SECONDS))
            return
        attempt = await self._post(delivery, secret, previous)
        first_pause = self._shared.settings.webhook_retry_seconds
        if attempt.error:
            log.warning("Delivery %s failed, on attempt %d: %s", delivery.id, delivery.attempts, attempt.error)
        await self._record(lambda c: webhooks.record_attempt(c, delivery, attempt, first_pause))

    async def _record(self, write: Callable[[Connection], None]) -> None:
        with suppress(Unavailable):
            await to_thread.run_sync(self._shared.database.run, write, limiter=self._recording)

    async def _post(self, delivery: DueDelivery, secret: str, previous: str | None) -> Attempt:
        """The receiver's body is never read."""
        settings = self._shared.settings
        try:
            url = allowed_url(delivery.url, settings.webhook_places)  # The list may have shrunk.
            headers = signed_headers(str(delivery.id), delivery.body, secret, datetime.now(UTC), previous)
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                self._http.stream("POST", url, content=delivery.body, headers=headers) as answer,
            ):
                return read_answer(answer, settings.webhook_retry_seconds)
        except InvalidInput as error:
            return Attempt(error.message)
        except (httpx.HTTPError, TimeoutError) as error:
            return Attempt(f"No answer: {type(error).__name__}.", throttle=True)
