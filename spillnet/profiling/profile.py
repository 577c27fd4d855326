"""The whole profile."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from spillnet.errors import InvalidInput
from spillnet.panels.inherited_looks import Nature, natures_of
from spillnet.panels.panel import VALUE, Panel
from spillnet.panels.preparing.adjustments import adjusted
from spillnet.panels.preparing.cleaning import within
from spillnet.panels.preparing.selection import check_names, field_of
from spillnet.panels.preparing.spec import Sampling, Span
from spillnet.profiling.draft import SUGGESTED_KIND, Draft
from spillnet.profiling.examination import Examination, examine
from spillnet.profiling.field_choice import choose_field
from spillnet.profiling.like_series import agreed_looks
from spillnet.profiling.nature import TRANSFORMS, holds_rates
from spillnet.profiling.rates import rates_by_company
from spillnet.profiling.rates_or_prices import verdicts
from spillnet.profiling.suggestion import suggest, suggest_without_network
from spillnet.resources import Ailment, Preview, Profile, SeriesProfile
from spillnet.runtime.settings import Limits
from spillnet.specs import Name, Notice
from spillnet.utils.arrays import Array, Dates

PREVIEW_STRETCHES = 60


class Scope(Span):
    """The part of a panel to examine, and to suggest a request for. By default all of it."""

    series: list[Name] = Field(default_factory=list)
    """The series to examine: all by default. In a query string, repeat it for each."""
    field: Name | None = None
    """For a price file: which of the panel's `fields`. By default its prices or, where those are not adjusted for
    splits, a field that is."""
    prices: bool = False
    """Suggest no field of returns in place of the prices, as for a transform that takes prices."""
    single: bool = False
    """Suggest for an analysis that needs no network, such as kind `volatility`. One series is then enough, and
    `analysis` has at most a window."""
    frequency: Sampling | None = None
    """Suggest a request at this frequency."""


def profile_of(
    panel: Panel, limits: Limits, scope: Scope | None = None, detected: Mapping[str, Any] | None = None
) -> Profile:
    """detected: how the panel was read, which says so where its values are a result's."""
    scope = scope or Scope()
    field = field_of(panel, scope.field, "field")
    names = scope.series or list(panel.names)
    panel = _cut_to(panel, scope)
    check_names(names, panel.names, "series")
    draft = _first_draft(panel, scope)
    source = choose_field(draft, field, names, is_free=not scope.field, needs_prices=scope.prices)
    values = adjusted(panel, source.field, source.divide_by, source.multiply_by).fields[source.field]
    positions = {name: position for position, name in enumerate(panel.names)}
    columns = {name: np.ascontiguousarray(values[:, positions[name]]) for name in names}
    natures: dict[str, Nature] = natures_of(detected or {})
    if source.form != "prices":
        natures = dict.fromkeys(names, "returns")
    examined = _with_copies_marked(_examined(panel.dates, columns, source.field, natures), columns)
    labels = panel.dates.astype(str)
    profiles = [_series_profile(series, columns[series.name], labels) for series in examined]
    try:
        suggested = (suggest_without_network if scope.single else suggest)(draft, examined, limits)
    except InvalidInput as error:
        lack = "No preparation suits" if scope.single else "No rolling analysis suits"
        warning = Notice(code="no_suggestion", message=f"{lack} this panel. {error.message}")
        return Profile(field=source.field, series=profiles, suggested=None, warnings=[warning])
    return Profile(field=source.field, series=profiles, suggested=suggested, warnings=[])


def _examined(
    dates: Dates, columns: Mapping[str, Array], field: str, natures: Mapping[str, Nature]
) -> list[Examination]:
    """Each series by itself, and then in the light of the others."""
    among_rates = field == VALUE and holds_rates(np.column_stack(list(columns.values())))
    found = {name: examine(name, dates, column, among_rates, natures.get(name)) for name, column in columns.items()}
    guessed = {name: series.behaviour for name, series in found.items() if series.behaviour and not series.is_known}
    looks = {name: series.look for name, series in found.items()}
    looks.update(zip(guessed, agreed_looks([looks[name] for name in guessed], list(guessed.values())), strict=True))
    judged = verdicts(columns, {name: own for name, own in guessed.items() if looks[name] == "prices"}, field)
    looks.update({name: "rates" for name, verdict in judged.items() if verdict.is_rate})
    prices, rates = ([name for name in looks if looks[name] == look] for look in ("prices", "rates"))
    looks.update(dict.fromkeys(rates_by_company(columns, prices, rates), "rates"))
    for name, look in looks.items():
        if look != found[name].look:
            found[name] = examine(name, dates, columns[name], among_rates, natures.get(name), look)
    doubtful = {name for name, verdict in judged.items() if verdict.is_doubtful}
    return [replace(series, is_doubtful=name in doubtful) for name, series in found.items()]


def _with_copies_marked(examined: list[Examination], columns: Mapping[str, Array]) -> list[Examination]:
    first_with: dict[int, str] = {}
    marked = []
    for series in examined:
        twin = first_with.setdefault(hash(columns[series.name].tobytes()), series.name)
        if twin != series.name and series.live_rows:
            copy = Ailment(code="duplicated", message=f'It is a copy of "{twin}".', start=None, end=None)
            series = replace(series, ailments=[copy, *series.ailments])
        marked.append(series)
    return marked


def _series_profile(series: Examination, column: Array, labels: NDArray[np.str_]) -> SeriesProfile:
    rows = preview_rows(column)
    values = [None if value != value else value for value in column[rows].tolist()]
    return SeriesProfile(
        name=series.name,
        looks_like=series.look,
        transform=TRANSFORMS.get(series.look, "none"),
        ailments=series.ailments,
        preview=Preview(dates=labels[rows].tolist(), values=values),
    )


def _cut_to(panel: Panel, span: Span) -> Panel:
    inside = within(panel.dates, span)
    if inside.all():
        return panel
    if not inside.any():
        message = f"The panel runs from {panel.dates[0]} to {panel.dates[-1]}, outside start to end."
        raise InvalidInput("empty_sample", message, "start" if span.start else "end")
    return Panel(panel.dates[inside], panel.names, {name: values[inside] for name, values in panel.fields.items()})


def _first_draft(panel: Panel, scope: Scope) -> Draft:
    draft = Draft(panel, analysis={} if scope.single else {"kind": SUGGESTED_KIND})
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
