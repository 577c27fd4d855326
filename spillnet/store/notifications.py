"""News of ended jobs, on one connection however many requests wait for it."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg

from spillnet.store.database import Database
from spillnet.store.jobs import ENDED_CHANNEL

log = logging.getLogger(__name__)


class JobWatcher:
    def __init__(self, database: Database) -> None:
        self._url = database.url.set(drivername="postgresql").render_as_string(hide_password=False)
        self._waiters: dict[str, set[asyncio.Event]] = defaultdict(set)
        self.closing = False

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job may have ended. Read the job to be sure."""
        event = asyncio.Event()
        self._waiters[job_id].add(event)
        try:
            yield event
        finally:
            self._waiters[job_id].discard(event)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def listen(self) -> None:
        """Until canceled."""
        while True:
            try:
                async with await psycopg.AsyncConnection.connect(self._url, autocommit=True) as link:
                    await link.execute(f"LISTEN {ENDED_CHANNEL}")
                    self._wake(*self._waiters)  # A job may have ended while nobody listened.
                    async for news in link.notifies():
                        self._wake(news.payload)
            except psycopg.Error as error:
                log.warning("Not listening for ended jobs: %s", " ".join(str(error).split()))
                await asyncio.sleep(1)

    def close(self) -> None:
        """Send every waiter home, so that the server can stop."""
        self.closing = True
        self._wake(*self._waiters)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for event in self._waiters.get(job_id, ()):
                event.set()
