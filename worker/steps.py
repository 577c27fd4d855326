"""What a woken worker does: claim a chunk, compute it, and commit it."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from spillnet.engine.inline import run_inline
from spillnet.engine.seam import NextStage, Outcome, Piece
from spillnet.errors import NotFound, SpillnetError, Unavailable
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.monitors.reuse import (
    CopyWindows,
    copied_pieces,
    has_same_tables,
    plan_reusing,
    reusable_windows,
    rolling_of,
)
from spillnet.monitors.watching import find_alerts
from spillnet.runtime.broker import Broker
from spillnet.runtime.logs import log_context
from spillnet.runtime.settings import Settings
from spillnet.store import chunks, jobs, monitors, panels
from spillnet.store.chunks import Claim, LeaseLost
from spillnet.store.database import Connection, Database
from spillnet.store.parts import encode_parts
from spillnet.store.rows import JobRow
from spillnet.version import __version__

from .lease import OUTAGE_PATIENCE, LeasedContext, leased

log = logging.getLogger(__name__)
T = TypeVar("T")


class Stepper:
    def __init__(self, settings: Settings, database: Database, broker: Broker) -> None:
        self._settings = settings
        self._database = database
        self._broker = broker
        self._loaded: dict[UUID, Work] = {}

    def work(self) -> None:
        # In either case the chunk is someone else's, or comes back when its lease runs out.
        with suppress(LeaseLost, Unavailable):
            if (claim := self._claim()) is None:
                return
            with (
                log_context(job_id=claim.job.id, chunk=claim.chunk.position, attempt=claim.chunk.attempts),
                leased(self._database, claim, self._settings.lease_seconds) as context,
            ):
                if claim.more_waiting:
                    self._broker.wake()
                began = time.perf_counter()
                follow_up = self._attempt(claim, context)
                log.info("Step %s took %.3f s.", claim.chunk.step, time.perf_counter() - began)
            if follow_up:
                self._broker.wake()

    def _claim(self) -> Claim | None:
        while True:
            with suppress(LeaseLost):
                return self._database.run(lambda c: chunks.claim(c, self._settings.lease_seconds))

    def _attempt(self, claim: Claim, context: LeasedContext) -> bool:
        """True if the job now has work waiting that no message announces."""
        try:
            return self._step(claim, context)
        except (LeaseLost, Unavailable):
            raise
        except SpillnetError as error:
            self._store(partial(chunks.fail, held=claim, code=error.code, message=error.message))
            return False
        except Exception as error:
            log.exception("Chunk %s of job %s raised.", claim.chunk.position, claim.job.id)
            reason = f"it raised {type(error).__name__}, which the worker's log describes"
            self._store(lambda c: chunks.give_back(c, claim, reason))
            return True

    def _step(self, claim: Claim, context: LeasedContext) -> bool:
        if claim.chunk.step == "plan":
            self._plan_monitor_run(claim, context)
            return True
        work = self._work_of(claim.job)
        match claim.chunk.step:
            case "run":
                parts = list(encode_parts(_pieces(work, claim.chunk.task, context)))
                return self._store(lambda c: chunks.finish_run(c, claim, parts))
            case "whole":
                outcome = run_inline(work.analysis, [work.kind.read_task(claim.chunk.task)], context)
                return self._commit(claim, work, outcome, context)
            case "combine":
                return self._commit(claim, work, work.analysis.combine(context), context)

    def _commit(self, claim: Claim, work: Work, outcome: Outcome | NextStage, context: LeasedContext) -> bool:
        parts = list(encode_parts(outcome.pieces))
        if isinstance(outcome, NextStage):
            self._store(lambda c: chunks.begin_stage(c, claim, parts, outcome))
            return True
        # An earlier release may have planned the job, and not known of these.
        warned = {warning["code"] for warning in claim.job.warnings}
        unwarned = [warning for warning in work.inputs.data.warnings if warning.code not in warned]
        final = work.with_account_of_data(replace(outcome, warnings=unwarned + outcome.warnings))
        alerts = self._alerts(claim.job, work, outcome, context)
        self._store(lambda c: chunks.succeed(c, claim, parts, final, work.analysis.schemas(), alerts))
        return False

    def _alerts(self, job: JobRow, work: Work, outcome: Outcome, context: LeasedContext) -> list[dict[str, Any]]:
        monitor_id = job.monitor_id
        if monitor_id is None:
            return []
        try:
            monitor = self._store(lambda c: monitors.get(c, job.workspace_id, monitor_id))
        except NotFound:  # It was deleted.
            return []
        return list(find_alerts(monitor.rules, monitor.watch_from, job.reused_windows or 0, work, outcome, context))

    def _plan_monitor_run(self, claim: Claim, context: LeasedContext) -> None:
        monitor_id = claim.job.monitor_id
        assert monitor_id is not None
        work = self._load(claim.job, AnalysisRequest.of_watched(claim.job.request))
        in_full = work.plan(self._settings)
        rolling = rolling_of(work)
        source = self._store(lambda c: monitors.last_success(c, monitor_id))
        reused = 0
        if source and source.version == __version__:
            context.source_id = source.id
            earlier = self._load(source, AnalysisRequest.of_stored(source.request))
            if has_same_tables(work, earlier):
                reused = reusable_windows(rolling, rolling_of(earlier), context)
        plan = plan_reusing(in_full, rolling, reused, self._settings.chunk_seconds)
        self._store(lambda c: chunks.begin_run(c, claim, work.document, plan, source, reused))
        self._loaded = {claim.job.id: work}

    def _work_of(self, job: JobRow) -> Work:
        """The last job's prepared data is kept, since its next chunk often follows."""
        if job.id not in self._loaded:
            self._loaded.clear()
            self._loaded[job.id] = self._load(job, AnalysisRequest.of_stored(job.request))
        return self._loaded[job.id]

    def _load(self, job: JobRow, request: AnalysisRequest) -> Work:
        source = None
        # A monitor's run has a source too, its previous run, but the request does not name that one.
        source_id = job.source_id if request.analysis.source_job else None
        if source_id:
            source = AnalysisRequest.of_stored(self._store(lambda c: jobs.get(c, job.workspace_id, source_id)).request)
        row = self._store(lambda c: panels.get(c, job.workspace_id, job.panel_id))
        panel = panels.load(self._database, row, request.data.mentioned, OUTAGE_PATIENCE)
        return Work.of(panel, request, self._settings, source)

    def _store(self, work: Callable[[Connection], T]) -> T:
        return self._database.run(work, OUTAGE_PATIENCE, outwait_read_only=True)


def _pieces(work: Work, task: dict[str, Any], context: LeasedContext) -> Iterator[Piece]:
    if CopyWindows.describes(task):
        return copied_pieces(rolling_of(work), CopyWindows.model_validate(task), context)
    return work.analysis.run(work.kind.read_task(task), context)
