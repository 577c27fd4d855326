"""News of ended jobs, on one connection however many requests wait for it."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import psycopg
from sqlalchemy import select

from spillnet.errors import Unavailable
from spillnet.store.database import Connection, Database
from spillnet.store.failover import primary_only, reports_read_only
from spillnet.store.jobs import ENDED_CHANNEL
from spillnet.store.records import as_uuid
from spillnet.store.schema import jobs
from spillnet.store.session import is_pooled

log = logging.getLogger(__name__)
CHECK_SECONDS = 2.0
POLL_SECONDS = 0.1


class JobWatcher:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._conninfo = primary_only(database.parameters)  # Jobs end nowhere else.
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
                async with await psycopg.AsyncConnection.connect(self._conninfo, autocommit=True) as link:
                    ((pid,),) = await (await link.execute("SELECT pg_backend_pid()")).fetchall()
                    if is_pooled(link, pid):
                        break
                    await self._listen_while_writable(link)
            except psycopg.Error as error:
                log.warning("Not listening for ended jobs: %s", " ".join(str(error).split()))
            await asyncio.sleep(1)
        await self._poll()

    async def _poll(self) -> None:
        """Through a pooler, LISTEN would stay with a session that goes on to serve others."""
        while True:
            await asyncio.sleep(POLL_SECONDS)
            if watched := list(self._waiters):
                with suppress(Unavailable):
                    self._wake(*await asyncio.to_thread(self._database.run, partial(_ended, job_ids=watched)))

    async def _listen_while_writable(self, link: psycopg.AsyncConnection) -> None:
        await link.execute(f"LISTEN {ENDED_CHANNEL}")
        self._wake(*self._waiters)  # A job may have ended while nobody listened.
        while not reports_read_only(link):
            async for news in link.notifies(timeout=CHECK_SECONDS):
                self._wake(news.payload)
            await link.execute("SELECT 1")  # A server reports a change only with an answer.

    def close(self) -> None:
        """Send every waiter home, so that the server can stop."""
        self.closing = True
        self._wake(*self._waiters)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for event in self._waiters.get(job_id, ()):
                event.set()


def _ended(connection: Connection, job_ids: list[str]) -> list[str]:
    """Or deleted."""
    ids = {job_id: as_uuid(job_id) for job_id in job_ids}
    unfinished = select(jobs.c.id).where(jobs.c.id.in_(list(ids.values())), jobs.c.finished_at.is_(None))
    going = set(connection.scalars(unfinished))
    return [job_id for job_id, id in ids.items() if id not in going]
