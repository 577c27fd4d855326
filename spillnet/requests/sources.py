"""Whatever a caller holds series in, as files or as one pandas frame."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from numbers import Number
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from spillnet.errors import InvalidInput
from spillnet.panels import inherited_looks, inherited_warnings
from spillnet.panels.reading import words
from spillnet.panels.reading.dates.spellings import YEARS
from spillnet.panels.reading.formats.unpacking import File
from spillnet.specs import Notice

MADE_UP_DATES = {"first_date": "2000-01-03", "spacing": "weekdays"}
MOST_WEEKDAYS = 75_000
MADE_UP_DATES_OF_MANY_ROWS = {"first_date": f"{YEARS[0]}-01-01", "spacing": "daily"}
# Whole numbers from here on may be dates, such as 39706 or 200809.
FIRST_COUNTED_DATE = 10_000


class ArrowFrame(Protocol):
    """A frame of polars, PyArrow, DuckDB or any other library with Arrow's interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


OneSource = str | os.PathLike[str] | bytes | IO[Any] | pd.DataFrame | ArrowFrame | Mapping[str, Any] | ArrayLike
Sources = OneSource | Sequence[OneSource]


def gather(given: Sources) -> list[File | pd.DataFrame]:
    """Several are joined on date. A list of rows of numbers is one."""
    if isinstance(given, list | tuple) and given and not isinstance(given[0], list | tuple | np.ndarray | Number):
        return [one_source(source) for source in given]
    return [one_source(given)]


def as_file(source: File | pd.DataFrame, number: int, keep_row_numbers: bool = False) -> File:
    if isinstance(source, File):
        return File(source.name or f"series {number}", source.content)
    # Single precision would be spelled with too few digits to give the same doubles.
    singles = {name: np.float64 for name, type in source.dtypes.items() if type in (np.float16, np.float32)}
    source = source.astype(singles) if singles else source
    is_dated_table = isinstance(source.index, pd.DatetimeIndex) and source.columns.nlevels == 1
    is_of_result = inherited_warnings.from_attrs(source.attrs) or inherited_looks.from_attrs(source.attrs)
    if is_of_result and is_dated_table:
        with suppress(ValueError, pa.ArrowException):  # Parquet keeps the attrs, but not every frame fits it.
            return File(f"series {number}", source.rename(columns=str).reset_index().to_parquet())
    return File(f"series {number}", source.to_csv(index=keep_row_numbers or not has_row_numbers(source)).encode())


def one_source(source: Any) -> File | pd.DataFrame:
    if isinstance(source, File):
        return source
    if isinstance(source, str | os.PathLike):
        return _file_at(os.fspath(source))
    if isinstance(source, bytes):
        return File(None, source)
    if not isinstance(source, pd.DataFrame | pd.Series) and callable(getattr(source, "read", None)):
        content = getattr(source, "buffer", source).read()  # A workbook may have been opened as text.
        return File(None, content.encode() if isinstance(content, str) else content)
    try:
        return _frame(source)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise _unusable(f"This {type(source).__name__} is no table: {str(error).rstrip('.')}.") from None


def _file_at(name: str) -> File:
    if "://" in name:
        raise _unusable("A URL is not fetched. Download the file first.")
    path = Path(name).expanduser()
    if path.is_dir():
        raise _unusable(f'"{name}" is a folder. List its files.')
    return File(path.name, path.read_bytes())


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame()
    if hasattr(source, "collect_schema") and hasattr(source, "collect"):  # Polars' lazy frame.
        source = source.collect()
    if hasattr(source, "__arrow_c_stream__"):
        return pd.DataFrame(pa.table(source).to_pandas(date_as_object=False))
    if isinstance(source, Mapping | list | tuple | np.ndarray):
        return pd.DataFrame(source)
    if hasattr(source, "__array__"):
        return pd.DataFrame(np.asarray(source))
    raise TypeError("it has no rows and columns")


def _unusable(cause: str) -> InvalidInput:
    advice = "Give a file's path, a pandas, polars or Arrow frame, or an array with a column for each series."
    return InvalidInput("unreadable_file", f"{cause} {advice}", "file")


def with_dates(
    sources: list[File | pd.DataFrame], reading: Mapping[str, Any]
) -> tuple[list[File | pd.DataFrame], dict[str, Any]]:
    """A lone frame that surely has no dates gets made-up ones. An unclear case is left to the reader, which refuses."""
    frame = sources[0]
    says_where = reading.get("date_column") or reading.get("date_format") or reading.get("layout") == "transposed"
    if len(sources) > 1 or not isinstance(frame, pd.DataFrame) or says_where:
        return sources, dict(reading)
    if not reading.get("first_date") and not _lacks_dates(frame):
        return sources, dict(reading)
    if isinstance(frame.columns, pd.RangeIndex):
        frame = frame.set_axis([f"y{position}" for position in range(1, frame.shape[1] + 1)], axis=1)
    if _is_unnamed_count(frame.index) or isinstance(frame.index, pd.TimedeltaIndex):
        frame = frame.reset_index(drop=True)
    made_up = MADE_UP_DATES if len(frame) <= MOST_WEEKDAYS else MADE_UP_DATES_OF_MANY_ROWS
    titles = {"header_row": 1} if frame.columns.nlevels == 1 else {}
    return [frame], {**made_up, **titles, **reading}


def index_warnings(sources: list[File | pd.DataFrame], detected: Mapping[str, Any]) -> list[Notice]:
    """A slice of an undated frame can have row numbers that look like years."""
    frame = sources[0]
    if len(sources) > 1 or not isinstance(frame, pd.DataFrame) or has_row_numbers(frame):
        return []
    if not _is_unnamed_count(frame.index) or detected.get("date_column") != "1":
        return []
    message = (
        f"The index, {frame.index.min()} to {frame.index.max()}, was read as dates. "
        "If it only counts the rows, pass frame.reset_index(drop=True)."
    )
    return [Notice(code="index_as_dates", message=message)]


def has_row_numbers(frame: pd.DataFrame) -> bool:
    """Whether its index only counts the rows, from 0."""
    return frame.index.name is None and isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0


def _lacks_dates(frame: pd.DataFrame) -> bool:
    index = frame.index
    if frame.empty or not _is_unnamed_count(index):
        return False
    is_slice = isinstance(index, pd.RangeIndex) and index.max() > date.today().year
    if _may_be_dates(index) and not is_slice:
        return False
    return not any(_may_hold_dates(str(title), column) for title, column in frame.items())


def _is_unnamed_count(index: "pd.Index[Any]") -> bool:
    return index.name is None and pd.api.types.is_integer_dtype(index)


def _may_hold_dates(title: str, column: "pd.Series[Any]") -> bool:
    if words.is_date_word(title) or not pd.api.types.is_numeric_dtype(column):
        return True
    is_ordered = column.is_monotonic_increasing or column.is_monotonic_decreasing
    return is_ordered and column.nunique() > 1 and bool((column % 1 == 0).all()) and _may_be_dates(column)


def _may_be_dates(counts: Any) -> bool:
    are_years = counts.min() >= YEARS[0] and counts.max() <= YEARS[-1]
    return bool(are_years or counts.min() >= FIRST_COUNTED_DATE)
