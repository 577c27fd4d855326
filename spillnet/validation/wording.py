"""Pydantic's errors as one message for each field."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from spillnet.specs import closest, listed
from spillnet.utils import dates
from spillnet.validation.hints import Location, Routes, dotted
from spillnet.validation.places import TAGS, Path, places_of

Error = Mapping[str, Any]
# A hint takes a search, and a body can hold thousands of errors.
MOST_HINTS = 20
MOST_CHOICES_LISTED = 30
MOST_QUOTED_CHARACTERS = 60
# The errors which say that a value is of another type altogether, and what each would have taken.
_WANTED = {
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "string_type": "text",
    "bool_type": "true, false",
    "bool_parsing": "true, false",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
}


def messages_by_field(
    errors: Sequence[Error], body: object, model: type[BaseModel] | None, routes: Routes
) -> list[tuple[str, str]]:
    """model: what the body was read as. Without it, an unknown field gets no hint."""
    by_path: dict[Path, list[Error]] = {}
    for error in errors:
        by_path.setdefault(_path_of(error, body), []).append(error)
    parents = {path[:length] for path in by_path for length in range(len(path))}
    messages: list[tuple[str, str]] = []
    for path, own in by_path.items():
        # One branch of a union took the value and found a fault inside it. What the others wanted is beside the point.
        if path in parents and all(map(_wants_another_form, own)):
            continue
        location = Location([], body, path)
        if model and len(messages) < MOST_HINTS:
            location = Location(places_of(model), body, path, routes)
        messages.append((dotted(path), _message_of(own, location)))
    return messages


def _path_of(error: Error, body: object) -> Path:
    """Pydantic's location also names the branches of unions, which are no fields of the body."""
    path: list[str | int] = []
    value: Any = body
    steps = error["loc"]
    passed_tag = False
    for position, step in enumerate(steps, 1):
        is_last = position == len(steps)
        is_mapping = isinstance(value, Mapping)
        if is_mapping and not (passed_tag or is_last) and any(value.get(tag) == step for tag in TAGS):
            passed_tag = True
        elif (is_mapping and step in value) or (isinstance(value, list | tuple) and isinstance(step, int)):
            value = value[step]
            path.append(step)
            passed_tag = False
        elif error["type"] == "missing" and is_last:
            path.append(step)
    if error["type"] in ("union_tag_not_found", "union_tag_invalid") and isinstance(value, Mapping):
        path.append(error["ctx"]["discriminator"].strip("'"))
    return tuple(path)


def _wants_another_form(error: Error) -> bool:
    return error["type"] in _WANTED or bool(_choices_of(error))


def _choices_of(error: Error) -> list[str]:
    if error["type"] == "literal_error":
        return re.findall(r"'([^']*)'", error["ctx"]["expected"])
    if error["type"] == "union_tag_invalid":
        return re.findall(r"'([^']*)'", error["ctx"]["expected_tags"])
    return []


def _message_of(errors: Sequence[Error], location: Location) -> str:
    """errors: one, or one for each branch of a union."""
    if errors[0]["type"] == "extra_forbidden":
        return f"Unknown field. {location.field_hint()}".rstrip()
    if faults := [error for error in errors if not _wants_another_form(error)]:
        return _sentence_of(faults[0])
    has_one_form = len(errors) == 1 and not _choices_of(errors[0])
    wanted = _sentence_of(errors[0]) if has_one_form else _forms_wanted(errors, location)
    return f"{wanted} {location.value_hint()}".rstrip()


def _forms_wanted(errors: Sequence[Error], location: Location) -> str:
    choices = [choice for error in errors for choice in _choices_of(error)]
    types = [_WANTED[error["type"]] for error in errors if error["type"] in _WANTED]
    forms = dict.fromkeys([*types, *(f'"{choice}"' for choice in choices)])
    wanted = f"Give {listed(forms, MOST_CHOICES_LISTED, 'or')}"
    given = errors[0]["ctx"]["tag"] if errors[0]["type"] == "union_tag_invalid" else errors[0].get("input")
    if not (choices and isinstance(given, str)):
        return f"{wanted}."
    given = given[:MOST_QUOTED_CHARACTERS]
    if elsewhere := location.choice_hint(given):
        return f"{wanted}. {elsewhere}"
    if close := closest(given, choices):
        return f'"{given}" is not a choice. Did you mean "{close}"?'
    return f'{wanted}, not "{given}".'


def _sentence_of(error: Error) -> str:
    if error["type"] == "union_tag_not_found":
        return "Field required."
    if _WANTED.get(error["type"]) == "an object":
        return "Give an object."
    if error["type"] == "string_pattern_mismatch" and error["ctx"]["pattern"] == dates.PATTERN:
        return "Give a date such as 2008-09-15, or a time such as 2008-09-15T09:30."
    return str(error["msg"]).removeprefix("Value error, ").rstrip(".") + "."
