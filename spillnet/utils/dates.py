"""Dates as a request writes them: a day, or a time of day for intraday panels."""

from datetime import date, datetime, time
from typing import Annotated

from pydantic import AfterValidator, Field

PATTERN = r"^\d{4}-\d{2}-\d{2}([T ]\d{2}:\d{2}(:\d{2})?)?$"
LATEST = "latest"


def _check(text: str) -> str:
    if text != LATEST:
        datetime.fromisoformat(text)
    return text


Moment = Annotated[str, Field(pattern=PATTERN, examples=["2008-09-15"]), AfterValidator(_check)]
MomentOrLatest = Annotated[str, Field(pattern=f"{PATTERN}|^{LATEST}$", examples=["2008-09-15"]), AfterValidator(_check)]


def earliest(moment: str) -> datetime:
    return datetime.fromisoformat(moment)


def latest(moment: str) -> datetime:
    """A day lasts until its last second."""
    if len(moment) > len("2024-12-31"):
        return datetime.fromisoformat(moment)
    return datetime.combine(date.fromisoformat(moment), time(23, 59, 59))
