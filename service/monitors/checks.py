"""What the mere passing of time does to monitors: a run becomes overdue, and a `stale` rule is met."""

from datetime import datetime
from uuid import UUID

from spillnet.monitors import staleness
from spillnet.monitors.rules import Rule
from spillnet.store import alerts, health, monitors, panels, records
from spillnet.store.database import Connection
from spillnet.store.rows import MonitorRow

NO_RUN = UUID(int=0)


def check_next(connection: Connection, grace_seconds: float) -> bool:
    """False if no monitor is due. This runs in the API, so that it goes on when the workers are what has stopped."""
    monitor = monitors.next_due(connection)
    if monitor is None:
        return False
    now = records.now(connection)
    times = [health.assess(connection, monitor, now, grace_seconds)]
    times += [
        _check_rule(connection, monitor, Rule.model_validate(rule), now)
        for rule in monitor.rules
        if rule["type"] == "stale"
    ]
    monitors.check_at(connection, monitor, min(filter(None, times), default=None))
    return True


def _check_rule(connection: Connection, monitor: MonitorRow, rule: Rule, now: datetime) -> datetime | None:
    """Returns its deadline, if that is still to come."""
    deadline = staleness.deadline(rule, monitor.fed_at)
    if now < deadline:
        return deadline
    panel = panels.newest_if_any(connection, monitor.workspace_id, monitor.line_id)
    run = health.last_run(connection, monitor.id)
    finding = staleness.finding(rule, monitor.fed_at, now, panel.end if panel else monitor.watch_from)
    if not alerts.last_of_each(connection, monitor, alerts.Filters(), [{"rule": rule.name, "keys": finding.keys}]):
        alerts.record(connection, monitor, run.id if run else NO_RUN, [finding])
    return None
