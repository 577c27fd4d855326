"""Series that come and go. An index moves with the number of series, so such a date can pass for an event."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Protocol, runtime_checkable

import numpy as np

from spillnet.panels.preparing.prepare import Prepared
from spillnet.specs import Notice, counted, quoted
from spillnet.toolkit.windows.sample import Windows
from spillnet.utils.arrays import Dates, Mask

MOST_LISTED = 500
MOST_IN_A_WARNING = 3
# For so long a change is still news: the 20 rows in which a frozen quote shows, and as many again.
RECENT_ROWS = 40


@dataclass(frozen=True)
class Membership:
    dates: Dates
    names: tuple[str, ...]
    members: Mask
    """(date, series)."""
    data: Prepared | None = None
    """Where the dates are not every row's: it tells on which row between two of them a series stopped."""

    @classmethod
    def of(cls, windows: Windows) -> "Membership":
        """An exogenous series counts as present wherever it has no gap, even if it is constant there."""
        exogenous = windows.data.exogenous_series
        members = np.column_stack([windows.members, *map(windows.is_whole, exogenous.values())])
        return cls(windows.dates, (*windows.data.names, *exogenous), members, windows.data)

    @cached_property
    def changed(self) -> Mask:
        """The dates whose series differ from those of the date before."""
        return np.append(False, (self.members[1:] != self.members[:-1]).any(axis=1))

    def summary(self) -> dict[str, Any]:
        changes = [self._change(at) for at in np.flatnonzero(self.changed)[-MOST_LISTED:]]
        return {"membership_changes": changes} if changes else {}

    def warnings(self) -> list[Notice]:
        positions = np.flatnonzero(self.changed)
        if not len(positions):
            return []
        first = "; ".join(change_in_words(self._change(at)) for at in positions[:MOST_IN_A_WARNING])
        more = "; and so on" if len(positions) > MOST_IN_A_WARNING else ""
        message = (
            f"The series change on {counted(len(positions), 'date')}: {first}{more}. Results depend on which series "
            "they cover, so a step on such a date need not be a move."
        )
        return [Notice(code="membership_changed", message=message)]

    def _change(self, position: int) -> dict[str, Any]:
        before, now = self.members[position - 1 : position + 1]
        left = list(compress(self.names, before & ~now))
        change = {"date": str(self.dates[position]), "entered": list(compress(self.names, now & ~before)), "left": left}
        stopped = self._first_gaps(left, *self.dates[position - 1 : position + 1])
        return change | {"missing_from": stopped} if stopped else change

    def _first_gaps(self, names: list[str], after: np.datetime64, before: np.datetime64) -> dict[str, str]:
        if self.data is None:
            return {}
        rows = self.data.on(
            slice(np.searchsorted(self.data.dates, after, "right"), np.searchsorted(self.data.dates, before))
        )
        columns = dict(zip(rows.names, rows.values.T, strict=True)) | rows.exogenous_series
        gaps = {name: rows.dates[np.isnan(columns[name])] for name in names}
        return {name: str(dates[0]) for name, dates in gaps.items() if len(dates)}


@runtime_checkable
class HasMembership(Protocol):
    """An analysis in which series can come and go."""

    def membership(self) -> Membership: ...


def change_in_words(change: dict[str, Any]) -> str:
    """A series leaves on its first row without a value, which a step can put before the next window's date."""
    by_move: dict[tuple[str, str], list[str]] = defaultdict(list)
    for verb in ("entered", "left"):
        for name in change[verb]:
            by_move[change.get("missing_from", {}).get(name, change["date"]), verb].append(name)
    by_date: dict[str, list[str]] = defaultdict(list)
    for (date, verb), names in sorted(by_move.items())[:MOST_IN_A_WARNING]:
        by_date[date].append(f"{quoted(names, MOST_IN_A_WARNING)} {verb}")
    words = ", and ".join(f"{', and '.join(moves)} on {date}" for date, moves in by_date.items())
    words += ", and others" if len(by_move) > MOST_IN_A_WARNING else ""
    return f"{words}, which shows from {change['date']}" if "missing_from" in change else words
