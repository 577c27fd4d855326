"""The specs' fields, with their types and markers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar, get_args

from pydantic import BaseModel

from spillnet.engine.protocol import AnalysisSpec
from spillnet.kinds.registry import KINDS
from spillnet.markers import TopLevel
from spillnet.panels.preparing.spec import DataSpec
from spillnet.panels.reading.options import ReadOptions
from spillnet.specs import ShortForm
from spillnet.validation.forms import Form, annotation_of, forms_of

MarkerT = TypeVar("MarkerT")
# The arguments of `analyze` itself.
RESERVED = ("frame", "source", "analysis", "data", "auto", "n_jobs", "progress")


class DeclarationError(Exception):
    """The specs declare something that cannot be written out."""


@dataclass(frozen=True)
class Option:
    """One field of one spec."""

    part: str
    """`reading`, `data` or `analysis`. Empty for an option that only a form needs to know."""
    owner: str
    """Its kind or its part or, if it lies within another option, the name of that."""
    name: str
    forms: Sequence[Form]
    is_required: bool = False

    def marker(self, of: type[MarkerT]) -> MarkerT | None:
        return next(filter(None, (form.marker(of) for form in self.forms)), None)

    @property
    def values(self) -> list[Form]:
        """Its forms other than null."""
        return [form for form in self.forms if form.annotation is not type(None)]

    @property
    def is_list(self) -> bool:
        return all(form.is_list for form in self.values)

    @property
    def items(self) -> list[Form]:
        """As `values`, with a list's items in place of the list."""
        return [item for form in self.values for item in (form.inner if form.is_list else [form])]

    @property
    def choices(self) -> list[str]:
        return [choice for form in self.items for choice in choices_of(form)]

    def inner(self) -> Iterator[tuple[Form, "Option"]]:
        """The options of each object that it can hold."""
        for form in self.items:
            if form.model:
                yield from ((form, option) for option in options_of(form.model, "", self.name))


def choices_of(form: Form) -> Sequence[str]:
    """An object's are the names that are short for it."""
    if form.model and form.marker(ShortForm):
        return get_args(form.model.model_fields["type"].annotation)
    return form.choices


def options_of(spec: type[BaseModel], part: str, owner: str) -> list[Option]:
    fields = spec.model_fields.items()
    return [
        Option(part, owner, field.alias or name, forms_of(annotation_of(field)), field.is_required())
        for name, field in fields
    ]


def all_options() -> list[Option]:
    # The type checker knows the service by another name.
    uploads, monitors = (import_module(f"spillnet.service.{name}") for name in ("panels.routes", "monitors.schemas"))
    return [
        *options_of(ReadOptions, "reading", "reading"),
        *options_of(DataSpec, "data", "data"),
        *(option for name, kind in KINDS.items() for option in options_of(kind.spec, "analysis", name)),
        *options_of(uploads.AppendParameters, "", "reading"),
        *(option for option in options_of(monitors.MonitorRequest, "", "monitor") if option.name == "rules"),
    ]


def shared_options() -> list[Option]:
    """Those of every kind. Each kind replaces `kind`, and so drops its markers."""
    return options_of(AnalysisSpec, "analysis", "")


def by_keyword(options: Iterable[Option]) -> dict[str, list[Option]]:
    """The options that each keyword stands for."""
    keywords: dict[str, list[Option]] = {}
    for option in options:
        if option.part:
            keywords.setdefault(option.name, []).append(option)
        for _, inner in option.inner():
            if inner.marker(TopLevel):
                keywords.setdefault(inner.name, []).append(Option(option.part, inner.owner, inner.name, inner.forms))
    for name, same in keywords.items():
        if name in RESERVED:
            raise DeclarationError(f'"{name}" of {same[0].owner} is an argument of analyze. Give it another name.')
        agreed(same, [option.part for option in same], "in which part of a request it stands")
        agreed(same, [option.is_list for option in same], "whether it is a list")
    return keywords


def agreed(same: Sequence[Option], facts: Sequence[Any], what: str) -> None:
    """same: options of one name. facts: one for each."""
    for option, fact in zip(same, facts, strict=True):
        if fact != facts[0]:
            raise DeclarationError(
                f'The options "{option.name}" of {same[0].owner} and of {option.owner} share a keyword, and differ in '
                f"{what}. Make them agree, or give one another name."
            )


def shared_marker(same: Sequence[Option], of: type[MarkerT]) -> MarkerT | None:
    """What any option of this name declares for them all."""
    marked = [option for option in same if option.marker(of)]
    agreed(marked, [option.marker(of) for option in marked], f"their {of.__name__}")
    return marked[0].marker(of) if marked else None
