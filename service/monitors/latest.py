"""A monitor's answer for tonight, or for an earlier time."""

from dataclasses import replace
from datetime import datetime
from uuid import UUID

import numpy as np
from fastapi import Request

from spillnet.monitors.latest import Row, latest_values, recent_changes, unused_rows
from spillnet.monitors.watching import MAX_ALERTS
from spillnet.resources import Latest
from spillnet.store import alerts, health, jobs, monitors, panels
from spillnet.store.database import Connection, Database
from spillnet.store.rows import AlertRow, JobRow, MonitorRow

from ..jobs.reports import source_of
from ..tables.downloads import dates_as_text
from ..tables.selection import Selection, TableParameters
from .schemas import alert_answers

# Mild warnings that still bear on what the last window says, or on whether the monitor sees all that it should.
OF_THE_LAST_WINDOW = {
    "latest_unstable",
    "provisional_values",
    "series_not_watched",
    "rule_always_true",
    "rule_not_judged",
    "alerts_capped",
}


def latest_of(database: Database, workspace: UUID, id: str, as_of: datetime | None, request: Request) -> Latest:
    with database.transaction() as connection:
        monitor = monitors.get(connection, workspace, id)
        job = monitors.result_of(connection, workspace, id, as_of)
        state = health.state(connection, monitor.id, as_of)
    if state and state.job_id != job.id and not as_of:  # A run ended between the two reads.
        return latest_of(database, workspace, id, state.at, request)
    source = source_of(database, job)

    def last_rows(name: str, end: str | None) -> list[Row]:
        if source.keeps(name):
            table = database.run(lambda c: jobs.table(c, job, name))
            parts = list(Selection(database, table, TableParameters(date=["latest"], end=end), {}))
        else:
            parts = list(jobs.rows(database, job.id, name, (np.datetime64(end), np.datetime64(end))))
        return [row for part in parts for row in dates_as_text(part).to_pylist()]

    values = latest_values(source, last_rows, job.last_date)
    with database.transaction() as connection:
        active = alerts.Filters(as_of, status="active")
        still_open = alert_answers(connection, monitor, _open(connection, monitor, job, active), request)
        count = alerts.count(connection, monitor, active)
    warnings = [one for one in source.result.warnings if one.is_grave or one.code in OF_THE_LAST_WINDOW]
    return Latest.model_validate(
        {
            **(vars(state) if state else {}),
            **values,
            "monitor_id": monitor.id,
            "job_id": job.id,
            "finished_at": job.finished_at,
            "provisional": source.warns("provisional_values") or "" < (job.watched_date or "") < (job.last_date or ""),
            "open_alerts": still_open,
            "active_alerts": count,
            "warnings": [*warnings, *recent_changes(source, values["date"]), *unused_rows(source)],
        }
    )


def _open(connection: Connection, monitor: MonitorRow, job: JobRow, active: alerts.Filters) -> list[AlertRow]:
    """A silence that goes on, and the alerts whose condition holds in the last window that rules have watched."""
    # At an earlier time, the panel of that time's run tells when data had last come.
    fed_at = panels.get(connection, job.workspace_id, job.panel_id).created_at if active.as_of else monitor.fed_at
    silences = [rule["name"] for rule in monitor.rules if rule["type"] == "stale"]
    found = alerts.page(connection, monitor, replace(active, rules=silences), MAX_ALERTS, None).rows if silences else []
    found = [alert for alert in found if alert.created_at >= fed_at and "since" in alert.keys]
    if job.holding is None:  # A run of an earlier release.
        last = job.last_date or ""
        return found + alerts.page(connection, monitor, replace(active, spans=[(last, last)]), MAX_ALERTS, None).rows
    dates = {one["rule"]: one["date"] for one in job.holding}
    for alert in alerts.last_of_each(connection, monitor, active, job.holding[:MAX_ALERTS]):
        if alert.date == dates[alert.rule] or (alert.definition or {}).get("crossing_only"):
            found.append(alert)
    return found[:MAX_ALERTS]
