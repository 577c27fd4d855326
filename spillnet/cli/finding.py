"""A job, a panel or a monitor, from what a user types: its id, the start of that, or its name."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar
from uuid import UUID

from spillnet.client import Client
from spillnet.errors import InvalidInput, NotFound
from spillnet.resources import Job, Monitor, Panel
from spillnet.specs import listed

Found = TypeVar("Found", Job, Panel, Monitor)
PRINTED_DIGITS = 8
PAGE = 500
_WHOLE_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_START_OF_ID = re.compile(r"[0-9a-f]{4}[0-9a-f-]*", re.IGNORECASE)


def short(id: UUID) -> str:
    return str(id)[:PRINTED_DIGITS]


def find_job(client: Client, given: str) -> Job:
    if _WHOLE_ID.fullmatch(given):
        return client.job(given)
    may_be_id = _START_OF_ID.fullmatch(given) or not given
    found = []
    for job in client.jobs(limit=PAGE) if may_be_id else client.jobs(name=given):
        if _settles(given, job.id):
            return job
        if _starts(given, job.id) or job.name == given:
            found.append(job)
    return _only(found, "job", given)


def find_monitor(client: Client, given: str) -> Monitor:
    if _WHOLE_ID.fullmatch(given):
        return client.monitor(given)
    return _only([one for one in client.monitors() if _starts(given, one.id) or one.name == given], "monitor", given)


def find_panel(client: Client, given: str) -> Panel:
    """A name stands for the newest panel of its line, as does the id of a line whose first panel is gone."""
    by_id = []
    by_line = []
    for panel in client.panels():
        if _settles(given, panel.id):
            return panel
        if _starts(given, panel.id):
            by_id.append(panel)
        elif panel.name == given or _settles(given, panel.line_id):
            by_line.append(panel)
    return _only([*by_id, *newest_of_each_line(by_line)], "panel", given)


def find_newest_panel(client: Client, given: str) -> Panel:
    """Of the given panel's line."""
    found = find_panel(client, given)
    return next((panel for panel in client.panels() if panel.line_id == found.line_id), found)


def newest_of_each_line(newest_first: Iterable[Panel]) -> Iterator[Panel]:
    seen = set()
    for panel in newest_first:
        if panel.line_id not in seen:
            seen.add(panel.line_id)
            yield panel


def _starts(given: str, id: UUID) -> bool:
    return bool(_START_OF_ID.fullmatch(given)) and str(id).startswith(given.lower())


def _settles(given: str, id: UUID) -> bool:
    """One id in four billion shares the printed digits, so the rest of a long list need not be read."""
    return len(given) >= PRINTED_DIGITS and _starts(given, id)


def _only(found: Sequence[Found], noun: str, given: str) -> Found:
    if not found:
        message = f'No {noun} has the name "{given}", or an id that starts so. `spillnet {noun}s list` shows them.'
        raise NotFound(f"{noun}_not_found", message)
    if len(found) > 1:
        ids = listed(short(one.id) for one in found)
        raise InvalidInput("ambiguous_id", f'"{given}" fits several {noun}s: {ids}, newest first. Give one\'s id.')
    return found[0]
