"""`spillnet run --auto`: the panel's suggested request, under whatever the user gave."""

from typing import Any

from spillnet.cli.display import err
from spillnet.client import Client
from spillnet.errors import InvalidInput
from spillnet.resources import Panel

Json = dict[str, Any]
# A choice of the user's also sets aside the suggestions that depend on it.
DEPENDENTS = {
    "data.transform": ("data.transforms",),
    "data.aggregate": ("data.aggregates",),
    "analysis.window": ("analysis.step",),
}


def with_suggestion(client: Client, panel: Panel, request: Json) -> Json:
    """Prints the reason for each suggestion that is taken."""
    given = {"data": request.get("data", {}), "analysis": request["analysis"]}
    scope = {name: given["data"].get(name) for name in ("field", "start", "end", "frequency")}
    profile = client.profile(panel, series=_candidates(panel, given["data"]), **scope)
    if profile.suggested is None:
        raise InvalidInput("no_suggestion", profile.warnings[0].message)
    suggested = {"data": profile.suggested.data, "analysis": profile.suggested.analysis}
    merged: Json = {"data": {}, "analysis": {}}
    unwanted = _set_aside(client, given, suggested)
    for part, options in suggested.items():
        merged[part] = {name: value for name, value in options.items() if f"{part}.{name}" not in unwanted}
        merged[part] |= given[part]
    for reason in profile.suggested.reasons:
        if reason.field not in unwanted:
            part, _, name = reason.field.partition(".")
            value = merged[part][name]
            shown = "" if isinstance(value, list | dict) else f" {value}"
            err.print(f"Chose {reason.field}{shown}: {reason.reason}")
    _transform_controls(client, panel, merged, unwanted)
    return merged


def _transform_controls(client: Client, panel: Panel, merged: Json, unwanted: set[str]) -> None:
    """A control need not look like the nodes, so each gets the transform for its own look."""
    controls = _control_names(merged["data"])
    if not controls or "data.transforms" in unwanted:
        return
    for series in client.profile(panel, series=controls, field=merged["data"].get("field")).series:
        merged["data"].setdefault("transforms", {})[series.name] = series.transform
        err.print(f'Chose data.transforms {series.transform} for the control "{series.name}" ({series.looks_like}).')


def _control_names(data: Json) -> list[str]:
    return [control["name"] if isinstance(control, dict) else control for control in data.get("controls", [])]


def _candidates(panel: Panel, data: Json) -> list[str] | None:
    """The series that may be nodes; None for all."""
    if data.get("series"):
        return list(data["series"])
    taken = [*_control_names(data), data.get("risk_free")]
    free = [series.name for series in panel.series if series.name not in taken]
    return free if len(free) < len(panel.series) else None


def _set_aside(client: Client, given: Json, suggested: Json) -> set[str]:
    """The options that the user gave, those that depend on them, and those that the user's kind or model lacks."""
    unwanted = {f"{part}.{name}" for part, options in given.items() for name in options}
    for option in list(unwanted):
        unwanted.update(DEPENDENTS.get(option, ()))
    if kind := given["analysis"].get("kind"):
        known = client.kind(kind).analysis_schema["properties"]
        unwanted |= {f"analysis.{name}" for name in suggested["analysis"] if name not in known}
    return unwanted
