"""A panel: named series on shared dates."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from spillnet.errors import TooLarge
from spillnet.runtime.settings import Limits
from spillnet.utils.arrays import Array, Dates

Frequency = Literal["intraday", "daily", "weekly", "monthly", "quarterly", "yearly", "irregular"]
# The only field of a panel that has one number for each series and date.
VALUE = "value"
# Larger numbers overflow when they are summed or squared.
LARGEST_VALUE = 1e100
# The shortest and longest median gap, in days. They leave room for weekends and holidays.
_USUAL_GAPS: dict[Frequency, tuple[int, int]] = {
    "daily": (1, 3),
    "weekly": (6, 8),
    "monthly": (27, 33),
    "quarterly": (88, 94),
    "yearly": (360, 370),
}


class SeriesInfo(BaseModel):
    """One series of a panel."""

    name: str = Field(description="Requests refer to the series by this.", examples=["BAC"])
    observations: int = Field(description="How many dates have a value.", examples=[1500])
    start: str | None = Field(description="The date of its first value. Null if it has none.", examples=["2019-01-02"])
    end: str | None = Field(description="The date of its last value. Null if it has none.", examples=["2024-10-01"])


@dataclass(frozen=True)
class Panel:
    dates: Dates
    """Distinct and ascending: days, or seconds where a day has several rows."""
    names: tuple[str, ...]
    fields: dict[str, Array]
    """(date, series) for each field, NaN where missing. The first field is the default."""

    @property
    def values(self) -> Array:
        return next(iter(self.fields.values()))

    @property
    def frequency(self) -> Frequency:
        return frequency_of(self.dates)

    def describe_series(self) -> list[SeriesInfo]:
        present = ~np.isnan(self.values)
        first = present.argmax(axis=0)
        last = len(present) - 1 - present[::-1].argmax(axis=0)
        return [
            SeriesInfo(
                name=name,
                observations=int(count),
                start=str(self.dates[start]) if count else None,
                end=str(self.dates[end]) if count else None,
            )
            for name, count, start, end in zip(self.names, present.sum(axis=0), first, last, strict=True)
        ]


def frequency_of(dates: Dates) -> Frequency:
    if dates.dtype != "datetime64[D]":
        return "intraday"
    gaps = np.diff(dates).astype(np.int64)
    usual = np.median(gaps) if len(gaps) else 0
    for frequency, (shortest, longest) in _USUAL_GAPS.items():
        if shortest <= usual <= longest:
            return frequency
    return "irregular"


def check_size(rows: int, series: int, limits: Limits, fields: int = 1) -> None:
    for count, limit, what in (
        (series, limits.max_series, "series"),
        (rows, limits.max_rows, "rows"),
        (rows * series * fields, limits.max_cells, "cells"),
    ):
        if count > limit:
            raise TooLarge(
                "panel_too_large",
                f"The panel has {count:,} {what} or more, and the limit is {limit:,}. "
                f"Upload fewer, or raise SPILLNET_MAX_{what.upper()}.",
            )
