"""Step 2, the grids of formats that store numbers as numbers."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from spillnet.errors import InvalidInput
from spillnet.panels.reading.date_spellings import read_spelling
from spillnet.panels.reading.grid import Cells, Grid, check_extent, grid_of_rows
from spillnet.panels.reading.unpacking import unreadable
from spillnet.runtime.settings import Limits
from spillnet.specs import suggestion


def workbook_grids(content: bytes, wanted: Sequence[str], limits: Limits) -> Iterator[tuple[str, Grid]]:
    """The wanted sheets, or else each visible one."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            visible = [
                sheet.name
                for sheet in book.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
            ]
            for name in [_find_sheet(name, book.sheet_names) for name in wanted] or visible:
                sheet = book.get_sheet_by_name(name)
                check_extent(sheet.height, sheet.width, limits)
                row, column = sheet.start or (0, 0)
                grid = grid_of_rows(sheet.to_python(), limits)
                yield name, replace(grid, first_row=row + 1, first_column=column + 1, widths=None)
    except (CalamineError, OSError, OverflowError, ValueError) as error:
        if "limit exceeded" in str(error):  # Calamine's own guard, at a vast span of cells.
            raise MemoryError from None
        raise unreadable(f"The workbook is damaged or has a password: {error}.") from None


def _find_sheet(wanted: str, names: list[str]) -> str:
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    message = f'The workbook has no sheet "{wanted}". {suggestion(wanted, names)}'
    raise InvalidInput("invalid_option", message, "sheet")


def parquet_grid(content: bytes, limits: Limits) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_extent(file.metadata.num_rows, file.metadata.num_columns, limits)
        table = file.read(use_threads=False)
        table.validate(full=True)
        # This is how pandas stores an index that has no name.
        names = [re.sub(r"^__index_level_\d+__$", "", name) for name in table.column_names]
        return _typed_grid([[name] for name in names], _with_periods(table))
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise unreadable(f"The Parquet file is damaged or cut short: {error}.") from None


def _with_periods(table: pa.Table) -> list[pa.ChunkedArray]:
    """pandas stores a period as a count, which only its metadata tells from a number."""
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    kinds = {column.get("field_name"): str(column.get("numpy_type")) for column in described}
    columns = list(table.columns)
    for position, name in enumerate(table.column_names):
        if period := re.fullmatch(r"period\[(.+)\]", kinds.get(name, "")):
            stored = columns[position].combine_chunks()
            counts = getattr(stored, "storage", stored).fill_null(pd.NaT.value)
            periods = pd.PeriodIndex.from_ordinals(counts.to_numpy(), freq=period[1])
            columns[position] = _arrow_column(periods.to_series())
    return columns


def frame_grid(frame: pd.DataFrame) -> Grid:
    levels = frame.columns.nlevels
    headers: list[list[object]] = []
    columns = []
    for level, name in enumerate(frame.index.names):
        headers.append([*[""] * (levels - 1), name or ""])
        columns.append(_arrow_column(frame.index.get_level_values(level).to_series()))
    for label, series in frame.items():
        headers.append(list(label) if isinstance(label, tuple) and levels > 1 else [label])
        columns.append(_arrow_column(series))
    return _typed_grid(headers, columns)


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
    kind, no_text = column.type, pa.nulls(len(column), pa.string())
    if pa.types.is_dictionary(kind):
        return _typed_cells(column.dictionary_decode())
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return Cells(no_text, column.cast(pa.float64(), safe=False))
    if pa.types.is_decimal(kind):  # By way of text, which rounds correctly.
        return Cells(no_text, column.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp("s", kind.tz), safe=False)
    try:
        return Cells(column.cast(pa.string()))
    except pa.ArrowException:
        return Cells(pa.repeat(f"a value of type {kind}", len(column)))


def json_grid(text: bytes, limits: Limits) -> Grid:
    try:
        try:
            document = json.loads(text, object_pairs_hook=_distinct_keys)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            lines = filter(bytes.strip, text.splitlines())
            document = [json.loads(line, object_pairs_hook=_distinct_keys) for line in lines]
        grid = grid_of_rows(_json_rows(document), limits)
    except (ValueError, RecursionError) as error:
        raise unreadable(f"The file is not valid JSON: {error}.") from None
    return replace(grid, widths=None, point_expected=True)


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f'an object has the key "{max(keys, key=keys.count)}" twice')
    return record


def _json_rows(document: Any) -> Iterator[Sequence[object]]:
    """Records, or the other shapes that pandas and this service write."""
    if isinstance(document, dict):
        document = _unwrapped(document)
        lists = {name: value for name, value in document.items() if isinstance(value, list)}
        body = lists.get("rows", lists.get("data"))
        if "columns" in lists and body is not None and _all(body, list):
            index = lists.get("index") or [None] * len(body)
            yield ["", *lists["columns"]]
            yield from ([label, *row] for label, row in zip(index, body, strict=True))
            return
        if _all(document.values(), dict) and _has_row_numbers(document):
            numbers = dict.fromkeys(n for column in document.values() for n in column)
            document = [{name: c.get(n) for name, c in document.items()} for n in numbers]
        elif _all(document.values(), dict):
            document = [{"": label, **record} for label, record in document.items()]
        elif len(tables := [value for value in lists.values() if _all(value, dict)]) == 1:
            document = tables[0]
        elif document and all(map(read_spelling, document)) and not lists:
            document = [["date", "value"], *map(list, document.items())]
        elif lists and len(lists) == len(document):
            document = [list(lists), *map(list, zip(*lists.values(), strict=True))]
    if isinstance(document, list) and _all(document, dict):
        names = list(dict.fromkeys(name for record in document for name in record))
        yield names
        yield from ([record.get(name) for name in names] for record in document)
    elif isinstance(document, list) and _all(document, list):
        yield from document
    else:
        raise unreadable('The JSON is not a list of records like {"date": "2024-01-31", "A": 1.5}.')


def _unwrapped(document: dict[str, Any]) -> dict[str, Any]:
    """The one member that holds records by date, beside others that describe it."""
    tables = [
        member
        for member in document.values()
        if isinstance(member, dict) and _all(member.values(), dict) and read_spelling(min(member))
    ]
    return tables[0] if len(tables) == 1 else document


def _has_row_numbers(columns: dict[str, dict[str, Any]]) -> bool:
    """Whether each column's values are keyed by row numbers, and not by dates or names."""
    keys = next(iter(columns.values()))
    return all(map(str.isdecimal, keys)) and not all(read_spelling(key, True) for key in keys)


def _all(values: Any, kind: type) -> bool:
    return len(values) > 0 and all(isinstance(value, kind) for value in values)
