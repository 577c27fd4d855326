"""What a backtest is asked."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field

from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.monitors.reuse import rolling_of
from spillnet.monitors.rules import Rules, checked
from spillnet.panels.preparing.breaks import DAY
from spillnet.specs import Count, Name, Spec, check_distinct
from spillnet.utils.dates import Moment

USUAL_DAYS = 30
FEWEST_WINDOWS_AHEAD = 3


class Episode(Spec):
    """An event that an alert should have come before."""

    name: Name | None = None
    """What the tables call it. By default its date."""
    date: Moment
    """When it happened, or began."""


def _named(events: list[Episode | str]) -> list[Episode | str]:
    whole = [Episode(date=event) if isinstance(event, str) else event for event in events]
    named = [Episode(name=event.name or event.date, date=event.date) for event in whole]
    check_distinct([event.name for event in named])
    return [*sorted(named, key=lambda event: np.datetime64(event.date))]


class BacktestSpec(Spec):
    """Rules to hold against the whole history, and events to judge them by."""

    rules: Rules = Field(default_factory=list)
    """The rules to try. By default the monitor's. One of type `stale` has no history, and is left out."""
    events: Annotated[list[Episode | Moment], Field(max_length=1000), AfterValidator(_named)] = Field(
        default_factory=list
    )
    """Dates, or objects with a `name` too. With them, alerts are scored as hits and false alarms."""
    horizon_days: Annotated[Count, Field(le=36_500)] | None = None
    """An alert is a hit if an event follows it within so many calendar days. One on the day itself is no warning. By
    default 30, or three windows' steps if that is more."""

    @property
    def episodes(self) -> list[Episode]:
        return [event for event in self.events if isinstance(event, Episode)]

    def resolved(self, work: Work) -> Self:
        """Checked against the request, with every default filled in."""
        rules = [rule for rule in checked(self.rules, work) if rule.type != "stale"]
        if not rules:
            raise InvalidInput("invalid_rule", "A backtest needs a rule that watches a value. Give rules.", "rules")
        steps = np.diff(rolling_of(work).windows.dates) / DAY
        usual = max(USUAL_DAYS, int(FEWEST_WINDOWS_AHEAD * np.median(steps)) if len(steps) else 0)
        return self.model_copy(update={"rules": rules, "horizon_days": self.horizon_days or usual})
