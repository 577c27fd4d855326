"""Markets that close at different times. Whichever closes last knows more of the day, and so seems to lead."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import AfterValidator, Field, StrictInt

from spillnet.errors import InvalidInput
from spillnet.specs import quoted, suggestion
from spillnet.utils.arrays import Array

# Markets that close within so many hours of the first of them are one zone.
SAME_ZONE_HOURS = 1.0
# Of a row. The first zone is delayed a little too, so that all zones pass a like filter.
LEAST_DELAY = 1 / 6
# A fixed winter and summer, so that the order of the zones is the same on every date.
SEASONS = ((2024, 1, 15), (2024, 7, 15))


@cache
def _time_zones() -> list[str]:
    return sorted(available_timezones())


def _checked(close: str | int) -> str | int:
    if isinstance(close, str):
        clock, _, zone = close.partition(" ")
        try:
            datetime.strptime(clock, "%H:%M")
        except ValueError:
            raise ValueError('give a time and its zone, such as "15:00 Asia/Tokyo"') from None
        if zone not in _time_zones():
            hint = suggestion(zone, _time_zones()) if zone else 'Write it as in "15:00 Asia/Tokyo".'
            raise ValueError(f'there is no time zone "{zone}". {hint}')
    return close


Close = Annotated[
    Annotated[str, Field(max_length=60)] | Annotated[StrictInt, Field(ge=1, le=24)], AfterValidator(_checked)
]


def hours_of(closes: Mapping[str, str | int], groups: Mapping[str, Sequence[str]], names: Sequence[str]) -> Array:
    """For each series, the hours from the first zone's close to its own zone's. A series' entry beats its group's."""
    given: dict[str, str | int] = {}
    for group in (name for name in closes if name in groups):
        for member in groups[group]:
            if given.setdefault(member, closes[group]) != closes[group] and member not in closes:
                message = (
                    f'"{member}" is in groups that close at different times. Give it its own entry in data.closes.'
                )
                raise InvalidInput("invalid_combination", message, "data.closes")
    given |= {name: close for name, close in closes.items() if name in names}
    if lacking := [name for name in names if name not in given]:
        message = f"data.closes has no time for {quoted(lacking)}. Name each series, or a group that holds it."
        raise InvalidInput("invalid_combination", message, "data.closes")
    own = [given[name] for name in names]
    if all(isinstance(close, int) for close in own):
        order = np.unique(own, return_inverse=True)[1]
        return np.asarray(24 * order / (order.max() + 1))
    if any(isinstance(close, int) for close in own):
        raise InvalidInput("invalid_combination", "data.closes takes times or places, and not both.", "data.closes")
    hours = np.array([_universal_hour(str(close)) for close in own])
    first_of_zone = -np.inf
    for hour in np.unique(hours):
        first_of_zone = hour if hour > first_of_zone + SAME_ZONE_HOURS else first_of_zone
        hours[hours == hour] = first_of_zone
    return np.asarray(hours - hours.min())


def _universal_hour(close: str) -> float:
    """From the UTC midnight of the market's own date, as a mean of winter and summer."""
    clock, _, zone = close.partition(" ")
    time = datetime.strptime(clock, "%H:%M")
    offsets = [datetime(*day, tzinfo=ZoneInfo(zone)).utcoffset() for day in SEASONS]
    return time.hour + time.minute / 60 - sum(one.total_seconds() for one in offsets if one) / 3600 / len(SEASONS)


def delayed(values: Array, delays: Array) -> Array:
    """Each series as it stood so many rows earlier, by Thiran's (1971) filter. values: (row, series).

        y_t = x_(t-1) + a (x_t - y_(t-1)),    a = (1 - d) / (1 + d)

    It shifts each cycle in time and keeps its size. A weighted mean of two rows would also smooth the later markets,
    which makes them seem to transmit. It uses no later row, and starts afresh after a gap.
    """
    weights = (1 - LEAST_DELAY - delays) / (1 + LEAST_DELAY + delays)
    shifted = values.copy()
    for row in range(1, len(values)):
        found = values[row - 1] + weights * (values[row] - shifted[row - 1])
        np.copyto(shifted[row], found, where=~np.isnan(found))
    return shifted
