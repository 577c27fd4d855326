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
from spillnet.profiling.examination import Examination, Timeline, examine
from spillnet.profiling.field_choice import choose_field
from spillnet.profiling.like_series import agreed_looks
from spillnet.profiling.nature import TRANSFORMS, holds_rates
from spillnet.profiling.rates import rates_by_company
from spillnet.profiling.rates_or_prices import verdicts
from spillnet.profiling.suggestion import suggest, suggest_without_network
from spillnet.resources import Ailment, Preview, Profile, SeriesProfile
from spillnet.runtime.settings import Limits
from spillnet.specs import Name, Notice
from spillnet.utils.arrays import Array, Dates, Integers

PREVIEW_STRETCHES = 60
ROWS_IN_CACHE = 256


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
    panel = _by_series(_cut_to(panel, scope))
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
    labels = panel.dates.astype(str).astype(object)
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
    timeline = Timeline(dates)
    among_rates = field == VALUE and holds_rates(columns.values())
    found = {name: examine(name, timeline, column, among_rates, natures.get(name)) for name, column in columns.items()}
    guessed = {name: series.behaviour for name, series in found.items() if series.behaviour and not series.is_known}
    looks = {name: series.look for name, series in found.items()}
    looks.update(zip(guessed, agreed_looks([looks[name] for name in guessed], list(guessed.values())), strict=True))
    judged = verdicts(columns, {name: own for name, own in guessed.items() if looks[name] == "prices"}, field)
    looks.update({name: "rates" for name, verdict in judged.items() if verdict.is_rate})
    prices, rates = ([name for name in looks if looks[name] == look] for look in ("prices", "rates"))
    looks.update(dict.fromkeys(rates_by_company(columns, prices, rates), "rates"))
    for name, look in looks.items():
        if look != found[name].look:
            found[name] = examine(name, timeline, columns[name], among_rates, natures.get(name), look)
    doubtful = {name for name, verdict in judged.items() if verdict.is_doubtful}
    return [replace(series, is_doubtful=True) if name in doubtful else series for name, series in found.items()]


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


def _series_profile(series: Examination, column: Array, labels: NDArray[np.object_]) -> SeriesProfile:
    rows = preview_rows(column)
    shown = column[rows]
    values = (np.where(gaps, np.array(None), shown) if (gaps := np.isnan(shown)).any() else shown).tolist()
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


def _by_series(panel: Panel) -> Panel:
    """With each series' values next to each other in memory. A price file's fields are too many to copy."""
    if len(panel.fields) > 1:
        return panel
    copy = np.empty(panel.values.shape, order="F")
    for first in range(0, len(copy), ROWS_IN_CACHE):
        copy[first : first + ROWS_IN_CACHE] = panel.values[first : first + ROWS_IN_CACHE]
    return Panel(panel.dates, panel.names, dict.fromkeys(panel.fields, copy))


def _first_draft(panel: Panel, scope: Scope) -> Draft:
    draft = Draft(panel, analysis={} if scope.single else {"kind": SUGGESTED_KIND})
    for option, value in scope.model_dump(include={"start", "end", "frequency"}, exclude_none=True).items():
        draft.choose(f"data.{option}", value, "As asked.")
    return draft


def preview_rows(column: Array) -> Integers:
    """Both ends, and each stretch's highest and lowest value. A stretch with no value gives one empty row."""
    length = ceil(len(column) / PREVIEW_STRETCHES)
    # A repeat of the last value never comes before that value.
    stretches = np.concatenate([column, column[-1:].repeat(-len(column) % length)]).reshape(-1, length)
    firsts = np.arange(0, len(column), length)
    gaps = np.isnan(stretches)
    has_gaps = gaps.any()
    highest = firsts + (np.where(gaps, -np.inf, stretches) if has_gaps else stretches).argmax(axis=1)
    lowest = firsts + (np.where(gaps, np.inf, stretches) if has_gaps else stretches).argmin(axis=1)
    chosen = np.zeros(len(column), bool)
    chosen[0] = chosen[-1] = chosen[highest] = chosen[lowest] = True
    return np.flatnonzero(chosen)
