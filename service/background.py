"""What an API process does besides answering. Any number of processes may do it at once."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial

from anyio import to_thread
from fastapi import FastAPI

from spillnet.errors import Unavailable
from spillnet.store import audit, quotas, retention, statistics, webhook_secrets

from .dependencies import Resources
from .monitors.checks import check_next
from .webhooks.sender import Sender

log = logging.getLogger(__name__)
OUTBOX_SECONDS = 0.5
CHECK_SECONDS = 1.0
SAVE_COUNTS_SECONDS = 5.0
TIDY_SECONDS = 60.0
OUTAGE_PAUSE_SECONDS = 2.0


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    shared: Resources = app.state.resources
    sender = Sender(shared)
    save_counts = partial(to_thread.run_sync, shared.request_counts.save, shared.database)
    chores = (
        shared.watcher.listen(),
        _every(OUTBOX_SECONDS, sender.send_due),
        _every(CHECK_SECONDS, lambda: _check_monitors(shared)),
        _every(SAVE_COUNTS_SECONDS, save_counts),
        _every(TIDY_SECONDS, lambda: _tidy(shared)),
    )
    tasks = [asyncio.create_task(chore) for chore in chores]
    yield
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    await sender.close()
    await save_counts()
    shared.database.close()


async def _check_monitors(shared: Resources) -> None:
    check = partial(check_next, grace_seconds=shared.settings.monitor_grace_seconds)
    while await to_thread.run_sync(shared.database.run, check):
        pass


async def _tidy(shared: Resources) -> None:
    await to_thread.run_sync(shared.database.run, statistics.forget_workers)
    await to_thread.run_sync(shared.database.run, quotas.fold_ledger)
    await to_thread.run_sync(shared.database.run, webhook_secrets.forget_expired)
    settings = shared.settings
    for expire, days in ((retention.expire, settings.retention_days), (audit.expire, settings.audit_retention_days)):
        while days and await to_thread.run_sync(shared.database.run, partial(expire, days=days)):
            pass


async def _every(seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        try:
            await chore()
        except Unavailable:
            await asyncio.sleep(OUTAGE_PAUSE_SECONDS)
            continue
        except Exception:
            log.exception("A background chore failed.")
        await asyncio.sleep(seconds)
