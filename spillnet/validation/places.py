"""Every place at which a model of a request has a field."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from spillnet.validation.forms import forms_of

Path = tuple[str | int, ...]
EACH = "*"
"""In a path, any item of a list."""
TAGS = ("kind", "type")
"""The fields that tell the models of a union apart."""


@dataclass(frozen=True)
class Condition:
    """The tag at this path must have one of these values."""

    path: Path
    values: tuple[str, ...]


@dataclass(frozen=True)
class Place:
    parent: Path
    name: str
    conditions: tuple[Condition, ...]
    """Outermost first: `analysis.model.decay` takes a kind that has a model, and then the model `kalman`."""
    choices: tuple[str, ...]
    field: FieldInfo


@cache
def places_of(model: type[BaseModel]) -> list[Place]:
    return list(_places(model, (), ()))


def _places(annotation: Any, path: Path, conditions: tuple[Condition, ...]) -> Iterator[Place]:
    forms = forms_of(annotation)
    for form in forms:
        if form.is_list:
            yield from _places(get_args(form.annotation)[0], (*path, EACH), conditions)
    models = [form.model for form in forms if form.model]
    for model in models:
        own = conditions
        for tag in TAGS:
            if len(models) > 1 and tag in model.model_fields:
                own = (*conditions, Condition((*path, tag), _choices(model.model_fields[tag].annotation)))
        for attribute, field in model.model_fields.items():
            name = field.alias or attribute
            yield Place(path, name, own, _choices(field.annotation), field)
            yield from _places(field.annotation, (*path, name), own)


def _choices(annotation: Any) -> tuple[str, ...]:
    return tuple(choice for form in forms_of(annotation) for choice in form.choices)
