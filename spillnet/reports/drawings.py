"""Figures that are drawn on request, and what the caller chose for them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from spillnet.errors import InvalidInput
from spillnet.reports.blocks import Section, day

Option = Literal["date", "span", "series", "pairs", "events", "keys"]


@dataclass(frozen=True)
class Choices:
    """Series go by their own names here. `charts.label` shows the display names."""

    date: pd.Timestamp | None = None
    """The last moment of the day that was asked for."""
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    """The span. Both ends are included. It never comes with a `date`."""
    series: Sequence[str] = ()
    """Series or groups, in the order to draw them."""
    pairs: Sequence[tuple[str, str]] = ()
    """Each is (source, target)."""
    events: Sequence[tuple[str, pd.Timestamp]] = ()
    """Each one's name and date, in order of date."""
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Which of several networks, as in `{"quantile": 0.05}`."""

    @property
    def given(self) -> list[Option]:
        chosen: dict[Option, object] = {
            "date": self.date,
            "span": self.start or self.end,
            "series": self.series,
            "pairs": self.pairs,
            "events": self.events,
            "keys": self.keys,
        }
        return [option for option, value in chosen.items() if value]

    @property
    def is_dated(self) -> bool:
        return bool(self.date or self.start or self.end)

    def only(self, options: Collection[Option]) -> "Choices":
        """With the span in any case, which a chart over time is cut to."""
        unused = {name: getattr(Choices(), name) for name in self.given if name not in (*options, "span")}
        return replace(self, **unused)

    def dates_among(self, dates: "pd.Series[Any]") -> list[pd.Timestamp]:
        """Those in the span, or the last one by `date`, or else all. It refuses a choice that leaves none."""
        known = dates.drop_duplicates().sort_values()
        if len(known) == 1 and (self.start or self.end):
            message = "This result is of one sample, which has no spans. Run it with a window, or on that span's rows."
            raise InvalidInput("invalid_request", message, "start" if self.start else "end")
        last = self.date or self.end
        inside = known[known.between(self.start or known.min(), last or known.max())]
        if inside.empty and (last or self.start):
            raise outside(known, "date" if self.date else "start" if self.start else "end")
        return list(inside.tail(1) if self.date else inside)


@dataclass(frozen=True)
class Drawing:
    """A figure beyond the report's. With the name of a section, it draws that once one of its options is chosen."""

    name: str
    draw: Callable[[Choices], Section]
    """It raises `InvalidInput` for a choice that the tables lack."""
    takes: Collection[Option] = ()
    """The options that `draw` honours. A chart over time gets its span and events without. Others are refused."""


def outside(dates: "pd.Series[Any]", option: str) -> InvalidInput:
    """The refusal of a date or a span in which a figure has nothing."""
    known = f" Its dates run from {day(dates.min())} to {day(dates.max())}." if len(dates) else ""
    when = "by that date" if option == "date" else "in that span"
    return InvalidInput("invalid_request", f"This figure has nothing {when}.{known}", option)
