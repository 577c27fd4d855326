"""What a woken worker does: claim a chunk, compute it, and commit it."""

import logging
from contextlib import suppress
from typing import Any
from uuid import UUID

from spillnet.analyses.inline import run_inline
from spillnet.analyses.request import AnalysisRequest, build_analysis
from spillnet.analyses.seam import Analysis, NextStage
from spillnet.broker import Broker
from spillnet.errors import SpillnetError, Unavailable
from spillnet.settings import Settings
from spillnet.store import chunks, jobs, panels
from spillnet.store.chunks import Claim, LeaseLost
from spillnet.store.database import Database, Record
from spillnet.store.parts import encode_parts
from worker.lease import OUTAGE_PATIENCE, LeasedContext, leased

log = logging.getLogger(__name__)


class Stepper:
    def __init__(self, settings: Settings, database: Database, broker: Broker) -> None:
        self._settings, self._database, self._broker = settings, database, broker
        self._loaded: dict[UUID, Analysis[Any]] = {}

    def work(self) -> None:
        # In either case the chunk is someone else's, or comes back when its lease runs out.
        with suppress(LeaseLost, Unavailable):
            if (claim := self._claim()) is None:
                return
            with leased(self._database, claim, self._settings.lease_seconds) as context:
                if claim.more_waiting:
                    self._broker.wake()
                follow_up = self._attempt(claim, context)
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
            self._database.run(lambda c: chunks.fail(c, claim, code, message), OUTAGE_PATIENCE)
            return False
        except Exception as error:
            log.exception("Chunk %s of job %s raised.", claim.chunk.position, claim.job.id)
            reason = f"it raised {type(error).__name__}, which the worker's log describes"
            self._database.run(lambda c: chunks.give_back(c, claim, reason), OUTAGE_PATIENCE)
            return True

    def _step(self, claim: Claim, context: LeasedContext) -> bool:
        analysis, chunk, run = self._analysis(claim.job), claim.chunk, self._database.run
        if chunk.step == "run":
            parts = list(encode_parts(analysis.run(chunk.task, context)))
            return run(lambda c: chunks.finish_run(c, claim, parts), OUTAGE_PATIENCE)
        if chunk.step == "whole":
            outcome = run_inline(analysis, [chunk.task], context)
        elif isinstance(combined := analysis.conclude(context), NextStage):
            parts = list(encode_parts(combined.pieces))
            run(lambda c: chunks.begin_stage(c, claim, parts, combined), OUTAGE_PATIENCE)
            return True
        else:
            outcome = combined
        parts, schemas = list(encode_parts(outcome.pieces)), analysis.schemas()
        run(lambda c: chunks.succeed(c, claim, parts, outcome, schemas), OUTAGE_PATIENCE)
        return False

    def _analysis(self, job: Record) -> Analysis[Any]:
        """The last job's prepared data is kept, since its next chunk often follows."""
        if job.id not in self._loaded:
            self._loaded.clear()
            request, source = AnalysisRequest.of_stored(job.request), None
            if source_id := request.analysis.source_job:
                earlier = self._database.run(lambda c: jobs.get(c, job.workspace_id, source_id), OUTAGE_PATIENCE)
                source = AnalysisRequest.of_stored(earlier.request)
            record = self._database.run(lambda c: panels.get(c, job.workspace_id, job.panel_id), OUTAGE_PATIENCE)
            panel = panels.load(self._database, record, request.data.mentioned, OUTAGE_PATIENCE)
            self._loaded[job.id] = build_analysis(panel, request, self._settings, source)
        return self._loaded[job.id]
