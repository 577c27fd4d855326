"""Series that come and go. An index moves with the number of series, so such a date can pass for an event."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Protocol, runtime_checkable

import numpy as np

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

    @classmethod
    def of(cls, windows: Windows) -> "Membership":
        """An exogenous series counts as present wherever it has no gap, even if it is constant there."""
        exogenous = windows.data.exogenous_series
        members = np.column_stack([windows.members, *map(windows.is_whole, exogenous.values())])
        return cls(windows.dates, (*windows.data.names, *exogenous), members)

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
        return {
            "date": str(self.dates[position]),
            "entered": list(compress(self.names, now & ~before)),
            "left": list(compress(self.names, before & ~now)),
        }


@runtime_checkable
class HasMembership(Protocol):
    """An analysis in which series can come and go."""

    def membership(self) -> Membership: ...


def change_in_words(change: dict[str, Any]) -> str:
    moves = [f"{quoted(change[verb], MOST_IN_A_WARNING)} {verb}" for verb in ("entered", "left") if change[verb]]
    return f"{', and '.join(moves)} on {change['date']}"
