"""The span and the display names of the figure that is being drawn.

They hold for every chart of every kind, so `thinned` and `label` read them here, and no report passes them on.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import pandas as pd

ARROW = " → "
LINK = " ↔ "


@dataclass(frozen=True)
class View:
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    met: set[str] = field(default_factory=set)
    """The keys of `names` that some chart has used."""


_view: ContextVar[View | None] = ContextVar("view", default=None)


@contextmanager
def viewing(view: View) -> Iterator[None]:
    token = _view.set(view)
    try:
        yield
    finally:
        _view.reset(token)


def displayed(name: object) -> str:
    """A name, or a pair's "A → B", as the reader is to see it."""
    text = str(name)
    if (view := _view.get()) is None:
        return text
    parts = [text] if text in view.names else parts_of(text)
    view.met.update(view.names.keys() & parts)
    return "".join(view.names.get(part, part) for part in parts)


def parts_of(text: str) -> list[str]:
    """A pair's two names with the sign between them, or else the one name."""
    return re.split(f"({ARROW}|{LINK})", text, maxsplit=1)


def in_span(rows: pd.DataFrame) -> pd.DataFrame:
    """All of them if they have no dates, or none in the span."""
    view = _view.get()
    if view is None or not (view.start or view.end) or "date" not in rows:
        return rows
    inside = rows["date"].between(view.start or rows["date"].min(), view.end or rows["date"].max())
    return rows[inside] if inside.any() else rows
