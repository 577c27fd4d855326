"""Step 2, the grids of workbooks, Parquet files and frames, which store numbers as numbers."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from spillnet.errors import InvalidInput, SpillnetError
from spillnet.panels import inherited_looks, inherited_warnings
from spillnet.panels.reading.dates.counted import Variable
from spillnet.panels.reading.formats.unpacking import unreadable
from spillnet.panels.reading.grid import Cells, Grid, check_extent, grid_of_rows
from spillnet.panels.reading.options import Findings
from spillnet.runtime.settings import Limits
from spillnet.specs import suggestion
from spillnet.utils.arrow_files import arrow_file


class Page(NamedTuple):
    """A workbook's sheet, or an object in an R file."""

    name: str
    grid: Grid
    findings: Findings
    is_hidden: bool = False


class _PandasMetadata(BaseModel):
    """What pandas notes in a Parquet file that it writes."""

    columns: list[dict[str, Any]] = []
    attributes: dict[str, Any] | None = None
    """The frame's `attrs`."""


def workbook_pages(content: bytes, wanted: Sequence[str], limits: Limits) -> Iterator[Page]:
    """The wanted sheets, or else each visible one, and then those that a user hid."""
    with _reading_a_workbook():
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    with book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        named = [find_sheet(name, book.sheet_names, "The workbook has no sheet") for name in wanted]
        for name in named or [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]:
            yield Page(name, _sheet_grid(book, name, limits), Findings())
        for name in [] if named else [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Hidden]:
            with suppress(SpillnetError, MemoryError):  # It is only to be mentioned, and must not stop the reading.
                yield Page(name, _sheet_grid(book, name, limits), Findings(), is_hidden=True)


def _sheet_grid(book: CalamineWorkbook, name: str, limits: Limits) -> Grid:
    with _reading_a_workbook():
        sheet = book.get_sheet_by_name(name)
    check_extent(sheet.height, sheet.width, limits)
    with _reading_a_workbook():
        rows = sheet.to_python()
    row, column = sheet.start or (0, 0)
    return replace(grid_of_rows(rows, limits), first_row=row + 1, first_column=column + 1, widths=None)


@contextmanager
def _reading_a_workbook() -> Iterator[None]:
    try:
        yield
    except (CalamineError, OSError, OverflowError, ValueError) as error:
        if "limit exceeded" in str(error):  # Calamine's own guard, at a vast span of cells.
            raise MemoryError from None
        raise unreadable(
            f"The workbook is damaged or has a password: {error}.", "Save it again, with no password."
        ) from None


def find_sheet(wanted: str, names: list[str], lack: str) -> str:
    """lack: how the refusal begins."""
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    message = f'{lack} "{wanted}". {suggestion(wanted, names)}'
    raise InvalidInput("invalid_option", message, "sheet")


def parquet_grid(content: bytes, limits: Limits, findings: Findings) -> Grid:
    with _reading_parquet():
        file = pq.ParquetFile(arrow_file(content))
    check_extent(file.metadata.num_rows, file.metadata.num_columns, limits)
    with _reading_parquet():
        table = file.read(use_threads=False)
        table.validate(full=True)
        titles = table.column_names
        described = _PandasMetadata.model_validate_json((table.schema.metadata or {}).get(b"pandas", b"{}"))
    findings.warnings += inherited_warnings.from_attrs(described.attributes or {})
    findings.detected |= inherited_looks.from_attrs(described.attributes or {})
    # This is how pandas stores an index that has no name.
    names = [re.sub(r"^__index_level_\d+__$", "", title) for title in titles]
    return _typed_grid([[name] for name in names], _with_periods(table, described))


@contextmanager
def _reading_parquet() -> Iterator[None]:
    try:
        yield
    except MemoryError:  # Arrow's is an ArrowException too, and is no sign of damage.
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise unreadable(f"The Parquet file is damaged or cut short: {error}.") from None


def _with_periods(table: pa.Table, described: _PandasMetadata) -> list[pa.ChunkedArray]:
    """pandas stores a period as a count, which only its metadata tells from a number."""
    pandas_types = {str(column.get("field_name")): str(column.get("numpy_type")) for column in described.columns}
    columns = list(table.columns)
    for position, name in enumerate(table.column_names):
        if period := re.fullmatch(r"period\[(.+)\]", pandas_types.get(name, "")):
            stored = columns[position].combine_chunks()
            with _reading_parquet():  # The metadata may name no frequency, or a column that holds no counts.
                counts = getattr(stored, "storage", stored).cast(pa.int64()).fill_null(pd.NaT.value)
                starts = pd.PeriodIndex.from_ordinals(counts.to_numpy(), freq=period[1]).to_timestamp()
            columns[position] = _arrow_column(starts.to_series())
    return columns


def frame_grid(frame: pd.DataFrame, index: bool) -> Grid:
    levels = frame.columns.nlevels
    headers: list[list[object]] = []
    columns = []
    for level, name in enumerate(frame.index.names if index else ()):
        blanks_above = [""] * (levels - 1)
        headers.append([*blanks_above, name or ""])
        columns.append(_arrow_column(frame.index.get_level_values(level).to_series()))
    for label, series in frame.items():
        headers.append(list(label) if isinstance(label, tuple) and levels > 1 else [label])
        columns.append(_arrow_column(series))
    return _typed_grid(headers, columns)


def titled_grid(variables: Sequence[Variable]) -> Grid:
    headers = [[variable.title] for variable in variables]
    return _typed_grid(headers, [pa.chunked_array([variable.values]) for variable in variables])


def _arrow_column(series: "pd.Series[Any]") -> pa.ChunkedArray:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    try:
        return pa.chunked_array(pa.table({"": pa.array(series, from_pandas=True)})[0])
    except pa.ArrowException:  # Numbers and text together.
        return pa.chunked_array([pa.array(series.astype(str), pa.string(), from_pandas=True)])


def _typed_grid(headers: Sequence[Sequence[object]], columns: Sequence[pa.ChunkedArray]) -> Grid:
    cells = [
        Cells.joined([Cells.of(header), _typed_cells(column.combine_chunks())])
        for header, column in zip(headers, columns, strict=True)
    ]
    return Grid(cells, point_expected=True)


def _typed_cells(column: pa.Array) -> Cells:
    arrow_type = column.type
    no_text = pa.nulls(len(column), pa.string())
    if pa.types.is_dictionary(arrow_type):
        return _typed_cells(column.dictionary_decode())
    if pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type):
        return Cells(no_text, column.cast(pa.float64(), safe=False))
    if pa.types.is_decimal(arrow_type):  # By way of text, which rounds correctly.
        return Cells(no_text, column.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_timestamp(arrow_type):
        column = column.cast(pa.timestamp("s", arrow_type.tz), safe=False)
    try:
        return Cells(column.cast(pa.string()))
    except pa.ArrowException:
        return Cells(pa.repeat(f"a value of type {arrow_type}", len(column)))
