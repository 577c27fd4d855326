"""The functions, classes and constants of the public modules."""

import dataclasses
import inspect
from functools import cached_property
from importlib import import_module
from types import NoneType, UnionType
from typing import Literal, Union, Unpack, get_args, get_origin, get_type_hints

from pydantic import AfterValidator, BaseModel, TypeAdapter

from tests.promises.surface.schemas import describe_schema

PROTOCOLS = ("__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__", "_repr_html_")


def describe_python(names):
    """names: those to look for, by module. Where a thing is defined does not matter."""
    modules = {}
    for module_name, wanted in names.items():
        module = import_module(module_name)
        modules[module_name] = {
            name: _describe(name, getattr(module, name)) for name in wanted if hasattr(module, name)
        }
    return modules


def _describe(name, value):
    if name == "__version__" or isinstance(value, AfterValidator | property | cached_property):
        return {}
    if get_origin(value):
        return describe_schema(TypeAdapter(value).json_schema(), sent=True)
    if inspect.isclass(value):
        return _describe_class(value)
    if callable(value):
        return _describe_signature(value)
    return _describe_constant(value)


def _describe_constant(value):
    if isinstance(value, BaseModel):
        value = value.model_dump()
    if isinstance(value, dict):
        return {f"entry {name}": _describe_constant(inner) for name, inner in value.items()}
    return {"value": repr(value)}


def _describe_class(kind):
    item = _describe_signature(kind)
    item |= {f"base {base.__name__}": {} for base in kind.__mro__[1:-1] if not base.__name__.startswith("_")}
    item |= {f"attribute {name}": {} for name in _attributes(kind)}
    own = (name for base in kind.__mro__ if base.__module__.startswith("spillnet") for name in vars(base))
    for name in own:
        if name in PROTOCOLS or not name.startswith(("_", "model_")):
            item[f"member {name}"] = _describe(name, getattr(kind, name))
    return item


def _attributes(kind):
    if issubclass(kind, BaseModel):
        return list(kind.model_fields)
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(vars(kind("code", "message"))) if issubclass(kind, Exception) else []


def _describe_signature(function):
    item = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_POSITIONAL:
            item["further arguments"] = {"position": position}
        elif parameter.kind is parameter.VAR_KEYWORD:
            item["further keywords"] = _describe_keywords(parameter.annotation)
        else:
            item[f"parameter {parameter.name}"] = _describe_parameter(parameter, position)
    return item


def _describe_keywords(annotation):
    """Of `**options: Unpack[Options]`."""
    if get_origin(annotation) is not Unpack:
        return {}
    (options,) = get_args(annotation)
    return {
        f"keyword {name}": _describe_hint(hint) | ({"required": True} if name in options.__required_keys__ else {})
        for name, hint in get_type_hints(options).items()
    }


def _describe_hint(hint):
    """An item for each type or literal value that a type checker lets pass."""
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin is Literal:
        return {f"takes {value!r}": {} for value in arguments}
    if origin in (Union, UnionType):
        return {name: item for branch in arguments for name, item in _describe_hint(branch).items()}
    if origin:  # A sequence's items, or a mapping's values.
        return {f"takes {origin.__name__}": _describe_hint(arguments[-1])}
    return {f"takes {None if hint is NoneType else hint.__name__}": {}}


def _describe_parameter(parameter, position):
    item = {"required": True} if parameter.default is parameter.empty else {"default": repr(parameter.default)}
    if parameter.kind is not parameter.KEYWORD_ONLY:
        item["position"] = position
    if parameter.kind is not parameter.POSITIONAL_ONLY:
        item["by keyword"] = True
    return item
