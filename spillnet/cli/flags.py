"""Flags that each set one option of a request. The specs declare them, and `declared.py` lists them."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from spillnet.cli.options import names_in

Command = Callable[..., None]


@dataclass(frozen=True)
class OptionFlag:
    part: str
    option: str
    name: str
    help: str
    types: Sequence[type]
    """Those that one value can have."""
    list_of: str | None = None
    """For a list that is separated by commas: what it holds."""
    named_field: str | None = None
    """For a list of objects, each given as `[NAME=]VALUE`: the field that takes the value."""
    repeats: bool = False

    @property
    def parameter(self) -> inspect.Parameter:
        """Typer reads a flag of one type itself, and so refuses another before anything starts."""
        taken: Any = self.types[0] if len(self.types) == 1 and not self.list_of else str
        if self.repeats:
            taken = list[taken]
        metavar = f"[NAME=]{self.named_field.upper()}" if self.named_field else None
        option = typer.Option(help=self.help, metavar=metavar, rich_help_panel=self.part.capitalize())
        annotation = Annotated[taken | None, option]
        return inspect.Parameter(self.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)

    def value_of(self, given: Any) -> Any:
        """The option's, from what Typer read."""
        texts = given if self.repeats else [given]
        if self.named_field:
            return [named_value(text, self.named_field) for text in texts]
        if self.list_of:
            return [self._typed(item) for item in names_in(",".join(texts), self.list_of) or ()]
        return self._typed(given) if isinstance(given, str) else given

    def _typed(self, text: str) -> Any:
        """What is no number goes as it is, so that the service can say what is wrong with it."""
        for number in (int, float):
            with suppress(ValueError):
                # JSON has no NaN and no infinity.
                if number in self.types and abs(value := number(text)) < float("inf"):
                    return value
        return text


def with_flags(flags: Sequence[OptionFlag]) -> Callable[[Command], Command]:
    """Typer then finds these in the command's signature, in place of its further keywords."""

    def add(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        named = [parameter for parameter in own if parameter.kind is not parameter.VAR_KEYWORD]
        command.__signature__ = inspect.Signature([*named, *(flag.parameter for flag in flags)])  # type: ignore[attr-defined]
        return command

    return add


def named_value(text: str, field: str) -> dict[str, str]:
    """A bare value is its name too."""
    name, _, value = text.rpartition("=")
    return {"name": name.strip() or value.strip(), field: value.strip()}
