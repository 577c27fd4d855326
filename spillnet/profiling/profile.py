"""The whole profile."""

from dataclasses import replace
from math import ceil

import numpy as np
from pydantic import Field

from spillnet.errors import InvalidInput
from spillnet.panels.panel import VALUE, Panel
from spillnet.panels.preparing.cleaning import within
from spillnet.panels.preparing.selection import check_names, field_of
from spillnet.panels.preparing.spec import Sampling, Span
from spillnet.profiling.draft import Draft
from spillnet.profiling.examination import Examination, examine
from spillnet.profiling.nature import TRANSFORMS, holds_rates
from spillnet.profiling.suggestion import suggest
from spillnet.resources import Ailment, Preview, Profile, SeriesProfile
from spillnet.runtime.settings import Limits
from spillnet.specs import Name, Notice
from spillnet.utils.arrays import Array

PREVIEW_STRETCHES = 60


class Scope(Span):
    """The part of a panel to examine, and to suggest a request for. By default all of it."""

    series: list[Name] = Field(default_factory=list)
    """The series to examine: all by default. In a query string, repeat it for each."""
    field: Name | None = None
    """For a price file: which of the panel's `fields`."""
    frequency: Sampling | None = None
    """Suggest a request at this frequency."""


def profile_of(panel: Panel, limits: Limits, scope: Scope | None = None) -> Profile:
    scope = scope or Scope()
    field = field_of(panel, scope.field, "field")
    names = scope.series or list(panel.names)
    panel = _cut_to(panel, scope)
    check_names(names, panel.names, "series")
    positions = {name: position for position, name in enumerate(panel.names)}
    labels = panel.dates.astype(str)
    among_rates = field == VALUE and holds_rates(panel.fields[field][:, [positions[name] for name in names]])
    examined: list[Examination] = []
    profiles = []
    first_with: dict[int, str] = {}
    for name in names:
        column = np.ascontiguousarray(panel.fields[field][:, positions[name]])
        found = examine(name, panel.dates, column, among_rates)
        twin = first_with.setdefault(hash(column.tobytes()), name)
        if twin != name and found.live_rows:
            copy = Ailment(code="duplicated", message=f'It is a copy of "{twin}".', start=None, end=None)
            found = replace(found, ailments=[copy, *found.ailments])
        examined.append(found)
        rows = preview_rows(column)
        values = [None if value != value else value for value in column[rows].tolist()]
        preview = Preview(dates=labels[rows].tolist(), values=values)
        transform = TRANSFORMS.get(found.look, "none")
        profiles.append(
            SeriesProfile(
                name=name, looks_like=found.look, transform=transform, ailments=found.ailments, preview=preview
            )
        )
    try:
        return Profile(
            field=field,
            series=profiles,
            suggested=suggest(_first_draft(panel, scope), field, examined, limits),
            warnings=[],
        )
    except InvalidInput as error:
        warning = Notice(code="no_suggestion", message=f"No rolling analysis suits this panel. {error.message}")
        return Profile(field=field, series=profiles, suggested=None, warnings=[warning])


def _cut_to(panel: Panel, span: Span) -> Panel:
    inside = within(panel.dates, span)
    if inside.all():
        return panel
    if not inside.any():
        message = f"The panel runs from {panel.dates[0]} to {panel.dates[-1]}, outside start to end."
        raise InvalidInput("empty_sample", message, "start" if span.start else "end")
    return Panel(panel.dates[inside], panel.names, {name: values[inside] for name, values in panel.fields.items()})


def _first_draft(panel: Panel, scope: Scope) -> Draft:
    draft = Draft(panel, analysis={"kind": "connectedness"})
    for option, value in scope.model_dump(include={"start", "end", "frequency"}, exclude_none=True).items():
        draft.choose(f"data.{option}", value, "As asked.")
    return draft


def preview_rows(column: Array) -> list[int]:
    """Both ends, and each stretch's highest and lowest value. A stretch with no value gives one empty row."""
    length = ceil(len(column) / PREVIEW_STRETCHES)
    stretches = np.pad(column, (0, -len(column) % length), constant_values=np.nan).reshape(-1, length)
    firsts = np.arange(len(stretches)) * length
    highest = firsts + np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    lowest = firsts + np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    return sorted({0, len(column) - 1, *highest.tolist(), *lowest.tolist()})
