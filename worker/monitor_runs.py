"""What only a monitor's run does: take over the last result's windows, and raise alerts."""

from collections.abc import Iterator
from typing import Any

from spillnet.engine.protocol import Outcome, Piece
from spillnet.errors import NotFound
from spillnet.kinds.planning import Work
from spillnet.monitors.rules import Rule
from spillnet.monitors.watching import find_alerts
from spillnet.store import jobs, monitors, sharing
from spillnet.store.chunks import Reuse
from spillnet.store.database import Database
from spillnet.store.parts import decode, encode_parts
from spillnet.store.rows import JobRow
from spillnet.tables import between
from spillnet.toolkit.windows.monitoring import Rolling

from .lease import OUTAGE_PATIENCE, LeasedContext


def reuse_of(database: Database, source: JobRow, rolling: Rolling, windows: int) -> Reuse:
    """Of the first so many windows."""
    span = rolling.windows.span(0, windows)
    through = span[1].astype("datetime64[s]").item()
    stored = database.run(lambda c: {name: jobs.parts(c, source.id, name) for name in rolling.tables}, OUTAGE_PATIENCE)
    tables = {name: sharing.inherit(parts, through) for name, parts in stored.items()}

    def rewritten() -> Iterator[Piece]:
        for name, table in tables.items():
            for part in table.rewritten:
                yield name, between(decode(database.run(part.fetch, OUTAGE_PATIENCE)), span)

    borrowed = [part for table in tables.values() for part in table.borrowed]
    return Reuse(source, windows, borrowed, list(encode_parts(rewritten())))


def alerts_of(
    database: Database, job: JobRow, work: Work, outcome: Outcome, context: LeasedContext
) -> list[dict[str, Any]]:
    try:
        monitor = database.run(lambda c: monitors.get(c, job.workspace_id, str(job.monitor_id)), OUTAGE_PATIENCE)
    except NotFound:  # It was deleted.
        return []
    rules = [(Rule.model_validate(rule), monitor.watched_from(rule["name"])) for rule in monitor.rules]
    return list(find_alerts(rules, job.reused_windows or 0, work, outcome, context))
