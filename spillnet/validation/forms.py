"""The forms that a field's value can take: the branches of its type."""

from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

MarkerT = TypeVar("MarkerT")


@dataclass(frozen=True)
class Form:
    annotation: Any
    """No union, and without `Annotated`."""
    markers: tuple[object, ...] = ()
    """What `Annotated` added to it, or to a union around it."""

    def marker(self, of: type[MarkerT]) -> MarkerT | None:
        return next((marker for marker in self.markers if isinstance(marker, of)), None)

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.annotation) if get_origin(self.annotation) is Literal else ()

    @property
    def model(self) -> type[BaseModel] | None:
        is_class = isinstance(self.annotation, type) and get_origin(self.annotation) is None
        return self.annotation if is_class and issubclass(self.annotation, BaseModel) else None

    @property
    def is_list(self) -> bool:
        return get_origin(self.annotation) is list

    @property
    def is_dict(self) -> bool:
        return get_origin(self.annotation) is dict

    @property
    def keys(self) -> list["Form"]:
        """Those of a dict's keys."""
        return forms_of(get_args(self.annotation)[0])

    @property
    def inner(self) -> list["Form"]:
        """Those of a list's items, or of a dict's values."""
        return forms_of(get_args(self.annotation)[-1])


def forms_of(annotation: Any, markers: tuple[object, ...] = ()) -> list[Form]:
    origin = get_origin(annotation)
    if origin is Annotated:
        bare, *own = get_args(annotation)
        return forms_of(bare, (*markers, *own))
    if origin in (Union, UnionType):
        return [form for branch in get_args(annotation) for form in forms_of(branch, markers)]
    return [Form(annotation, markers)]


def annotation_of(field: FieldInfo) -> Any:
    """With the limits and markers that pydantic took off it."""
    return Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
