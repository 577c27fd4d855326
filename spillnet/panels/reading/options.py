"""Reading options, and the findings that mirror them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field, JsonValue

from spillnet.markers import ChoiceLabels, Label, NumbersAsText
from spillnet.specs import Name, Notice, Spec

Format = Literal["csv", "workbook", "parquet", "json", "stata", "r"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DATE_ORDER_LABELS = ChoiceLabels({"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"})
Decimal = Literal[".", ","]
# In `price_columns`, for prices with no open.
NO_COLUMN = "-"
Spacing = Literal["daily", "weekdays", "weekly", "monthly", "quarterly", "yearly"]


class ReadOptions(Spec):
    """Each overrides the decision of the same name in `detected`. Rows and columns count from 1."""

    format: Annotated[Format | None, ChoiceLabels({"csv": "CSV", "json": "JSON"})] = None
    """The file's format. By default it is told from the content."""
    encoding: str | None = Field(None, pattern=r"^[\w .-]{1,40}$")
    """A text file's character encoding, such as `cp1250` or `utf-16`. By default it is detected."""
    separator: str | None = Field(None, pattern=r"^([\t!#-/:-@|~^]|tab|space)$")
    """What divides a text file's cells: one punctuation mark, `tab` or `space`. By default it is detected."""
    sheet: Annotated[list[Name], NumbersAsText(int)] = Field(default_factory=list)
    """The sheets, or the objects of an R workspace, by name or number. Several are joined on date."""
    table: int | None = Field(None, ge=1)
    """Which table to read, from 1, where a file has several below one another."""
    layout: Literal["wide", "long", "transposed"] | None = None
    """`wide` has a column for each series, `long` a row for each date and series, and `transposed` a row for each
    series. By default it is detected."""
    header_row: int | None = Field(None, ge=0)
    """The row that names the series; 0 if there is none. A column, in a transposed table."""
    first_row: int | None = Field(None, ge=1)
    """The first row of data, counted from 1. By default it is detected."""
    last_row: int | None = Field(None, ge=1)
    """The last row of data, counted from 1. By default it is detected."""
    date_column: Annotated[Name | None, NumbersAsText(int)] = None
    """The column that holds the dates, by name or by number from 1. By default it is detected."""
    date_order: Annotated[DateOrder | None, DATE_ORDER_LABELS] = None
    """The order of day, month and year, which settles dates like 01/02/2024."""
    date_format: Name | None = None
    """How dates are written: a strptime pattern such as `%d%m%Y`, `unix`, or the program whose count of days they
    are: `excel`, `excel1904`, `matlab`, `r` or `sas`."""
    first_date: str | None = Field(None, pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$")
    """For a file with no dates, the date of its first row, such as `2020-01-01`. Needs `spacing`."""
    spacing: Spacing | None = None
    """The step from `first_date`. `daily` is all seven days of the week, and `weekdays` is Monday to Friday."""
    times: Literal["keep", "drop"] | None = None
    """Whether times of day count. By default only where most days have several rows."""
    midnights: bool | None = None
    """Whether the times are local midnights written in UTC, so that 23:00 on a Sunday begins Monday."""
    dated_by: Literal["days", "months", "quarters", "years"] | None = None
    """Which rows to read, where one column holds several kinds of period. By default the shortest."""
    decimal: Annotated[Decimal | None, Label("Decimal mark"), ChoiceLabels({".": "Point", ",": "Comma"})] = None
    """The decimal mark, which settles numbers like 1,234. By default it is detected."""
    percent: Literal["points", "fraction"] | None = None
    """Whether 1.5% reads as 1.5, the default, or as 0.015."""
    missing_marks: Annotated[list[Name], NumbersAsText(float)] = Field(default_factory=list)
    """More texts or numbers that stand for a missing value."""
    sentinels: bool = True
    """Whether numbers such as -99.99 and -999 may stand for a missing value."""
    series_column: Annotated[list[Name], NumbersAsText(int)] = Field(default_factory=list)
    """In a long table, the columns that name the series."""
    value_column: Annotated[list[Name], NumbersAsText(int)] = Field(default_factory=list)
    """Read only these columns, and read them as numbers."""
    price_fields: bool | None = None
    """Whether columns such as Open and Close are fields of a series, or series of their own."""
    price_columns: list[Name] = Field(default_factory=list)
    """The titles of the open (or `-`), the high, the low and the close, and four more for each further instrument.
    By default the titles or the values tell. With `price_fields` off, the other columns stay series."""
    exact_names: bool = False
    """Whether names that differ only in case or width, such as `Alder` and `ALDER`, are always different series."""
    conflicts: Annotated[Literal["refuse", "first", "last"], Label("Conflicting rows")] = "refuse"
    """What to do when a series has different values on one date: refuse the file, or keep the first or the last."""


@dataclass
class Findings:
    """What the reader decided, under the name of the option that overrides it, and what it warns of."""

    detected: dict[str, JsonValue] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str, column: str | None = None) -> None:
        """column: the one that it is about, as its grid names it."""
        notice = Notice(code=code, message=message, series=[column] if column else [])
        if not notice.is_among(self.warnings):
            self.warnings.append(notice)

    def name_columns(self, names: Mapping[str, str]) -> None:
        """Once headers are read, a warning about a column names its series."""
        for warning in self.warnings:
            warning.series = [names.get(column, column) for column in warning.series]

    def add(self, name: str, *items: JsonValue) -> None:
        """Extend a list in `detected`."""
        known = self.detected.setdefault(name, [])
        assert isinstance(known, list)
        known.extend(item for item in items if item not in known)

    def add_file(self, name: str, own: "Findings") -> None:
        """Take in the findings of one file among several."""
        self.add("files", {"name": name, **own.detected})
        named = [warning.prefixed(name) for warning in own.warnings]
        self.warnings += [warning for warning in named if not warning.is_among(self.warnings)]
