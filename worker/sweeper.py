"""The sweeper, which makes the broker agree with Postgres. Every worker runs one."""

import logging
import os
import socket
from contextlib import suppress

from spillnet.errors import Unavailable
from spillnet.runtime.broker import Broker
from spillnet.store import chunks, statistics
from spillnet.store.database import Database

log = logging.getLogger(__name__)
# Nobody can renew a lease during an outage, so its holder gets this long afterwards.
GRACE_SECONDS = 15


def sweep(database: Database, broker: Broker, processes: int) -> None:
    """Take back expired leases, then see that each job with waiting work has a message."""
    name = f"{socket.gethostname()}:{os.getpid()}"
    with suppress(Unavailable):
        database.run(lambda c: statistics.report_worker(c, name, processes))
        leases_count = database.seconds_since_outage() > GRACE_SECONDS
        if leases_count and (released := database.run(chunks.release_expired)):
            log.warning("Took back %d chunk(s) whose lease had expired.", released)
        if waiting := database.run(chunks.count_waiting_jobs):
            broker.top_up(waiting)
