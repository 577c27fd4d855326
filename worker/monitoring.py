"""The alerts that a monitor's run raises."""

from collections.abc import Iterator
from typing import Any

from spillnet.engine.seam import Context, Outcome
from spillnet.monitors.rules import Rule
from spillnet.store.rows import JobRow, MonitorRow
from spillnet.tables import between, plain
from spillnet.toolkit.windowed import WindowedAnalysis


def find_alerts(
    monitor: MonitorRow, job: JobRow, analysis: WindowedAnalysis[Any], outcome: Outcome, context: Context
) -> Iterator[dict[str, Any]]:
    windows, schemas = analysis.windows, {schema.name: schema for schema in analysis.schemas()}
    first = max(job.reused_windows or 0, windows.at_or_after(monitor.watch_from))
    for rule in map(Rule.model_validate, monitor.rules if first < len(windows) else ()):
        table = rule.watched[0]
        earliest, latest = windows.dates[[max(0, first - rule.windows - 1), -1]]
        combined = (plain(between(rows, (earliest, latest))) for name, rows in outcome.pieces if name == table)
        yield from rule.alerts(
            schemas[table], [*context.read(table, (earliest, latest)), *combined], windows.dates, first
        )
