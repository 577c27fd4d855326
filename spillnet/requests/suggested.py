"""A panel's suggested request, under whatever the caller gave."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from spillnet.errors import InvalidInput
from spillnet.markers import NODE, Role
from spillnet.requests.declared import ROLES
from spillnet.resources import Profile, Reason

Json = dict[str, Any]
FACTORS = ("divide_by", "multiply_by")
# With more lags or a longer horizon than these, the profile cannot vouch for the cost of `adjust`.
MOST_ADJUSTED = {"lags": 4, "max_lags": 4, "horizon": 100}
# A choice of the caller's also sets aside the suggestions that depend on it.
DEPENDENTS = {
    "data.divide_by": ("data.multiply_by",),
    "data.multiply_by": ("data.divide_by",),
    "data.transform": ("data.transforms",),
    "data.aggregate": ("data.aggregates",),
    "analysis.window": ("analysis.step",),
}


@dataclass(frozen=True)
class Adviser:
    """What is known of a panel, in this process or on a service."""

    series: Sequence[str]
    profile: Callable[..., Profile]
    """Takes the profile's scope as keywords."""
    options_of: Callable[[str], "KindOptions"]
    """By a kind's name."""


@dataclass(frozen=True)
class KindOptions:
    names: Collection[str] = ()
    example: Collection[str] = ()
    """Those that its example sets."""
    unused_by_model: Mapping[str, Collection[str]] = field(default_factory=dict)
    takes_closes: bool = False

    @property
    def fits_a_var(self) -> bool:
        """Any other kind may take a single series, or says itself that it does not."""
        return "lags" in self.names

    def unused(self, model: Any) -> set[str]:
        """model: as the caller gave it."""
        return set(self.unused_by_model.get(str(_type_of(model)), ()))

    def usual(self, model: Any) -> list[str]:
        """Those that may be suggested. A kind whose example has no window is too slow to roll unasked."""
        unused = self.unused(model)
        if "window" not in self.example:
            unused |= {"window", "step"}
        return [name for name in self.names if name not in unused]


def with_suggestion(adviser: Adviser, data: Json, analysis: Json) -> tuple[Json, list[Reason]]:
    """The request, and the reason for each suggestion that it takes."""
    given = {"data": data, "analysis": analysis}
    scope = {name: data.get(name) for name in ("field", "start", "end", "frequency")}
    scope["series"] = _candidates(adviser, data, analysis)
    # Whoever names a transform, or a factor, means the prices.
    scope["prices"] = data.get("transform") not in (None, "none") or any(map(data.get, FACTORS))
    profile = adviser.profile(**scope)
    if profile.suggested is None and analysis.get("kind") and not adviser.options_of(analysis["kind"]).fits_a_var:
        profile = adviser.profile(**scope, single=True)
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
        roles = _other_roles(merged["data"], analysis) | _passed_over(adviser, merged["data"], analysis)
        reasons += _transform_others(adviser, merged["data"], roles)
    return merged, reasons


def in_words(reason: Reason, request: Json) -> str:
    """`Chose analysis.window 200: …`. A long value is left out."""
    part, _, name = reason.field.partition(".")
    value = request[part].get(name)
    shown = "" if value is None or isinstance(value, list | dict) else f" {value}"
    return f"Chose {reason.field}{shown}: {reason.reason}"


def _transform_others(adviser: Adviser, data: Json, roles: dict[str, str]) -> list[Reason]:
    """A series that is no node may be of another sort than they are, so each gets a transform of its own."""
    if not roles:
        return []
    reasons = []
    for series in adviser.profile(series=list(roles), field=data.get("field")).series:
        data.setdefault("transforms", {})[series.name] = series.transform
        whose = f'the {roles[series.name]} "{series.name}"'
        because = f"It is {series.transform} for {whose}, which looks like {series.looks_like}."
        reasons.append(Reason(field="data.transforms", reason=because))
    return reasons


def _other_roles(data: Json, analysis: Json) -> dict[str, str]:
    """Of the series that are in the model, but not in the network."""
    controls = [one.get("name", "") if isinstance(one, dict) else one for one in data.get("controls") or []]
    roles = dict.fromkeys(controls, "control") | dict.fromkeys(data.get("exogenous") or [], "exogenous series")
    return roles | {name: role.name for name, role in _named_by_kind(analysis) if role.transformed}


def _passed_over(adviser: Adviser, data: Json, analysis: Json) -> dict[str, str]:
    """The series that an option gives amounts for, and that the request does not list. The kind may add them."""
    options = [analysis.get(option) for option in ROLES.get(str(analysis.get("kind")), {})]
    keys = [name for given in options if isinstance(given, dict) for name in given if name in adviser.series]
    return {name: "series" for name in keys if name not in (data.get("series") or adviser.series)}


def _named_by_kind(analysis: Json) -> list[tuple[str, Role]]:
    """The series to which the kind's own options give a role, other than those that are nodes too."""
    named = []
    for option, role in ROLES.get(str(analysis.get("kind")), {}).items():
        given = analysis.get(option)
        names = given.values() if isinstance(given, dict) else given if isinstance(given, list) else [given]
        names = [inner for name in names for inner in (name.values() if isinstance(name, dict) else [name])]
        named += [(name, Role(*role)) for name in names if isinstance(name, str)]
    nodes = {name for name, role in named if role == NODE}
    return [(name, role) for name, role in named if name not in nodes]


def _candidates(adviser: Adviser, data: Json, analysis: Json) -> list[str] | None:
    """The series that may be nodes; None for all."""
    if data.get("series"):
        return list(data["series"])
    taken = [*_other_roles(data, analysis), *(name for name, _ in _named_by_kind(analysis)), data.get("risk_free")]
    free = [name for name in adviser.series if name not in taken]
    return free if len(free) < len(adviser.series) else None


def _set_aside(adviser: Adviser, given: Json, suggested: Json) -> set[str]:
    """The options that the caller gave, those that depend on them, and those that the kind or the model lacks."""
    unwanted = {f"{part}.{name}" for part, options in given.items() for name in options}
    if isinstance(varied := given["analysis"].get("vary"), dict):
        unwanted |= {f"analysis.{name}" for name, values in varied.items() if values}
    options = adviser.options_of(str(given["analysis"].get("kind") or suggested["analysis"]["kind"]))
    usual = options.usual(given["analysis"].get("model"))
    unwanted |= {f"analysis.{name}" for name in suggested["analysis"] if name not in usual}
    if suggested["data"].get("missing") in options.unused(given["analysis"].get("model")):
        unwanted.add("data.missing")
    # The profile has not placed the controls in the day.
    has_windows = "window" not in options.unused(given["analysis"].get("model"))
    if not (options.takes_closes and has_windows) or given["data"].get("controls"):
        unwanted.add("data.closes")
    model = suggested["analysis"].get("model")
    if model and model["type"] not in options.unused_by_model:
        unwanted.add("analysis.model")
    if not _suits_adjustment(given["analysis"], suggested["analysis"]):
        unwanted.add("analysis.adjust")
    for option in list(unwanted):
        unwanted.update(DEPENDENTS.get(option, ()))
    return unwanted


def _suits_adjustment(given: Json, suggested: Json) -> bool:
    """Whether the caller's options leave the suggested `adjust` calibrated, and about as cheap."""
    is_larger = [isinstance(given.get(name), int) and given[name] > most for name, most in MOST_ADJUSTED.items()]
    return (
        given.get("kind") in (None, suggested.get("kind"))
        and _type_of(given.get("model")) in (None, "ols")
        and _type_of(given.get("decomposition")) in (None, "generalized", "orthogonal")
        and given.get("lags") != 0
        and not any(is_larger)
    )


def _type_of(choice: Any) -> Any:
    """Of a model or a decomposition, as the caller gave it."""
    return choice.get("type") if isinstance(choice, dict) else choice
