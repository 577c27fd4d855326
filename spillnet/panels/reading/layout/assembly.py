"""Step 6b: tracks from any number of tables, joined on date."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.panels.reading import words
from spillnet.panels.reading.dates.arrays import distinct
from spillnet.panels.reading.layout.namesakes import MAX_JUMP, differ
from spillnet.panels.reading.layout.price_bars import likeliest_close
from spillnet.panels.reading.layout.respellings import report_respellings, respellings
from spillnet.panels.reading.layout.tracks import Track
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.panels.renaming import renamed
from spillnet.runtime.settings import Limits
from spillnet.specs import quoted
from spillnet.utils.arrays import Array, Integers, Mask

DEFAULT_FIELDS = ("adj_close", "close", VALUE)
UNUSUAL_DEFAULTS = ("open", "high", "low")
# Where over this share of a series' dates, and over so many, have different values, the rows are of several series.
MAX_REVISED_SHARE = 0.5
MAX_REVISED_DATES = 3
FAR_APART = "They are too far apart to be revisions. Add a column that names each series, or remove the wrong rows."
# Rows that differ in these are different quotes. Others, such as a dividend's amount and date, only add to a quote.
_QUOTES = re.compile(rf"{'|'.join(words.PRICE_FIELDS)}|volume|{VALUE}|(?:dly|mth)?ret(?:x|urns?)?")


class _Calendar:
    """The dates of all tracks, and where each track's rows fall among them."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        # The columns of a wide table share one array of dates, which is placed once.
        self._arrays = {id(track.dates): track.dates for track in tracks}
        self.mixes_days_and_times = len({dates.dtype for dates in self._arrays.values()}) > 1
        self.dates = distinct(np.concatenate(list(self._arrays.values())))

    @cached_property
    def _places(self) -> dict[int, Integers]:
        every = np.arange(len(self.dates))
        return {
            key: every if key in self._whole else np.searchsorted(self.dates, own) for key, own in self._arrays.items()
        }

    @cached_property
    def _repeating(self) -> set[int]:
        return {key for key, places in self._places.items() if np.bincount(places).max() > 1}

    def places(self, track: Track) -> Integers:
        return self._places[id(track.dates)]

    def rows(self, track: Track) -> Integers | slice:
        """Its places, as a slice where it has every date in order, which is quicker to fill."""
        return slice(None) if id(track.dates) in self._whole else self.places(track)

    @cached_property
    def _whole(self) -> set[int]:
        return {key for key, own in self._arrays.items() if np.array_equal(own, self.dates)}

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
        quoted_again = np.zeros(len(calendar.dates), bool)
        for name in sorted(by_field, key=lambda name: not _QUOTES.fullmatch(name)):
            own = by_field[name]
            column = fields[name][:, position]
            if len(own) > 1 or calendar.repeats_a_date(own[0]):
                _merge(column, own, calendar, quoted_again, options, findings)
            else:
                column[calendar.rows(own[0])] = own[0].values

    if isinstance(details := findings.detected.get("conflicting_fields"), list):
        message = f"Some dates have several rows with the same prices, which differ in {quoted(details)}."
        findings.warn("conflicting_details", f"{message} Those are missing there, unless conflicts is first or last.")

    panel = Panel(calendar.dates, tuple(by_series), fields)
    if not options.exact_names and (spellings := respellings(panel)):
        panel = renamed(panel, spellings)
        findings.warnings.append(report_respellings(spellings))
    panel = Panel(panel.dates, panel.names, _default_first(panel.fields, findings))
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


def _merge(
    column: Array,
    tracks: list[Track],
    calendar: _Calendar,
    quoted_again: Mask,
    options: ReadOptions,
    findings: Findings,
) -> None:
    """Fill the column from rows that may repeat a date.

    quoted_again: the dates on which the series' prices or returns came twice. Those fields come first, and mark it.
    """
    places = np.concatenate([calendar.places(track) for track in tracks])
    values = np.concatenate([track.values for track in tracks])
    present = np.flatnonzero(~np.isnan(values))
    by_date = present[np.argsort(places[present], kind="stable")]

    # Each value against the next.
    earlier = by_date[:-1]
    later = by_date[1:]
    same_date = places[earlier] == places[later]
    clash = same_date & (values[earlier] != values[later])
    clashing = np.unique(places[earlier[clash]])
    dates = len(by_date) - np.count_nonzero(same_date)
    is_quote = bool(_QUOTES.fullmatch(tracks[0].field))
    if is_quote:
        quoted_again[places[earlier[same_date]]] = True
    if clash.any() and options.conflicts == "refuse":
        is_rare = len(clashing) <= max(MAX_REVISED_DATES, MAX_REVISED_SHARE * len(np.unique(places)))
        if is_quote or not is_rare or not quoted_again[clashing].all():
            one = earlier[clash.argmax()]
            other = later[clash.argmax()]
            advice = _way_out(tracks, len(clashing), np.unique(places[earlier[same_date]]).size, int(dates))
            if advice[1] == "conflicts" and _are_far_apart(values[earlier[clash]], values[later[clash]]):
                advice = FAR_APART, "series_column"
            raise _conflict(tracks, values, calendar.dates[places[one]], one, other, advice)
        findings.add("conflicting_fields", tracks[0].field)
    elif clash.any():
        findings.warn("conflicting_dates", f"Where a date has several values, the {options.conflicts} was kept.")
    elif same_date.any():
        findings.warn("repeated_dates", "Rows that repeat a date with the same values were merged.")

    if len(by_date):
        is_kept = np.append(~same_date, True) if options.conflicts == "last" else np.append(True, ~same_date)
        kept = by_date[is_kept]
        column[places[kept]] = values[kept]
    if options.conflicts == "refuse":
        column[clashing] = np.nan


def _are_far_apart(one: Array, other: Array) -> bool:
    """Whether several levels all differ by more than a revision would."""
    apart = np.abs(one - other) > MAX_JUMP * np.maximum(one, other)
    return len(one) > 1 and bool((apart & (np.minimum(one, other) > 0)).all())


def _way_out(tracks: list[Track], clashing: int, repeated: int, dates: int) -> tuple[str, str]:
    """The advice, and its option. Keeping the first or the last suits only revisions. The numbers count dates."""
    if len({track.source for track in tracks}) > 1:
        message = "If each table is another instrument, set price_fields=true."
        if any(differ(*pair) for pair in pairwise(tracks)):
            return f"They differ on most of their dates. {message} Otherwise send only one of them.", "price_fields"
        return f"{message} If one corrects the other, set the option conflicts to first or last.", "conflicts"
    if len(tracks) == 1 and clashing > MAX_REVISED_DATES and 2 * clashing > repeated > dates / 4:
        message = f"{clashing:,} dates have different values, so the rows seem to belong to different series. Set"
        return (
            f"{message} series_column to the columns that name them, or times=keep for times of day.",
            "series_column",
        )
    message = "If the rows belong to different series, set series_column."
    return f"{message} Otherwise remove one, or set the option conflicts to first or last.", "conflicts"


def _conflict(
    tracks: list[Track], values: Array, date: np.datetime64, one: int, other: int, advice: tuple[str, str]
) -> InvalidInput:
    way_out, option = advice
    series = f'"{tracks[0].series}"'
    if tracks[0].field != VALUE:
        series += f" ({tracks[0].field})"
    return InvalidInput(
        "conflicting_dates",
        f"{series} has two values for {date}: {values[one]:.15g} in {_origin(tracks, one)} "
        f"and {values[other]:.15g} in {_origin(tracks, other)}. {way_out}",
        option,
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
