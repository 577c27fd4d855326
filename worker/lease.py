"""Holding a chunk while it is computed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

import pyarrow as pa

from spillnet.engine.protocol import Span
from spillnet.errors import StorageFull, Unavailable
from spillnet.store import chunks, jobs
from spillnet.store.chunks import Claim, LeaseLost
from spillnet.store.database import Database

from .stopping import Stopping

# Renewals also carry progress out and a cancel in, so they come far sooner than the lease needs.
RENEWAL_SECONDS = 1.0
MIN_RENEWALS_PER_LEASE = 4
# How long finished work waits for the database to come back before it is dropped.
OUTAGE_PATIENCE = 120.0


class LeasedContext:
    """An analysis's `Context` in a worker."""

    def __init__(self, database: Database, claim: Claim) -> None:
        self._database = database
        self._claim = claim
        self.stage = claim.job.stage
        self.source_id = claim.job.source_id
        self.fraction = 0.0
        self.lost = False

    def read(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        return self._rows(self._claim.job.id, table, span)

    def read_source(self, table: str, span: Span | None = None) -> Iterator[pa.Table]:
        assert self.source_id, "The job has no source."
        return self._rows(self.source_id, table, span)

    def _rows(self, job_id: UUID, table: str, span: Span | None) -> Iterator[pa.Table]:
        for rows in jobs.rows(self._database, job_id, table, span, OUTAGE_PATIENCE):
            self._check_lease()
            yield rows

    def report(self, fraction: float) -> None:
        self._check_lease()
        self.fraction = min(fraction, 1.0)

    def _check_lease(self) -> None:
        if self.lost:
            raise LeaseLost


@contextmanager
def leased(database: Database, claim: Claim, lease_seconds: float, stopping: Stopping) -> Iterator[LeasedContext]:
    """Renew the lease from a thread, which runs because kernels release the GIL.

    That thread also hands the chunk back when the worker stops, so a long kernel cannot keep it.
    """
    context = LeasedContext(database, claim)
    done = threading.Event()
    pause = min(RENEWAL_SECONDS, lease_seconds / MIN_RENEWALS_PER_LEASE)

    def hand_back() -> None:
        database.run(lambda c: chunks.hand_back(c, claim))
        context.lost = True

    def keep_renewing() -> None:
        while not context.lost and not done.wait(pause):
            try:
                if stopping.grace_is_over:
                    hand_back()
                else:
                    database.run(lambda c: chunks.renew(c, claim, lease_seconds, context.fraction))
            except (Unavailable, StorageFull):
                continue
            except LeaseLost:
                context.lost = True

    renewer = threading.Thread(target=keep_renewing, name="lease", daemon=True)
    renewer.start()
    signaled = False
    try:
        yield context
    except SystemExit:  # SIGTERM reached this child too, as under systemd.
        signaled = True
        raise
    finally:
        done.set()
        renewer.join()
        if signaled and not context.lost:
            with suppress(Unavailable, LeaseLost):
                hand_back()
