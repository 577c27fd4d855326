"""A panel with more rows."""

from typing import NamedTuple

import numpy as np

from spillnet.errors import Conflict, InvalidInput
from spillnet.panels.panel import VALUE, Panel, check_size
from spillnet.runtime.settings import Limits
from spillnet.specs import Notice, counted, quoted, suggestion


class Appended(NamedTuple):
    panel: Panel
    new_rows: int
    restated_values: int
    warnings: list[Notice]


def append_rows(old: Panel, new: Panel, restate: bool, new_series: bool, limits: Limits) -> Appended:
    """`new` may repeat old rows. A gap in it never erases a value."""
    if old.dates.dtype != new.dates.dtype:
        message = f"The panel is {old.frequency}, and the new rows are not. Set the option times."
        raise InvalidInput("mixed_frequencies", message, "times")
    if (unknown := [name for name in new.names if name not in old.names]) and not new_series:
        hint = suggestion(unknown[0], old.names)
        raise InvalidInput(
            "unknown_series", f"The panel lacks {quoted(unknown)}. {hint} Or set new_series=true.", "file"
        )
    names, dates, fields = (*old.names, *unknown), np.union1d(old.dates, new.dates), {}
    check_size(len(dates), len(names), limits, len(old.fields))
    place = np.ix_(np.searchsorted(dates, new.dates), np.array([names.index(name) for name in new.names]))
    history = np.outer(new.dates <= old.dates[-1], np.isin(new.names, old.names))
    restated, default = 0, next(iter(old.fields))
    # Bare values are the default field's; and a default that mixes fields takes the new rows' own.
    given = {default: new.values} if list(new.fields) == [VALUE] else {VALUE: new.values} | new.fields
    if default not in given:
        message = f'The new rows lack the field "{default}". They have {quoted(new.fields)}.'
        raise InvalidInput("unknown_field", message, "file")
    for field, values in old.fields.items():
        fields[field] = merged = np.full((len(dates), len(names)), np.nan)
        merged[np.searchsorted(dates, old.dates), : len(old.names)] = values
        if field in given:
            before, offered = merged[place], given[field]
            changed = history & ~np.isnan(offered) & (offered != before)
            if changed.any() and not restate:
                row, column = np.argwhere(changed)[0]
                was = "missing" if np.isnan(before[row, column]) else f"{before[row, column]:.15g}"
                raise Conflict(
                    "restated_history",
                    f'The file restates {counted(int(changed.sum()), "value")}, first "{new.names[column]}" on '
                    f"{new.dates[row]}, from {was} to {offered[row, column]:.15g}. Set restate=true to accept that.",
                    "restate",
                )
            restated += int(changed.sum())
            merged[place] = np.where(np.isnan(offered), before, offered)
    warnings = []
    if absent := [name for name in old.names if name not in new.names]:
        warnings.append(Notice(code="series_absent", message=f"The new rows have nothing for {quoted(absent)}."))
    if restated:
        warnings.append(Notice(code="restated_history", message=f"Restated {counted(restated, 'value')}."))
    return Appended(Panel(dates, names, fields), len(dates) - len(old.dates), restated, warnings)
