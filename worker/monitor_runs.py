"""What only a monitor's run does: take up new series and the last result's windows, and review the alerts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import pyarrow as pa

from spillnet.engine.protocol import Outcome, Piece, Plan, Span
from spillnet.errors import NotFound
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.monitors import listings
from spillnet.monitors.reuse import asks_the_same, reusable_windows, rolling_of
from spillnet.monitors.rules import Rule
from spillnet.monitors.standing import last_sure_date, standing_of
from spillnet.monitors.watching import Watch
from spillnet.panels import inherited_warnings
from spillnet.runtime.settings import Settings
from spillnet.store import alerts, health, jobs, monitors, panels, sharing
from spillnet.store.chunks import Reuse
from spillnet.store.database import Connection, Database
from spillnet.store.parts import decode, encode_parts
from spillnet.store.rows import JobRow, MonitorRow
from spillnet.tables import between, plain
from spillnet.toolkit.windows.monitoring import Rolling
from spillnet.version import __version__

from .lease import OUTAGE_PATIENCE, LeasedContext

T = TypeVar("T")


class MonitorRun:
    def __init__(
        self, database: Database, job: JobRow, context: LeasedContext, load: Callable[[JobRow, AnalysisRequest], Work]
    ) -> None:
        self._database = database
        self._job = job
        self._context = context
        self._load = load

    def planned(self, settings: Settings) -> tuple[Work, Plan]:
        """With every window."""
        job = self._job

        def plan(series: list[str]) -> tuple[Work, Plan]:
            request = {**job.request, "data": {**job.request["data"], "series": series}}
            work = self._load(job, AnalysisRequest.of_watched(request))
            return work, work.plan(settings)

        panel = self._read(lambda c: panels.get(c, job.workspace_id, job.panel_id))
        if monitor := self._monitor():
            work, planned, unwatched = listings.planned(monitor, panel, plan)
        else:
            work, planned, unwatched = *plan(job.request["data"]["series"]), []
        inherited = inherited_warnings.for_job(panel.warnings, work.inputs.data.names)
        return work, replace(planned, warnings=[*inherited, *unwatched, *planned.warnings])

    def reuse(self, work: Work) -> Reuse | None:
        monitor_id = self._job.monitor_id
        assert monitor_id is not None
        source = self._read(lambda c: health.last_success(c, monitor_id))
        if source is None or source.version != __version__:
            return None
        earlier = self._load(source, AnalysisRequest.of_stored(source.request))
        if not asks_the_same(work, earlier):
            return None
        self._context.source_id = source.id
        rolling = rolling_of(work)
        windows = reusable_windows(rolling, rolling_of(earlier), self._context)
        return self._first_windows(source, rolling, windows) if windows else None

    def reviewed(self, work: Work, outcome: Outcome) -> tuple[Outcome, monitors.Review | None, dict[str, Any]]:
        """The outcome with the rules' warnings, what they found, and more of the job's columns."""

        def read(table: str, span: Span) -> Iterator[pa.Table]:
            yield from self._context.read(table, span)
            yield from (plain(between(rows, span)) for name, rows in outcome.pieces if name == table)

        watch = Watch(work, read)
        columns = standing_of(work, watch.caveats.troubled_windows)._asdict()
        monitor = self._monitor()
        if monitor is None:
            return outcome, None, columns
        # Where another run has revised the alerts since the one that this took over, any window may differ from them.
        agreed = (self._job.reused_windows or 0) if self._job.reused_job_id == monitor.alerted_job_id is not None else 0
        found = watch.findings(monitor, agreed, lambda date: self._read(lambda c: alerts.after(c, monitor, date)))
        warnings = watch.warnings([Rule.model_validate(rule) for rule in monitor.rules]) + found.capped
        review = monitors.Review(
            monitor, found.alerts, [warning.model_dump() for warning in warnings], last_sure_date(work)
        )
        return replace(outcome, warnings=outcome.warnings + warnings), review, columns | {"holding": found.holding}

    def _monitor(self) -> MonitorRow | None:
        """None if it was deleted, or asks for something else by now."""
        job = self._job
        try:
            monitor = self._read(lambda c: monitors.get(c, job.workspace_id, str(job.monitor_id)))
        except NotFound:
            return None
        return monitor if monitor.request_version <= job.monitor_version else None

    def _first_windows(self, source: JobRow, rolling: Rolling, windows: int) -> Reuse:
        # From the sample's first date, since a table of shorter windows begins before these.
        span = rolling.windows.data.dates[0], rolling.windows.dates[windows - 1]
        through = span[1].astype("datetime64[s]").item()
        outdated = rolling.outdated(windows, self._context)
        names = [name for name in rolling.lasting_tables if name not in outdated]
        stored = self._read(lambda c: {name: jobs.parts(c, source.id, name) for name in names})
        states = stored.pop(rolling.state.table) if rolling.state else []
        tables = {name: sharing.inherit(parts, through) for name, parts in stored.items()}

        def rewritten() -> Iterator[Piece]:
            for name, table in tables.items():
                for part in table.rewritten:
                    yield name, between(decode(self._read(part.fetch)), span)

        borrowed = [part for table in tables.values() for part in table.borrowed]
        # Only the latest that still holds, so that the others go with the runs that made them.
        borrowed += [part for part in states if part.last_date and part.last_date <= through][-1:]
        return Reuse(source, windows, borrowed, list(encode_parts(rewritten())))

    def _read(self, work: Callable[[Connection], T]) -> T:
        return self._database.run(work, OUTAGE_PATIENCE)
