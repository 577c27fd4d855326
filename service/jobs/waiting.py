"""Long polling, which holds neither a thread nor a database connection while it waits."""

import asyncio
import time
from contextlib import suppress
from uuid import UUID

from anyio import to_thread

from spillnet.store import jobs
from spillnet.store.rows import JobRow

from ..dependencies import Resources

# Notifications do not pass every connection pooler, so the job is also read now and then.
RECHECK_SECONDS = 5.0


async def wait_for_end(shared: Resources, workspace: UUID, job_id: str, seconds: float) -> JobRow:
    """The job, as soon as it has ended or `seconds` have passed."""
    deadline = time.monotonic() + seconds
    with shared.watcher.watch(job_id.lower()) as news:
        while True:
            news.clear()
            job = await to_thread.run_sync(shared.database.run, lambda c: jobs.get(c, workspace, job_id))
            remaining = deadline - time.monotonic()
            if job.finished_at or remaining <= 0 or shared.watcher.closing:
                return job
            with suppress(TimeoutError):
                await asyncio.wait_for(news.wait(), min(remaining, RECHECK_SECONDS))
