"""Making a monitor, and changing one. No transaction stays open while its request is checked."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from uuid import UUID

from pydantic import ValidationError

from spillnet.engine.protocol import Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest, describe_errors, field_errors
from spillnet.monitors import listings
from spillnet.monitors.rules import Rule, checked
from spillnet.monitors.standing import last_sure_date
from spillnet.monitors.watching import Watch, warnings_of
from spillnet.specs import Notice
from spillnet.store import health, jobs, monitors, panels
from spillnet.store.database import Connection
from spillnet.store.rows import Document, JobRow, MonitorRow, PanelRow

from ..dependencies import Resources
from ..jobs import submission
from ..storage import room_for
from .schemas import MonitorChange, MonitorRequest, check_version

# A change of these corrects the data, so the alerts follow it. Any other change measures something else.
CLEANING = {
    "repair",
    "confirmed",
    "exclude",
    "stale_after",
    "missing",
    "fill_limit",
    "holiday_limit",
    "max_gap",
    "across_gaps",
    "end",
}


def create(shared: Resources, workspace: UUID, body: MonitorRequest, key: str | None) -> MonitorRow:
    def replay(connection: Connection) -> MonitorRow | None:
        return monitors.replay(connection, workspace, key, body.fingerprint)

    if earlier := shared.database.run(replay):
        return earlier
    newest = shared.database.run(lambda c: panels.newest(c, workspace, body.panel_id))
    planned = submission.plan(shared, workspace, body.model_copy(update={"panel_id": str(newest.id)}))
    rules = checked(body.rules, planned.work)
    is_open = body.data.series is None if body.watches_new_series is None else body.watches_new_series
    new = monitors.NewMonitor(
        name=body.name,
        labels=body.labels,
        request=planned.work.document,
        watch_from=last_sure_date(planned.work),
        rules=_documents(rules),
        fingerprint=body.fingerprint,
        idempotency_key=key,
        passed_over=listings.passed_over(planned.work, newest) if is_open else None,
        warnings=_documents(warnings_of(rules)),
    )
    with room_for(shared, workspace, "result_parts", planned.plan.result_bytes) as connection:
        if earlier := replay(connection):  # Its twin came first.
            return earlier
        jobs.check_room(connection, workspace, planned.plan.seconds, shared.settings)
        return monitors.create(connection, planned.panel, new)


def change(shared: Resources, workspace: UUID, id: str, body: MonitorChange, if_match: str | None) -> MonitorRow:
    """Without `If-Match`, a change that another has overtaken is made again on top of that."""
    while True:
        monitor = shared.database.run(lambda c: monitors.get(c, workspace, id))
        check_version(monitor, if_match)
        if changed := _Change(shared, monitor, body).commit():
            return changed


def run_again(shared: Resources, workspace: UUID, id: str) -> JobRow:
    """Unless a run is under way, which then is the answer."""
    with shared.database.transaction() as connection:
        jobs.check_room(connection, workspace, 0, shared.settings)
        panel = panels.newest(connection, workspace, monitors.get(connection, workspace, id).line_id, lock=True)
        monitor = monitors.get(connection, workspace, id, lock="change")
        run = health.last_run(connection, monitor.id)
        return run if run and run.finished_at is None else monitors.queue_run(connection, monitor, panel)


class _Change:
    def __init__(self, shared: Resources, monitor: MonitorRow, body: MonitorChange) -> None:
        self._shared = shared
        self._monitor = monitor
        self._body = body
        self._values = body.model_dump(include={"name", "labels"}, exclude_unset=True)
        self._plan: Plan | None = None
        """Of the run that a new request needs."""
        self._last_date = ""
        if body.data or body.analysis or body.watches_new_series is not None:
            self._change_request()
        if "rules" in body.model_fields_set or "request" in self._values:
            self._change_rules()

    def commit(self) -> MonitorRow | None:
        """None if the monitor is no longer the one that was read."""
        monitor, plan = self._monitor, self._plan
        values = {name: value for name, value in self._values.items() if value != getattr(monitor, name)}
        if not values.keys() - {"warnings", "rules_watch_from"}:
            return monitor
        workspace = monitor.workspace_id
        database = self._shared.database
        opened = (
            room_for(self._shared, workspace, "result_parts", plan.result_bytes) if plan else database.transaction()
        )
        with opened as connection:
            if plan:
                jobs.check_room(connection, workspace, plan.seconds, self._shared.settings)
            newest = panels.newest(connection, workspace, monitor.line_id, lock=True) if plan else None
            if monitors.get(connection, workspace, monitor.id, lock="change").version != monitor.version:
                return None
            if newest is None:
                return monitors.change(connection, monitor, **values)
            if _what_is_measured(self._values["request"]) != _what_is_measured(monitor.request):
                values |= self._resumption(connection, values.get("rules_watch_from", monitor.rules_watch_from))
            changed = monitors.change(connection, monitor, request_version=monitor.version + 1, **values)
            monitors.queue_run(connection, changed, newest)
            return changed

    def _resumption(self, connection: Connection, rules_watch_from: dict[str, str]) -> Document:
        """The new request is watched from where the old one's result ends, so that a monitor catches up."""
        monitor = self._monitor
        success = health.last_success(connection, monitor.id)
        reached = min((success and success.last_date) or "", self._last_date)
        return {
            "measure_version": monitor.version + 1,
            "watch_from": max(monitor.watch_from, reached),
            "rules_watch_from": {name: max(date, reached) for name, date in rules_watch_from.items()},
        }

    def _change_request(self) -> None:
        monitor, body = self._monitor, self._body
        old = _with_todays_defaults(monitor.request)
        is_same_kind = body.analysis.get("kind", old["analysis"]["kind"]) == old["analysis"]["kind"]
        parts = {"data": old["data"] | body.data, "analysis": (old["analysis"] if is_same_kind else {}) | body.analysis}
        # A null on an option that the request has not stays in, so that a typo is refused.
        given = {
            part: {name: value for name, value in own.items() if value is not None or name not in old[part]}
            for part, own in parts.items()
        }
        series = given["data"].get("series")
        is_same_list = series == old["data"]["series"]
        usual = monitor.watches_new_series if is_same_list else series is None
        is_open = usual if body.watches_new_series is None else body.watches_new_series
        panel = self._newest_panel()
        if is_same_list and monitor.watches_new_series and not is_open:
            given["data"]["series"] = self._newest_work(monitor, panel).document["data"]["series"]
        work, plan = self._planned(panel, given)
        self._last_date = last_sure_date(work)
        keeps_list = is_same_list and monitor.watches_new_series
        passed_over = monitor.passed_over if keeps_list else listings.passed_over(work, panel)
        self._values["passed_over"] = passed_over if is_open else None
        if work.document != old:
            self._values["request"] = work.document
            self._plan = plan

    def _change_rules(self) -> None:
        monitor = self._monitor
        old = [Rule.model_validate(rule) for rule in monitor.rules]
        rules = self._body.rules if "rules" in self._body.model_fields_set else old
        last_date = ""
        warnings = warnings_of(rules)
        if any(rule.type != "stale" for rule in rules):
            coming = {name: value for name, value in self._values.items() if name in ("request", "passed_over")}
            panel = self._newest_panel()
            work = self._newest_work(replace(monitor, **coming), panel)
            rules = checked(rules, work)
            last_date = last_sure_date(work)
            warnings = self._warnings(rules, work, panel)
        if rules != old:
            self._values["rules"] = _documents(rules)
            self._values["rules_watch_from"] = {
                rule.name: monitor.watched_from(rule.name) if rule in old else last_date for rule in rules
            }
        self._values["warnings"] = _documents(warnings)

    def _warnings(self, rules: Sequence[Rule], work: Work, panel: PanelRow) -> list[Notice]:
        """By the history too, where the latest result is that of this very work."""
        database = self._shared.database
        job = database.run(lambda c: health.last_success(c, self._monitor.id))
        if job is None or job.request != {"panel_id": str(panel.id), **work.document}:
            return warnings_of(rules)
        return Watch(work, partial(jobs.rows, database, job.id)).warnings(rules)

    def _newest_panel(self) -> PanelRow:
        return self._shared.database.run(lambda c: panels.newest(c, self._monitor.workspace_id, self._monitor.line_id))

    def _newest_work(self, monitor: MonitorRow, panel: PanelRow) -> Work:
        def plan(series: list[str]) -> tuple[Work, Plan]:
            return self._planned(panel, {**monitor.request, "data": {**monitor.request["data"], "series": series}})

        work, _, _ = listings.planned(monitor, panel, plan)
        return work

    def _planned(self, panel: PanelRow, document: Document) -> tuple[Work, Plan]:
        try:
            request = AnalysisRequest.of_watched(document)
        except ValidationError as error:
            faults = field_errors(error.errors(), document, AnalysisRequest)
            raise InvalidInput("invalid_request", describe_errors(faults), faults[0][0]) from None
        settings = self._shared.settings
        work = Work.of(panels.load(self._shared.database, panel, request.mentioned), request, settings)
        return work, work.plan(settings)


def _with_todays_defaults(request: Document) -> Document:
    """A stored request may lack some."""
    return AnalysisRequest.of_watched(request).model_dump(mode="json", by_alias=True)


def _what_is_measured(request: Document) -> tuple[Document, Document]:
    whole = _with_todays_defaults(request)
    return {name: value for name, value in whole["data"].items() if name not in CLEANING}, whole["analysis"]


def _documents(models: Sequence[Rule | Notice]) -> list[Document]:
    return [model.model_dump() for model in models]
