"""Step 5: tracks from any number of tables, joined on date."""

from collections.abc import Sequence

import numpy as np

from spillnet.arrays import Array, Dates, Integers
from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.panels.reading.columns import Track
from spillnet.panels.reading.dates import distinct
from spillnet.panels.reading.options import Findings, ReadOptions
from spillnet.runtime.settings import Limits
from spillnet.specs import quoted

DEFAULT_FIELDS = ("adj_close", "close", VALUE)


def assemble(tracks: Sequence[Track], options: ReadOptions, limits: Limits, findings: Findings) -> Panel:
    # The columns of a wide table share one array of dates, which is placed once.
    calendars = {id(track.dates): track.dates for track in tracks}
    if len({dates.dtype for dates in calendars.values()}) > 1:
        message = "Some series have several rows a day, and others one. Set times=keep to join them."
        if options.times != "keep":
            raise InvalidInput("mixed_frequencies", message, "times")
    dates = distinct(np.concatenate(list(calendars.values())))
    by_series: dict[str, dict[str, list[Track]]] = {}
    for track in tracks:
        by_series.setdefault(str(track.series), {}).setdefault(track.field, []).append(track)
    field_names = list(dict.fromkeys(track.field for track in tracks))
    check_size(len(dates), len(by_series), limits, len(field_names))
    places = {key: np.searchsorted(dates, own) for key, own in calendars.items()}
    _warn_if_interleaved(tracks, places, len(dates), findings)
    repeating = {key for key, at in places.items() if np.bincount(at).max() > 1}
    fields = {name: np.full((len(dates), len(by_series)), np.nan, order="F") for name in field_names}
    for position, own_fields in enumerate(by_series.values()):
        for name, (first, *more) in own_fields.items():
            column = fields[name][:, position]
            if more or id(first.dates) in repeating:
                at = np.concatenate([places[id(track.dates)] for track in (first, *more)])
                _merge(column, at, [first, *more], dates, options, findings)
            else:
                column[places[id(first.dates)]] = first.values
    panel = Panel(dates, tuple(by_series), _default_first(fields, findings))
    if empty := [info.name for info in panel.describe_series() if not info.observations]:
        findings.warn("empty_series", f"No values, and left out of default selections: {quoted(empty)}.")
    return panel


def _warn_if_interleaved(tracks: Sequence[Track], places: dict[int, Integers], rows: int, findings: Findings) -> None:
    """Such as one file dated by the first of each month, and another by the last."""
    longest, taken = max(tracks, key=lambda track: len(track.dates)), np.zeros(rows, bool)
    reference = places[id(longest.dates)]
    taken[reference] = True
    first, last = reference.min(), reference.max()
    apart = {key for key, at in places.items() if not taken[at].any() and ((first < at) & (at < last)).any()}
    if names := dict.fromkeys(t.series for t in tracks if id(t.dates) in apart and t.series != longest.series):
        message = f'No date of {quoted(names)} is a date of "{longest.series}", though their spans overlap.'
        findings.warn("dates_never_meet", f"{message} Set data.frequency to align them by week or month.")


def _merge(
    column: Array, at: Integers, tracks: list[Track], dates: Dates, options: ReadOptions, findings: Findings
) -> None:
    """Fill the column from rows that may repeat a date."""
    values = np.concatenate([track.values for track in tracks])
    order = np.flatnonzero(~np.isnan(values))
    order = order[np.argsort(at[order], kind="stable")]
    again = at[order][1:] == at[order][:-1]
    clash = again & (values[order][1:] != values[order][:-1])
    if clash.any() and options.conflicts == "refuse":
        one, other = order[clash.argmax() : clash.argmax() + 2]
        series = f'"{tracks[0].series}"' + ("" if tracks[0].field == VALUE else f" ({tracks[0].field})")
        raise InvalidInput(
            "conflicting_dates",
            f"{series} has two values for {dates[at[one]]}: {values[one]:.15g} in {_origin(tracks, one)} "
            f"and {values[other]:.15g} in {_origin(tracks, other)}. Remove one, or set the option "
            "conflicts to first or last. If the rows belong to different series, set series_column.",
            "conflicts",
        )
    if clash.any():
        findings.warn("conflicting_dates", f"Where a date has several values, the {options.conflicts} was kept.")
    elif again.any():
        findings.warn("repeated_dates", "Rows that repeat a date with the same values were merged.")
    if len(order):
        kept = order[np.append(~again, True) if options.conflicts == "last" else np.append(True, ~again)]
        column[at[kept]] = values[kept]


def _origin(tracks: list[Track], position: int) -> str:
    for track in tracks:
        if position < len(track.rows):
            break
        position -= len(track.rows)
    row = track.grid.row_name(int(track.rows[position]))
    return f"{row} of {track.source}" if track.source else row


def _default_first(fields: dict[str, Array], findings: Findings) -> dict[str, Array]:
    """Put first each series' adjusted close, else its close. Where series differ, that is `value`."""
    ranked = [name for name in DEFAULT_FIELDS if name in fields]
    if not ranked and len(fields) > 1:
        # Whole numbers are likelier to be codes than measurements.
        ranked = [min(fields, key=lambda name: not (fields[name] % 1 > 0).any())]
        message = f'The series have the fields {quoted(fields)}. "{ranked[0]}" is the default'
        findings.warn("several_fields", f"{message}; data.field chooses another.")
    ranked += [name for name in fields if name not in ranked]
    present = np.array([~np.isnan(fields[name]).all(axis=0) for name in ranked])
    best = present.argmax(axis=0)
    used = [ranked[rank] for rank in np.unique(best[present.any(axis=0)])]
    # A series that lacks a long table's first field does not borrow an unrelated one.
    if len(used) == 1 or ranked[0] not in DEFAULT_FIELDS:
        first = used[0]
    else:
        first = VALUE
        fields[VALUE] = np.column_stack([fields[ranked[rank]][:, i] for i, rank in enumerate(best)])
        message = f"The series have different fields. Each one's default is its first of {quoted(used)}."
        findings.warn("mixed_fields", message)
    findings.detected["field"] = first
    return {first: fields[first]} | fields
