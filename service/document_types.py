"""For the OpenAPI file: the types of documents that are plain dicts in Python, and are served as they were stored.

Choices are plain text, so that a generated client keeps the type when a later version adds one.
"""

from typing import Annotated, NotRequired

from typing_extensions import TypedDict  # Pydantic cannot read that of `typing` before Python 3.12.

from spillnet.toolkit.summaries import told


class ResultValues(TypedDict, total=False):
    """The series that are known to be a result's values, by what they are."""

    volatilities: Annotated[list[str], told("Deviations, or measures of risk.")]
    returns: Annotated[list[str], told("Residuals, profits or a portfolio's gains.")]
    statistics: Annotated[list[str], told("Others that are no prices, such as a spillover index.")]


class _Reading(TypedDict, total=False):
    format: Annotated[str, told("`csv`, `workbook`, `parquet`, `json`, `stata` or `r`.")]
    compression: Annotated[str | None, told("The outermost, such as `zip`. Null for none.")]
    encoding: Annotated[str, told("A text file's character encoding.")]
    separator: Annotated[str, told("What divides a text file's cells: a mark, `tab` or `space`.")]
    sheet: Annotated[list[str], told("The sheets, or the objects of an R workspace, that were read.")]
    table: Annotated[int | str, told("Which of the file's tables, from 1. For a result's panel, the table's name.")]
    layout: Annotated[str, told("`wide`, `long` or `transposed`.")]
    header_row: Annotated[int, told("The row that names the series, from 1. It is 0 if there is none.")]
    first_row: Annotated[int, told("Where the data starts, counted from 1.")]
    last_row: Annotated[int, told("Where the data ends, counted from 1.")]
    date_column: Annotated[str | None, told("Its title, or else its number. Null if the file has no dates.")]
    date_parts: Annotated[list[int], told("The columns, from 1, that together give the date.")]
    date_example: Annotated[str | None, told("One date as the file writes it.")]
    date_order: Annotated[str | None, told("`dmy`, `mdy` or `ymd`. Null where no order had to be chosen.")]
    date_format: Annotated[str, told("A strptime pattern, or the program whose count of days the dates are.")]
    dated_by: Annotated[str, told("`days`, `months`, `quarters` or `years`: which rows were read.")]
    dates_made_up: Annotated[bool, told("Whether the dates come from `first_date` and `spacing`.")]
    first_date: Annotated[str, told("The date that was given to the first row of a file with none.")]
    spacing: Annotated[str, told("The step from `first_date`, such as `weekdays`.")]
    times: Annotated[str, told("`keep` if times of day count, or else `drop`.")]
    midnights: Annotated[bool, told("Whether the times were taken for local midnights written in UTC.")]
    decimal: Annotated[str, told("The decimal mark: a point or a comma.")]
    percent: Annotated[str, told("`points` if 1.5% was read as 1.5, or `fraction` if as 0.015.")]
    missing_marks: Annotated[list[str], told("Texts and numbers that were taken for a missing value.")]
    series_column: Annotated[list[str], told("In a long table, the columns that name the series.")]
    value_column: Annotated[list[str], told("The column that was read, where one had to be chosen.")]
    ignored_columns: Annotated[list[str], told("Those that were not read.")]
    price_fields: Annotated[bool, told("Whether columns such as Open and Close became fields of a series.")]
    price_columns: Annotated[list[str], told("The titles of each instrument's open (or `-`), high, low and close.")]
    field: Annotated[str, told("Which of the panel's `fields` is the default.")]
    conflicting_fields: Annotated[list[str], told("Those in which two rows of one date differ.")]
    result_values: Annotated[ResultValues, told("What the series are, where they come from a result.")]


class JoinedFile(_Reading):
    """How one file among several was read."""

    name: Annotated[str, told("What the file is called.")]


class _Upload(_Reading, total=False):
    files: Annotated[list[JoinedFile], told("Each of several that were joined on date.")]


class LastAppend(_Upload, total=False):
    """How an append's file was read, and what it changed."""

    new_rows: Annotated[int, told("How many dates it added.")]
    restated_values: Annotated[int, told("How many past values it changed.")]
    filled_values: Annotated[int, told("How many gaps it filled.")]
    dropped_rows: Annotated[int, told("How many dates it took out.")]


class LastUndo(TypedDict):
    """What an undo did."""

    undone: Annotated[list[str], told("The ids of the panels whose append it took back.")]
    restored: Annotated[str, told("The id of the panel whose rows it brought back.")]
    next: Annotated[str | None, told("The id of the panel that a further undo would bring back. Null if none.")]


class Detected(_Upload, total=False):
    """How a panel came about. An entry is absent where it does not apply."""

    append: Annotated[LastAppend, told("Only in a panel that an append made.")]
    undo: Annotated[LastUndo, told("Only in a panel that an undo made.")]
    renamed: Annotated[dict[str, str], told("The renamings of series that later appends remember.")]
    job_id: Annotated[str, told("For a panel that is made of a result: the job that computed it.")]
    column: Annotated[str, told("For such a panel: which column of `table` was copied.")]


class _Part(TypedDict):
    contribution: Annotated[float, told("Its part of the change, in percentage points.")]


class ChannelPart(_Part):
    """The part of a change from one thing that moved in the VAR."""

    channel: Annotated[str, told("`correlation`, `cross_lags`, `own_lags` or `membership`.")]


class SourcePart(_Part):
    """The part of a change from one series. In an alert's sum of the others, all but `contribution` is null."""

    series: Annotated[str | None, told("Whose part it is.")]
    status: NotRequired[Annotated[str | None, told("`stayed`, `entered` or `left`.")]]
    p_value: NotRequired[Annotated[float | None, told("In percent, of a test that its part is the mean part.")]]
    stands_out: NotRequired[Annotated[bool | None, told("Whether its part is shown to differ from the others'.")]]


class DayPart(_Part):
    """The part of a change from one row. In an alert's sum of the others, all but `contribution` is null."""

    date: Annotated[str | None, told("The row's. Null for `membership` and `refit`.")]
    cause: NotRequired[Annotated[str | None, told("The row `entered` or `left`. Or else `membership` or `refit`.")]]
