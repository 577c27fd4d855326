"""Holding a finished run's new windows against a monitor's rules."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from spillnet.engine.seam import Context, Outcome
from spillnet.kinds.planning import Work
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rule
from spillnet.tables import between, plain
from spillnet.toolkit.membership import Membership


def find_alerts(
    rules: Sequence[Mapping[str, Any]], watch_from: str, reused: int, work: Work, outcome: Outcome, context: Context
) -> Iterator[dict[str, Any]]:
    """A window is new if it ends on or after `watch_from`, and is not among the first `reused`."""
    windows = rolling_of(work).windows
    first = max(reused, windows.at_or_after(watch_from))
    if first >= len(windows):
        return
    schemas = {schema.name: schema for schema in work.analysis.schemas()}
    for rule in map(Rule.model_validate, rules):
        table, _ = rule.watched
        # A change looks `windows` back, and a crossing one more.
        span = windows.span(max(0, first - rule.windows - 1), len(windows))
        stored = list(context.read(table, span))
        combined = [plain(between(rows, span)) for name, rows in outcome.pieces if name == table]
        yield from rule.alerts(schemas[table], stored + combined, Membership.of(windows), first)
