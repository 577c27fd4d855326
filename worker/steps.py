"""What a woken worker does: claim a chunk, compute it, and commit it."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from spillnet.engine.inline import run_inline
from spillnet.engine.protocol import KEPT, NextStage, Outcome, Piece, Plan
from spillnet.errors import NotFound, SpillnetError, Unavailable
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.monitors.backtest.running import backtest
from spillnet.monitors.backtest.spec import BacktestSpec
from spillnet.monitors.reuse import CopyWindows, copied_pieces, plan_reusing, resumed, rolling_of
from spillnet.resources import BACKTEST
from spillnet.runtime.broker import Broker
from spillnet.runtime.logs import log_context
from spillnet.runtime.settings import Settings
from spillnet.store import chunks, jobs, monitors, panels, quotas, turns
from spillnet.store.chunks import Claim, LeaseLost, Reuse
from spillnet.store.database import Connection, Database
from spillnet.store.disk import Disk
from spillnet.store.parts import Part, encode_parts, size_of
from spillnet.store.rows import JobRow

from .lease import OUTAGE_PATIENCE, LeasedContext, leased
from .monitor_runs import MonitorRun
from .stopping import Stopping

log = logging.getLogger(__name__)
T = TypeVar("T")
# A turn that is off by less than this is not worth a transaction.
UNCHARGED_SECONDS = 0.1
# Enough for a sound broker. Once the chunk computes, the publishing thread has to compete for the interpreter.
WAKE_SECONDS = 0.25


class Stepper:
    def __init__(self, settings: Settings, database: Database, broker: Broker, stopping: Stopping) -> None:
        self._settings = settings
        self._database = database
        self._broker = broker
        self._stopping = stopping
        self._disk = Disk(database, settings)
        self._loaded: dict[UUID, Work] = {}

    def work(self) -> None:
        # In either case the chunk is someone else's, or comes back when its lease runs out.
        with suppress(LeaseLost, Unavailable):
            if self._stopping.has_begun or (claim := self._claim()) is None:
                return
            with (
                log_context(job_id=claim.job.id, chunk=claim.chunk.position, attempt=claim.chunk.attempts),
                leased(self._database, claim, self._settings.lease_seconds, self._stopping) as context,
            ):
                if claim.more_waiting:
                    self._broker.wake_soon(patience=WAKE_SECONDS)
                began = time.perf_counter()
                follow_up = self._attempt(claim, context)
                seconds = time.perf_counter() - began
                log.info("Step %s took %.3f s.", claim.chunk.step, seconds)
            if abs(seconds - claim.seconds) > UNCHARGED_SECONDS:
                self._database.run(lambda c: turns.correct(c, claim.job.workspace_id, seconds - claim.seconds))
            if follow_up:
                self._broker.wake_soon(patience=WAKE_SECONDS)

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
            # A job that was canceled or deleted takes its scratch from under the step, which is no fault. Renewing
            # the lease raises `LeaseLost` then.
            with suppress(Unavailable):
                self._database.run(lambda c: chunks.renew(c, claim, self._settings.lease_seconds, 0))
            log.exception("Chunk %s of job %s raised.", claim.chunk.position, claim.job.id)
            reason = f"it raised {type(error).__name__}, which the worker's log describes"
            self._store(lambda c: chunks.give_back(c, claim, reason))
            return True

    def _step(self, claim: Claim, context: LeasedContext) -> bool:
        if claim.chunk.step == "plan":
            self._plan_monitor_run(claim, context)
            return True
        work = self._work_of(claim.job)
        if claim.job.kind == BACKTEST:
            schemas, outcome = backtest(
                work, BacktestSpec.model_validate(claim.job.request[BACKTEST]), context.read_source
            )
            parts = self._encode(outcome.pieces)
            self._store(lambda c: chunks.succeed(c, claim, parts, outcome, schemas, last_date=outcome.summary["end"]))
            return False
        match claim.chunk.step:
            case "run":
                pieces = _pieces(work, claim.chunk.task, context)
                parts = self._encode(resumed(rolling_of(work), pieces, context) if claim.job.monitor_id else pieces)
                return self._store(lambda c: chunks.finish_run(c, claim, parts))
            case "whole":
                outcome = run_inline(work.analysis, [work.kind.read_task(claim.chunk.task)], context)
                return self._commit(claim, work, outcome, context)
            case "combine":
                return self._commit(claim, work, work.analysis.combine(context), context)

    def _commit(self, claim: Claim, work: Work, outcome: Outcome | NextStage, context: LeasedContext) -> bool:
        if isinstance(outcome, NextStage):
            scratch = self._encode(outcome.pieces)
            self._store(lambda c: chunks.begin_stage(c, claim, scratch, outcome))
            return True
        unlisted = [*work.kind.report_needs, *(rolling_of(work).lasting_tables if claim.job.monitor_id else ())]
        lasting = {*unlisted, *(schema.name for schema in work.schemas)}
        parts = self._encode((name, rows) for name, rows in outcome.pieces if name in lasting or name.startswith(KEPT))
        # An earlier release may have planned the job, and not known of these.
        warned = {warning["code"] for warning in claim.job.warnings}
        unwarned = [warning for warning in work.inputs.data.warnings if warning.code not in warned]
        final = work.with_account_of_data(replace(outcome, warnings=unwarned + outcome.warnings))
        if not claim.job.monitor_id:
            last_date = final.summary.get("end", final.summary["data"]["end"])
            self._store(
                lambda c: chunks.succeed(c, claim, parts, final, work.schemas, None, unlisted, last_date=last_date)
            )
            return False
        while True:
            reviewed, review, columns = MonitorRun(self._database, claim.job, context, self._load).reviewed(work, final)
            succeed = partial(chunks.succeed, held=claim, parts=parts, outcome=reviewed, schemas=work.schemas)
            with suppress(monitors.MonitorMoved):
                self._store(partial(succeed, review=review, unlisted=unlisted, **columns))
                return False

    def _encode(self, pieces: Iterable[Piece]) -> list[Part]:
        parts = list(encode_parts(pieces))
        self._disk.allow("result_parts", size_of(parts))
        return parts

    def _plan_monitor_run(self, claim: Claim, context: LeasedContext) -> None:
        run = MonitorRun(self._database, claim.job, context, self._load)
        work, in_full = run.planned(self._settings)
        try:
            self._begin_run(claim, work, in_full, run.reuse(work))
        except NotFound:  # The earlier run was deleted meanwhile.
            self._begin_run(claim, work, in_full, None)
        self._loaded = {claim.job.id: work}

    def _begin_run(self, claim: Claim, work: Work, in_full: Plan, reuse: Reuse | None) -> None:
        plan = plan_reusing(in_full, rolling_of(work), reuse.windows if reuse else 0)
        needed = plan.result_bytes + size_of(reuse.rewritten if reuse else [])
        self._disk.admit("result_parts", needed)

        def commit(connection: Connection) -> None:
            quotas.check(connection, claim.job.workspace_id, needed, self._settings.max_stored_bytes)
            chunks.begin_run(connection, claim, work.document, plan, reuse)

        self._store(commit)

    def _work_of(self, job: JobRow) -> Work:
        """The last job's prepared data is kept, since its next chunk often follows."""
        if job.id not in self._loaded:
            self._loaded.clear()
            self._loaded[job.id] = self._load(job, AnalysisRequest.of_stored(job.request))
        return self._loaded[job.id]

    def _load(self, job: JobRow, request: AnalysisRequest) -> Work:
        source = None
        # A backtest and an old run of a monitor have a source too, but the analysis does not name that one.
        source_id = job.source_id if request.analysis.source_job else None
        if source_id:
            source = AnalysisRequest.of_stored(self._store(lambda c: jobs.get(c, job.workspace_id, source_id)).request)
        row = self._store(lambda c: panels.get(c, job.workspace_id, job.panel_id))
        panel = panels.load(self._database, row, request.mentioned, OUTAGE_PATIENCE)
        return Work.of(panel, request, self._settings, source)

    def _store(self, work: Callable[[Connection], T]) -> T:
        return self._database.run(work, OUTAGE_PATIENCE, outwait_read_only=True)


def _pieces(work: Work, task: dict[str, Any], context: LeasedContext) -> Iterator[Piece]:
    if CopyWindows.describes(task):
        return copied_pieces(rolling_of(work), CopyWindows.model_validate(task), context)
    return work.analysis.run(work.kind.read_task(task), context)
