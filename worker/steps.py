"""What a woken worker does: claim a chunk, compute it, and commit it."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast
from uuid import UUID

from spillnet.engine.inline import run_inline
from spillnet.engine.seam import Analysis, NextStage
from spillnet.errors import NotFound, SpillnetError, Unavailable
from spillnet.kinds.request import AnalysisRequest, build_analysis, plan_analysis
from spillnet.runtime.broker import Broker
from spillnet.runtime.logs import log_context
from spillnet.runtime.settings import Settings
from spillnet.store import chunks, jobs, monitors, panels
from spillnet.store.chunks import Claim, LeaseLost
from spillnet.store.database import Connection, Database
from spillnet.store.parts import encode_parts
from spillnet.store.rows import JobRow
from spillnet.toolkit.windowed import WindowedAnalysis
from spillnet.version import __version__

from .lease import OUTAGE_PATIENCE, LeasedContext, leased
from .monitoring import find_alerts

log = logging.getLogger(__name__)
T = TypeVar("T")


class Stepper:
    def __init__(self, settings: Settings, database: Database, broker: Broker) -> None:
        self._settings, self._database, self._broker = settings, database, broker
        self._loaded: dict[UUID, Analysis[Any]] = {}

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
                began, follow_up = time.perf_counter(), self._attempt(claim, context)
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
            code, message = error.code, error.message
            self._store(lambda c: chunks.fail(c, claim, code, message))
            return False
        except Exception as error:
            log.exception("Chunk %s of job %s raised.", claim.chunk.position, claim.job.id)
            reason = f"it raised {type(error).__name__}, which the worker's log describes"
            self._store(lambda c: chunks.give_back(c, claim, reason))
            return True

    def _step(self, claim: Claim, context: LeasedContext) -> bool:
        job, chunk = claim.job, claim.chunk
        analysis = self._analysis(job)
        if chunk.step == "plan":
            return self._plan(claim, analysis, context)
        if chunk.step == "run":
            parts = list(encode_parts(analysis.compute(chunk.task, context)))
            return self._store(lambda c: chunks.finish_run(c, claim, parts))
        outcome = run_inline(analysis, [chunk.task], context) if chunk.step == "whole" else analysis.conclude(context)
        parts = list(encode_parts(outcome.pieces))
        if isinstance(outcome, NextStage):
            self._store(lambda c: chunks.begin_stage(c, claim, parts, outcome))
            return True
        alerts = []
        monitor_id = job.monitor_id
        if monitor_id and isinstance(analysis, WindowedAnalysis):
            with suppress(NotFound):  # The monitor was deleted.
                monitor = self._store(lambda c: monitors.get(c, job.workspace_id, monitor_id))
                alerts = list(find_alerts(monitor, job, analysis, outcome, context))
        self._store(lambda c: chunks.succeed(c, claim, parts, outcome, analysis.schemas(), alerts))
        return False

    def _plan(self, claim: Claim, analysis: Analysis[Any], context: LeasedContext) -> bool:
        """A monitor's run copies the windows that its last result already holds."""
        monitor_id = claim.job.monitor_id
        assert monitor_id is not None
        assert isinstance(analysis, WindowedAnalysis)
        planned, reused = plan_analysis(analysis, self._settings), 0
        source = self._store(lambda c: monitors.last_success(c, monitor_id))
        if source and source.version == __version__:
            context.source_id = source.id
            reused = analysis.unchanged_windows(cast(Any, self._build(source)), context)
        plan = analysis.plan_reusing(planned.plan, reused)
        self._store(lambda c: chunks.begin_run(c, claim, plan, planned.warnings, source, reused))
        return True

    def _analysis(self, job: JobRow) -> Analysis[Any]:
        """The last job's prepared data is kept, since its next chunk often follows."""
        if job.id not in self._loaded:
            self._loaded.clear()
            self._loaded[job.id] = self._build(job)
        return self._loaded[job.id]

    def _build(self, job: JobRow) -> Analysis[Any]:
        request, source = AnalysisRequest.of_stored(job.request), None
        # A monitor's run has a source too, its previous run, but the request does not name that one.
        source_id = job.source_id if request.analysis.source_job else None
        if source_id:
            source = AnalysisRequest.of_stored(self._store(lambda c: jobs.get(c, job.workspace_id, source_id)).request)
        record = self._store(lambda c: panels.get(c, job.workspace_id, job.panel_id))
        panel = panels.load(self._database, record, request.data.mentioned, OUTAGE_PATIENCE)
        return build_analysis(panel, request, self._settings, source)

    def _store(self, work: Callable[[Connection], T]) -> T:
        return self._database.run(work, OUTAGE_PATIENCE)
