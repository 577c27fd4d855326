"""A backtest's request, from what a caller in Python has at hand."""

from collections.abc import Mapping, Sequence
from typing import Any

from spillnet.requests.options import Day
from spillnet.utils.json_values import as_json

Events = Mapping[str, Day] | Sequence[Day | Mapping[str, Any]]
"""Dates by name, a list of dates, or a list of objects as the service takes them."""


def backtest_request(
    rules: Sequence[Mapping[str, Any]] | None, events: Events | None, horizon_days: int | None
) -> dict[str, Any]:
    if isinstance(events, Mapping):
        events = [{"name": name, "date": date} for name, date in events.items()]
    given = {"rules": rules, "events": events, "horizon_days": horizon_days}
    return dict(as_json({name: value for name, value in given.items() if value is not None}))
