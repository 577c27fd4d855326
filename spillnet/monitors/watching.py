"""Holding a finished run's new windows against a monitor's rules."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pyarrow as pa

from spillnet.engine.protocol import Context, Outcome, Span
from spillnet.kinds.planning import Work
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rule
from spillnet.tables import between, plain


def find_alerts(
    rules: Iterable[tuple[Rule, str]], reused: int, work: Work, outcome: Outcome, context: Context
) -> Iterator[dict[str, Any]]:
    """rules: each with the first date that it watches. None watches the first `reused` windows."""
    rolling = rolling_of(work)
    schemas = {schema.name: schema for schema in work.analysis.schemas()}

    def read(table: str, span: Span) -> Iterator[pa.Table]:
        yield from context.read(table, span)
        yield from (plain(between(rows, span)) for name, rows in outcome.pieces if name == table)

    for rule, watch_from in rules:
        table, _ = rule.watched
        own, watched = rolling.of_table(table, reused)
        first = max(watched, own.windows.at_or_after(watch_from))
        yield from rule.alerts(schemas[table], partial(read, table), own, first)
