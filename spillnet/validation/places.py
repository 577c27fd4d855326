"""Every place at which a model of a request has a field."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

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


@cache
def places_of(model: type[BaseModel]) -> list[Place]:
    return list(_places(model, (), ()))


def _places(annotation: Any, path: Path, conditions: tuple[Condition, ...]) -> Iterator[Place]:
    branches = _branches(annotation)
    for branch in branches:
        if get_origin(branch) is list:
            yield from _places(get_args(branch)[0], (*path, EACH), conditions)
    models = [branch for branch in branches if isinstance(branch, type) and issubclass(branch, BaseModel)]
    for model in models:
        own = conditions
        for tag in TAGS:
            if len(models) > 1 and tag in model.model_fields:
                own = (*conditions, Condition((*path, tag), _choices(model.model_fields[tag].annotation)))
        for attribute, field in model.model_fields.items():
            name = field.alias or attribute
            yield Place(path, name, own, _choices(field.annotation))
            yield from _places(field.annotation, (*path, name), own)


def _branches(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        return _branches(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [leaf for branch in get_args(annotation) for leaf in _branches(branch)]
    return [annotation]


def _choices(annotation: Any) -> tuple[str, ...]:
    literals = [branch for branch in _branches(annotation) if get_origin(branch) is Literal]
    return tuple(choice for literal in literals for choice in get_args(literal))
