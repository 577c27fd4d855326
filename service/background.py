"""What an API process does besides answering. Any number of processes may do it at once."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from anyio import to_thread
from fastapi import FastAPI

from spillnet.errors import Unavailable
from spillnet.store import retention, statistics

from .dependencies import Resources
from .webhooks.sender import Sender

log = logging.getLogger(__name__)
OUTBOX_SECONDS, TIDY_SECONDS = 0.5, 60.0


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    shared: Resources = app.state.resources
    sender = Sender(shared)

    async def tidy() -> None:
        run, days = shared.database.run, shared.settings.retention_days
        await to_thread.run_sync(run, statistics.forget_workers)
        while days and await to_thread.run_sync(run, lambda c: retention.expire(c, days)):
            pass

    chores = (shared.watcher.listen(), _every(OUTBOX_SECONDS, sender.send_due), _every(TIDY_SECONDS, tidy))
    tasks = [asyncio.create_task(chore) for chore in chores]
    yield
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    await sender.close()
    shared.database.close()


async def _every(seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await chore()
        except Unavailable:
            await asyncio.sleep(2)
            continue
        except Exception:
            log.exception("A background chore failed.")
        await asyncio.sleep(seconds)
