"""A panel's suggested request, under whatever the caller gave."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from spillnet.errors import InvalidInput
from spillnet.resources import Profile, Reason

Json = dict[str, Any]
# A choice of the caller's also sets aside the suggestions that depend on it.
DEPENDENTS = {
    "data.transform": ("data.transforms",),
    "data.aggregate": ("data.aggregates",),
    "analysis.window": ("analysis.step",),
}
WINDOWLESS_MODELS = ("kalman", "tvp_var")


@dataclass(frozen=True)
class Adviser:
    """What is known of a panel, in this process or on a service."""

    series: Sequence[str]
    profile: Callable[..., Profile]
    """Takes the profile's scope as keywords."""
    options_of: Callable[[str], Collection[str]]
    """A kind's `usual_options`."""


def usual_options(options: Collection[str], example: Collection[str]) -> list[str]:
    """Those of a kind's options that may be suggested. One whose example has no window is too slow to roll unasked."""
    return [name for name in options if name not in ("window", "step") or "window" in example]


def with_suggestion(adviser: Adviser, data: Json, analysis: Json) -> tuple[Json, list[Reason]]:
    """The request, and the reason for each suggestion that it takes."""
    given = {"data": data, "analysis": analysis}
    scope = {name: data.get(name) for name in ("field", "start", "end", "frequency")}
    profile = adviser.profile(series=_candidates(adviser, data), **scope)
    if profile.suggested is None:
        raise InvalidInput("no_suggestion", profile.warnings[0].message)
    suggested = {"data": profile.suggested.data, "analysis": profile.suggested.analysis}
    unwanted = _set_aside(adviser, given, suggested)
    merged: Json = {}
    for part, options in suggested.items():
        merged[part] = {name: value for name, value in options.items() if f"{part}.{name}" not in unwanted}
        merged[part] |= given[part]
    reasons = [reason for reason in profile.suggested.reasons if reason.field not in unwanted]
    if "data.transforms" not in unwanted:
        reasons += _transform_others(adviser, merged["data"])
    return merged, reasons


def in_words(reason: Reason, request: Json) -> str:
    """`Chose analysis.window 200: …`. A long value is left out."""
    part, _, name = reason.field.partition(".")
    value = request[part].get(name)
    shown = "" if value is None or isinstance(value, list | dict) else f" {value}"
    return f"Chose {reason.field}{shown}: {reason.reason}"


def _transform_others(adviser: Adviser, data: Json) -> list[Reason]:
    """A control or an exogenous series need not look like the nodes, so each gets the transform for its own look."""
    roles = _other_roles(data)
    if not roles:
        return []
    reasons = []
    for series in adviser.profile(series=list(roles), field=data.get("field")).series:
        data.setdefault("transforms", {})[series.name] = series.transform
        whose = f'the {roles[series.name]} "{series.name}"'
        because = f"It is {series.transform} for {whose}, which looks like {series.looks_like}."
        reasons.append(Reason(field="data.transforms", reason=because))
    return reasons


def _other_roles(data: Json) -> dict[str, str]:
    """Of the series that are in the model, but not in the network."""
    controls = [one.get("name", "") if isinstance(one, dict) else one for one in data.get("controls") or []]
    return dict.fromkeys(controls, "control") | dict.fromkeys(data.get("exogenous") or [], "exogenous series")


def _candidates(adviser: Adviser, data: Json) -> list[str] | None:
    """The series that may be nodes; None for all."""
    if data.get("series"):
        return list(data["series"])
    taken = [*_other_roles(data), data.get("risk_free")]
    free = [name for name in adviser.series if name not in taken]
    return free if len(free) < len(adviser.series) else None


def _set_aside(adviser: Adviser, given: Json, suggested: Json) -> set[str]:
    """The options that the caller gave, those that depend on them, and those that the kind or the model lacks."""
    unwanted = {f"{part}.{name}" for part, options in given.items() for name in options}
    model = given["analysis"].get("model")
    if (model.get("type") if isinstance(model, dict) else model) in WINDOWLESS_MODELS:
        unwanted.add("analysis.window")
    for option in list(unwanted):
        unwanted.update(DEPENDENTS.get(option, ()))
    if kind := given["analysis"].get("kind"):
        known = adviser.options_of(str(kind))
        unwanted |= {f"analysis.{name}" for name in suggested["analysis"] if name not in known}
    return unwanted
