"""A time by the clock, as a query string or a flag gives it. One with no zone is UTC."""

import re
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator


def _as_time(given: Any, time_of_day: str) -> Any:
    """A query string turns an offset's plus into a space."""
    if not isinstance(given, str):
        return given
    if not re.match(r"\d{4}-\d\d-\d\d", given):
        raise ValueError("give a date, or a time such as 2024-10-01T18:00:00Z")
    if len(given) == len("2024-12-31"):
        return f"{given}T{time_of_day}"
    return re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", given)


def _with_zone(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


# A bare date stands for its beginning in the one, and for its end in the other.
Since = Annotated[datetime, BeforeValidator(partial(_as_time, time_of_day="00:00")), AfterValidator(_with_zone)]
Until = Annotated[
    datetime, BeforeValidator(partial(_as_time, time_of_day="23:59:59.999999")), AfterValidator(_with_zone)
]
