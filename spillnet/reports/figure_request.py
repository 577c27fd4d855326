"""What a caller may ask of a figure, and of its file. Python, the command line and the service share these."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import pandas as pd
from pydantic import Field, ValidationError, model_validator

from spillnet.errors import InvalidInput
from spillnet.reports.drawings import Choices
from spillnet.specs import Distinct, Name, Spec, check_distinct
from spillnet.utils.dates import Moment, earliest, latest

SpecT = TypeVar("SpecT", bound=Spec)
Format = Literal["pdf", "svg", "png"]
Words = Annotated[Name, Field(max_length=60)]
KeyValue = str | int | float

MOST_SERIES = 120
MOST_PAIRS = 48
MOST_NAMES = 500
MOST_EVENTS = 30
MOST_KEY_VALUES = 12
MOST_PIXELS = 40_000_000
# In inches.
TALLEST = 30


class MarkedEvent(Spec):
    name: Words
    date: Moment


class FigureRequest(Spec):
    date: Moment | None = None
    start: Moment | None = None
    end: Moment | None = None
    series: Annotated[list[Name], Field(min_length=1, max_length=MOST_SERIES), Distinct] | None = None
    pairs: Annotated[list[tuple[Name, Name]], Field(min_length=1, max_length=MOST_PAIRS), Distinct] | None = None
    names: dict[Name, Words] = Field(default_factory=dict, max_length=MOST_NAMES)
    events: list[MarkedEvent] = Field(default_factory=list, max_length=MOST_EVENTS)
    keys: dict[Name, Annotated[list[KeyValue], Field(min_length=1, max_length=MOST_KEY_VALUES), Distinct]] = Field(
        default_factory=dict, max_length=8
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.date and (self.start or self.end):
            raise ValueError("give a date, or a span with start and end, and not both")
        if self.start and self.end and earliest(self.start) > latest(self.end):
            raise ValueError("start is after end")
        if self.series and self.pairs:
            raise ValueError("give series or pairs, and not both")
        if any(source == target for source, target in self.pairs or ()):
            raise ValueError("a pair is of two different series")
        check_distinct(list(self.names.values()))
        return self

    @property
    def choices(self) -> Choices:
        events = [(event.name, pd.Timestamp(earliest(event.date))) for event in self.events]
        return Choices(
            date=pd.Timestamp(latest(self.date)) if self.date else None,
            start=pd.Timestamp(earliest(self.start)) if self.start else None,
            end=pd.Timestamp(latest(self.end)) if self.end else None,
            series=self.series or (),
            pairs=self.pairs or (),
            events=sorted(events, key=lambda event: event[1]),
            keys=self.keys,
        )


class Paper(Spec):
    """How a figure is printed."""

    format: Format = "pdf"
    """`pdf` and `svg` are vectors, whose text stays text."""
    width: float = Field(6.5, ge=2.5, le=20)
    """In inches. Letters keep their size, so give the width that it will have on the page."""
    height: float | None = Field(None, ge=1.5, le=TALLEST)
    """Of the charts, in inches, without the title and the caption. By default it follows from what is drawn."""
    dpi: int = Field(300, ge=50, le=1200)
    """Dots per inch of a PNG, and of a large heat map in a PDF or an SVG. There may be 40 million dots in all."""
    caption: bool = True
    """Whether to print the title above it, and the caption below."""


def checked(model: type[SpecT], given: Mapping[str, Any]) -> SpecT:
    """An instance, from the options that are not None."""
    try:
        return model.model_validate({name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        option = str(first["loc"][0]) if first["loc"] else None
        cause = first["msg"].removeprefix("Value error, ")
        message = f"{option}: {cause[0].lower()}{cause[1:]}" if option else f"{cause[0].upper()}{cause[1:]}"
        if first["type"] == "string_pattern_mismatch" and (
            option in ("date", "start", "end") or "date" in first["loc"]
        ):
            message = f"{option}: {first['input'][:40]!r} is no date. Give one such as 2008-09-15"
        raise InvalidInput("invalid_request", f"{message}.", option) from None
