"""The request of `spillnet run`. Each of these overrides the one before: the suggestion, the spec, flags, `--set`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spillnet.cli.assignments import PARTS, Assignment, read_assignment, read_json
from spillnet.cli.auto import with_suggestion
from spillnet.client import ApiError, Client
from spillnet.errors import InvalidInput
from spillnet.requests.keywords import DEFAULT_KIND, IMPLIED
from spillnet.resources import Panel

Json = dict[str, Any]
KIND = ("analysis", "kind")
TYPED_FIELDS = ("model", "decomposition")
"""Each is an object with a `type`."""


@dataclass(frozen=True)
class Wishes:
    """What the user asked for. It becomes a request once there is a service to ask, and a panel."""

    assignments: Sequence[Assignment]
    """The later ones win."""
    auto: bool = False
    name: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    def request_for(self, client: Client, panel: Panel) -> Json:
        kinds = [one.value for one in self.assignments if one.path == KIND]
        schema = _schema_of(client, str(kinds[-1]) if kinds else DEFAULT_KIND)
        # One series' transform should not cost the others those that are suggested for them.
        afterwards = [one for one in self.assignments if self.auto and one.is_for_one_name]
        request: Json = {"data": {}, "analysis": {}}
        for assignment in self.assignments:
            if assignment not in afterwards:
                _apply(_for_kind(assignment, schema), request)
        _infer_types(request["analysis"], schema)
        if self.auto:
            request = with_suggestion(client, panel, request)
        for assignment in afterwards:
            assignment.apply(request)
        return request


def read_wishes(
    spec: Path | None,
    flags: Mapping[str, Json],
    settings: Sequence[str],
    auto: bool,
    name: str | None,
    labels: Mapping[str, str],
) -> Wishes:
    """flags: for `data` and for `analysis`, each field's flag, which is None if it was not given."""
    written = _read_spec(spec) if spec else {}
    assignments = [Assignment((part, key), value) for part in PARTS for key, value in written.get(part, {}).items()]
    kind = flags["analysis"].get("kind") or written.get("analysis", {}).get("kind", DEFAULT_KIND)
    if flags["analysis"].get("events") and kind == DEFAULT_KIND:
        assignments += [Assignment(("analysis", key), value) for key, value in IMPLIED["events"].items()]
    for part in PARTS:
        assignments += [Assignment((part, key), value) for key, value in flags[part].items() if value is not None]
    assignments += [read_assignment(setting) for setting in settings]
    return Wishes(assignments, auto, name or written.get("name"), {**written.get("labels", {}), **labels})


def read_event(flag: str) -> Json:
    """From DATE, which is then its name too, or NAME=DATE."""
    name, _, date = flag.rpartition("=")
    return {"name": name.strip() or date.strip(), "date": date.strip()}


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


def _for_kind(assignment: Assignment, schema: Json) -> Assignment:
    """For a kind that takes a list of decompositions, `decomposition` stands for a list of one."""
    if assignment.path[:2] != ("analysis", "decomposition") or "decompositions" not in schema.get("properties", {}):
        return assignment
    if inner := assignment.path[2:]:
        return Assignment(("analysis", "decompositions", "0", *inner), assignment.value)
    return Assignment(("analysis", "decompositions"), [assignment.value])


def _apply(assignment: Assignment, request: Json) -> None:
    """`kalman` becomes `{"type": "kalman"}`, which any service reads, and which can take options."""
    analysis = request["analysis"]
    sets_an_option = assignment.path[1] == "decompositions" and len(assignment.path) > 3
    if sets_an_option and isinstance(analysis.get("decompositions"), list):
        analysis["decompositions"] = [_long_form(one) for one in analysis["decompositions"]]
    assignment.apply(request)
    for name in TYPED_FIELDS:
        if name in analysis:
            analysis[name] = _long_form(analysis[name])


def _long_form(choice: Any) -> Any:
    return {"type": choice} if isinstance(choice, str) else choice


def _infer_types(analysis: Json, schema: Json) -> None:
    """Only one model has `quantiles`, so that option needs no `--model` beside it."""
    choices = [analysis.get(name) for name in TYPED_FIELDS]
    if isinstance(analysis.get("decompositions"), list):
        choices += analysis["decompositions"]
    variants = [definition.get("properties", {}) for definition in schema.get("$defs", {}).values()]
    for choice in choices:
        if isinstance(choice, dict) and "type" not in choice:
            fitting = [options["type"] for options in variants if "type" in options and set(choice) <= set(options)]
            if len(fitting) == 1 and "const" in fitting[0]:
                choice["type"] = fitting[0]["const"]
