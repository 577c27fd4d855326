"""The request of `spillnet run`. Each of these overrides the one before: the suggestion, the spec, flags, `--set`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spillnet.cli.assignments import PARTS, Assignment, read_assignment, read_json
from spillnet.cli.auto import with_suggestion
from spillnet.cli.declared import FLAGS
from spillnet.client import ApiError, Client
from spillnet.errors import InvalidInput
from spillnet.requests.declared import LISTS, PLURALS, TYPED
from spillnet.requests.keywords import DEFAULT_KIND, implied_by
from spillnet.resources import Panel

Json = dict[str, Any]
KIND = ("analysis", "kind")


@dataclass(frozen=True)
class RunOptions:
    """What the user asked for. It becomes a request once there is a service to ask, and a panel."""

    assignments: Sequence[Assignment]
    """The later ones win."""
    auto: bool = False
    name: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    def request_for(self, client: Client, panel: Panel) -> Json:
        kinds = [one.value for one in self.assignments if one.path == KIND]
        kind = str(kinds[-1]) if kinds else DEFAULT_KIND
        # One series' transform should not cost the others those that are suggested for them.
        afterwards = [one for one in self.assignments if self.auto and one.is_for_one_name]
        request: Json = {"data": {}, "analysis": {}}
        for assignment in self.assignments:
            if assignment not in afterwards:
                _apply(_for_kind(assignment, kind), request)
        _infer_types(request["analysis"], _schema_of(client, kind))
        if self.auto:
            request = with_suggestion(client, panel, request)
        for assignment in afterwards:
            assignment.apply(request)
        return request


def assignments_of(flags: Mapping[str, Any]) -> list[Assignment]:
    """From what Typer read for `FLAGS`."""
    given = [flag for flag in FLAGS if flags[flag.name] is not None]
    return [Assignment((flag.part, flag.option), flag.value_of(flags[flag.name])) for flag in given]


def read_options(
    spec: Path | None,
    flags: Sequence[Assignment],
    settings: Sequence[str],
    auto: bool,
    name: str | None,
    labels: Mapping[str, str],
) -> RunOptions:
    written = _read_spec(spec) if spec else {}
    assignments = [Assignment((part, key), value) for part in PARTS for key, value in written.get(part, {}).items()]
    later = [*flags, *map(read_assignment, settings)]
    # A flag can turn a spec of the default kind into another. Otherwise a kind that is named anywhere stands.
    named = _in_analysis([*assignments, *flags]).get("kind", DEFAULT_KIND)
    if named == DEFAULT_KIND:
        assignments += _implied(flags)
    assignments += later
    if "kind" not in _in_analysis(assignments):
        assignments = [*_implied(assignments), *assignments]
    return RunOptions(assignments, auto, name or written.get("name"), {**written.get("labels", {}), **labels})


def _in_analysis(assignments: Sequence[Assignment]) -> Json:
    return {one.path[1]: one.value for one in assignments if one.path[0] == "analysis"}


def _implied(assignments: Sequence[Assignment]) -> list[Assignment]:
    return [Assignment(("analysis", name), value) for name, value in implied_by(_in_analysis(assignments)).items()]


def _read_spec(spec: Path) -> Json:
    try:
        request = read_json(spec.read_bytes())
    except ValueError as error:
        raise InvalidInput("invalid_json", f"{spec} is not JSON: {error}.") from None
    if isinstance(request, dict) and "kind" in request:
        request = {"analysis": request}
    if not isinstance(request, dict) or not all(isinstance(request.get(key, {}), dict) for key in (*PARTS, "labels")):
        raise InvalidInput("invalid_request", f'{spec} must look like {{"data": {{...}}, "analysis": {{...}}}}.')
    if unknown := sorted(set(request) - {"panel_id", "name", "labels", *PARTS}):
        raise InvalidInput("invalid_request", f'{spec} has the unknown field "{unknown[0]}".')
    return request


def _schema_of(client: Client, kind: str) -> Json:
    try:
        return client.kind(kind).analysis_schema
    except ApiError:  # An older service, or an unknown kind, which the request's own refusal will name.
        return {}


def _for_kind(assignment: Assignment, kind: str) -> Assignment:
    """As for a kind that takes a list of decompositions, where `decomposition` stands for a list of one."""
    part, name, *inner = assignment.path
    plural = PLURALS.get(kind, {}).get(name)
    if part != "analysis" or plural is None:
        return assignment
    if inner:
        return Assignment((part, plural, "0", *inner), assignment.value)
    return Assignment((part, plural), [assignment.value])


def _apply(assignment: Assignment, request: Json) -> None:
    """`kalman` becomes `{"type": "kalman"}`, which any service reads, and which can take options."""
    analysis = request["analysis"]
    _, name, *inner = assignment.path
    if name in TYPED and len(inner) > 1 and isinstance(analysis.get(name), list):
        analysis[name] = [_long_form(one) for one in analysis[name]]
    assignment.apply(request)
    if name in TYPED and name not in LISTS and name in analysis:
        analysis[name] = _long_form(analysis[name])


def _long_form(choice: Any) -> Any:
    return {"type": choice} if isinstance(choice, str) else choice


def _infer_types(analysis: Json, schema: Json) -> None:
    """Only one model has `quantiles`, so that option needs no `--model` beside it."""
    given = [analysis.get(name) for name in TYPED]
    choices = [choice for one in given for choice in (one if isinstance(one, list) else [one])]
    variants = [definition.get("properties", {}) for definition in schema.get("$defs", {}).values()]
    for choice in choices:
        if isinstance(choice, dict) and "type" not in choice:
            fitting = [options["type"] for options in variants if "type" in options and set(choice) <= set(options)]
            if len(fitting) == 1 and "const" in fitting[0]:
                choice["type"] = fitting[0]["const"]
