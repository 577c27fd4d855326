"""Step 6b: tracks from any number of tables, joined on date."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.panels.reading.dates.arrays import distinct
from spillnet.panels.reading.layout.price_bars import likeliest_close
from spillnet.panels.reading.layout.tracks import Track
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.specs import quoted
from spillnet.utils.arrays import Array, Integers, Mask

DEFAULT_FIELDS = ("adj_close", "close", VALUE)
UNUSUAL_DEFAULTS = ("open", "high", "low")


class _Calendar:
    """The dates of all tracks, and where each track's rows fall among them."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        # The columns of a wide table share one array of dates, which is placed once.
        self._arrays = {id(track.dates): track.dates for track in tracks}
        self.mixes_days_and_times = len({dates.dtype for dates in self._arrays.values()}) > 1
        self.dates = distinct(np.concatenate(list(self._arrays.values())))

    @cached_property
    def _places(self) -> dict[int, Integers]:
        return {key: np.searchsorted(self.dates, own) for key, own in self._arrays.items()}

    @cached_property
    def _repeating(self) -> set[int]:
        return {key for key, places in self._places.items() if np.bincount(places).max() > 1}

    def places(self, track: Track) -> Integers:
        return self._places[id(track.dates)]

    def repeats_a_date(self, track: Track) -> bool:
        return id(track.dates) in self._repeating

    def interleaved(self, tracks: Sequence[Track], reference: Track) -> list[Track]:
        """The tracks that have dates between the reference's, and none in common with it."""
        own = self.places(reference)
        shared = np.zeros(len(self.dates), bool)
        shared[own] = True
        between = np.zeros(len(self.dates), bool)
        between[own.min() + 1 : own.max()] = True
        apart = {key for key, places in self._places.items() if not shared[places].any() and between[places].any()}
        return [track for track in tracks if id(track.dates) in apart]


def assemble(tracks: Sequence[Track], options: ReadOptions, limits: Limits, findings: Findings) -> Panel:
    calendar = _Calendar(tracks)
    if calendar.mixes_days_and_times and options.times != "keep":
        message = "Some series have several rows a day, and others one. Set times=keep to join them."
        raise InvalidInput("mixed_frequencies", message, "times")

    by_series: dict[str, dict[str, list[Track]]] = {}
    for track in tracks:
        by_field = by_series.setdefault(str(track.series), {})
        by_field.setdefault(track.field, []).append(track)
    field_names = list(dict.fromkeys(track.field for track in tracks))
    check_size(len(calendar.dates), len(by_series), limits, len(field_names))
    _warn_if_interleaved(tracks, calendar, findings)

    fields = {name: np.full((len(calendar.dates), len(by_series)), np.nan, order="F") for name in field_names}
    for position, by_field in enumerate(by_series.values()):
        for name, own in by_field.items():
            column = fields[name][:, position]
            if len(own) > 1 or calendar.repeats_a_date(own[0]):
                _merge(column, own, calendar, options, findings)
            else:
                column[calendar.places(own[0])] = own[0].values

    panel = Panel(calendar.dates, tuple(by_series), _default_first(fields, findings))
    if empty := [info.name for info in panel.describe_series() if not info.observations]:
        findings.warn("empty_series", f"No values, and left out of default selections: {quoted(empty)}.")
    return panel


def _warn_if_interleaved(tracks: Sequence[Track], calendar: _Calendar, findings: Findings) -> None:
    """Such as one file dated by the first of each month, and another by the last."""
    longest = max(tracks, key=lambda track: len(track.dates))
    apart = calendar.interleaved(tracks, longest)
    if names := dict.fromkeys(track.series for track in apart if track.series != longest.series):
        message = f'No date of {quoted(names)} is a date of "{longest.series}", though their spans overlap.'
        findings.warn("dates_never_meet", f"{message} Set data.frequency to align them by week or month.")


def _merge(column: Array, tracks: list[Track], calendar: _Calendar, options: ReadOptions, findings: Findings) -> None:
    """Fill the column from rows that may repeat a date."""
    places = np.concatenate([calendar.places(track) for track in tracks])
    values = np.concatenate([track.values for track in tracks])
    present = np.flatnonzero(~np.isnan(values))
    by_date = present[np.argsort(places[present], kind="stable")]

    # Each value against the next.
    earlier = by_date[:-1]
    later = by_date[1:]
    same_date = places[earlier] == places[later]
    clash = same_date & (values[earlier] != values[later])
    if clash.any() and options.conflicts == "refuse":
        one = earlier[clash.argmax()]
        other = later[clash.argmax()]
        raise _conflict(tracks, values, calendar.dates[places[one]], one, other)
    if clash.any():
        findings.warn("conflicting_dates", f"Where a date has several values, the {options.conflicts} was kept.")
    elif same_date.any():
        findings.warn("repeated_dates", "Rows that repeat a date with the same values were merged.")

    if len(by_date):
        is_kept = np.append(~same_date, True) if options.conflicts == "last" else np.append(True, ~same_date)
        kept = by_date[is_kept]
        column[places[kept]] = values[kept]


def _conflict(tracks: list[Track], values: Array, date: np.datetime64, one: int, other: int) -> InvalidInput:
    series = f'"{tracks[0].series}"'
    if tracks[0].field != VALUE:
        series += f" ({tracks[0].field})"
    return InvalidInput(
        "conflicting_dates",
        f"{series} has two values for {date}: {values[one]:.15g} in {_origin(tracks, one)} "
        f"and {values[other]:.15g} in {_origin(tracks, other)}. If the rows belong to different series, "
        "set series_column. Otherwise remove one, or set the option conflicts to first or last.",
        "conflicts",
    )


def _origin(tracks: list[Track], position: int) -> str:
    """position: among the tracks' rows, laid end to end."""
    for track in tracks:
        if position < len(track.rows):
            break
        position -= len(track.rows)
    row = track.grid.row_name(int(track.rows[position]))
    return f"{row} of {track.source}" if track.source else row


def _default_first(fields: dict[str, Array], findings: Findings) -> dict[str, Array]:
    """Put first each series' adjusted close, else its close. Where series differ, that is `value`."""
    ranked = _ranked(fields, findings)
    has_values: Mask = np.array([~np.isnan(fields[name]).all(axis=0) for name in ranked])  # (rank, series)
    best_rank = has_values.argmax(axis=0)
    used = [ranked[rank] for rank in np.unique(best_rank[has_values.any(axis=0)])]
    # A series that lacks a long table's first field does not borrow an unrelated one.
    if len(used) == 1 or ranked[0] not in DEFAULT_FIELDS:
        first = used[0]
    else:
        first = VALUE
        fields[VALUE] = np.column_stack([fields[ranked[rank]][:, series] for series, rank in enumerate(best_rank)])
        message = f"The series have different fields. Each one's default is its first of {quoted(used)}."
        findings.warn("mixed_fields", message)
    if first in UNUSUAL_DEFAULTS:
        message = f"The series have no close, so a job uses their {first} unless data.field chooses another."
        findings.warn("no_close", message)
    findings.detected["field"] = first
    return {first: fields[first]} | fields


def _ranked(fields: dict[str, Array], findings: Findings) -> list[str]:
    """The fields, with the best default first."""
    best = [name for name in DEFAULT_FIELDS if name in fields]
    if not best and len(fields) > 1:
        best = [likeliest_close(fields)]
        message = f'The series have the fields {quoted(fields)}. "{best[0]}" is the default'
        findings.warn("several_fields", f"{message}; data.field chooses another.")
    return best + [name for name in fields if name not in best]
