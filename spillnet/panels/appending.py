"""A panel with more rows."""

from typing import NamedTuple

import numpy as np

from spillnet.errors import Conflict, InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.panels.reading.words import known_field
from spillnet.runtime.settings import Limits
from spillnet.specs import Notice, counted, quoted, suggestion
from spillnet.utils.arrays import Array, Dates, Mask


class Appended(NamedTuple):
    panel: Panel
    new_rows: int
    restated_values: int
    warnings: list[Notice]
    unchanged_rows: int
    """How many of the first rows are the old panel's."""


def append_rows(old: Panel, new: Panel, restate: bool, new_series: bool, limits: Limits) -> Appended:
    """`new` may repeat old rows. A gap in it never erases a value."""
    if old.dates.dtype != new.dates.dtype:
        message = f"The panel is {old.frequency}, and the new rows are not. Set the option times."
        raise InvalidInput("mixed_frequencies", message, "times")
    added = [name for name in new.names if name not in old.names]
    if added and not new_series:
        hint = suggestion(added[0], old.names)
        raise InvalidInput("unknown_series", f"The panel lacks {quoted(added)}. {hint} Or set new_series=true.", "file")
    names = (*old.names, *added)
    dates = np.union1d(old.dates, new.dates)
    check_size(len(dates), len(names), limits, len(old.fields))
    offered_fields = _offered_fields(old, new)

    old_rows = np.searchsorted(dates, old.dates)
    new_cells = np.ix_(np.searchsorted(dates, new.dates), np.array([names.index(name) for name in new.names]))
    # Of the new cells, those of an old series up to the old end.
    is_history = np.outer(new.dates <= old.dates[-1], np.isin(new.names, old.names))
    fields = {}
    restated = 0
    for field, values in old.fields.items():
        merged = np.full((len(dates), len(names)), np.nan)
        merged[old_rows, : len(old.names)] = values
        if field in offered_fields:
            before = merged[new_cells]
            offered = offered_fields[field]
            changed = is_history & ~np.isnan(offered) & (offered != before)
            if changed.any() and not restate:
                raise _restatement(new, changed, before, offered)
            restated += int(changed.sum())
            merged[new_cells] = np.where(np.isnan(offered), before, offered)
        fields[field] = merged
    unchanged = 0
    if not added:
        unchanged = min(equal_rows(old.dates, old.fields[field], dates, values) for field, values in fields.items())
    warnings = _warnings(old, new, restated)
    return Appended(Panel(dates, names, fields), len(dates) - len(old.dates), restated, warnings, unchanged)


def equal_rows(old_dates: Dates, old_values: Array, new_dates: Dates, new_values: Array) -> int:
    """How many of the first rows are the very same."""
    rows = min(len(old_dates), len(new_dates))
    before = old_values[:rows]
    now = new_values[:rows]
    same_values = ((before == now) | (np.isnan(before) & np.isnan(now))).all(axis=1)
    same = same_values & (old_dates[:rows] == new_dates[:rows])
    return rows if same.all() else int(same.argmin())


def _offered_fields(old: Panel, new: Panel) -> dict[str, Array]:
    """The new values, under the names of the old panel's fields."""
    default = next(iter(old.fields))
    if list(new.fields) == [VALUE]:  # Bare values are the default field's.
        return {default: new.values}
    # A default that mixes fields is called `value`, and takes the new rows' own default.
    offered = {VALUE: new.values} | new.fields
    for name in old.fields:  # A vendor's title that was stored before it was known.
        if name not in offered and (usual := known_field(name)) in new.fields:
            offered[name] = new.fields[usual]
    if default not in offered:
        message = f'The new rows lack the field "{default}". They have {quoted(new.fields)}.'
        raise InvalidInput("unknown_field", message, "file")
    return offered


def _restatement(new: Panel, changed: Mask, before: Array, offered: Array) -> Conflict:
    row, column = np.argwhere(changed)[0]
    was = "missing" if np.isnan(before[row, column]) else f"{before[row, column]:.15g}"
    return Conflict(
        "restated_history",
        f'The file restates {counted(int(changed.sum()), "value")}, first "{new.names[column]}" on '
        f"{new.dates[row]}, from {was} to {offered[row, column]:.15g}. Set restate=true to accept that.",
        "restate",
    )


def _warnings(old: Panel, new: Panel, restated: int) -> list[Notice]:
    warnings = []
    if absent := [name for name in old.names if name not in new.names]:
        warnings.append(Notice(code="series_absent", message=f"The new rows have nothing for {quoted(absent)}."))
    if restated:
        warnings.append(Notice(code="restated_history", message=f"Restated {counted(restated, 'value')}."))
    return warnings
