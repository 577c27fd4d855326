"""Two periods of a sample that a request compares."""

from typing import Annotated

from pydantic import AfterValidator, Field

from spillnet.panels.preparing.spec import Span
from spillnet.specs import Name, check_distinct
from spillnet.utils.dates import earliest, latest


class Period(Span):
    """A span of dates."""

    name: Name
    """What the tables and the report call it."""


def _two_in_turn(periods: list[Period]) -> list[Period]:
    if not periods:
        return periods
    if len(periods) != 2:
        raise ValueError("give two periods, the earlier first")
    first, second = periods
    check_distinct([first.name, second.name])
    if not (first.end and second.start and latest(first.end) < earliest(second.start)):
        raise ValueError("the first period must have an end, and the second a start after it")
    return periods


Periods = Annotated[list[Period], Field(max_length=2), AfterValidator(_two_in_turn)]
