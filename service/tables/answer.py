"""A table as a page of JSON or as a download."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from fastapi import Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json
from starlette.datastructures import URL

from spillnet.store.database import Database
from spillnet.store.parts import StoredTable
from spillnet.store.records import bad_cursor

from ..dependencies import next_link, resources_of
from .downloads import FORMATS, dates_as_text
from .selection import Selection, TableParameters
from .streaming import BINARY, FileStream, file_responses

MAX_PAGE_CELLS = 1_000_000
TABLE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A page of JSON, or the whole table as a file.",
        "content": {download.media_type: {"schema": BINARY} for download in FORMATS.values()},
    }
}
TABLE_FILE_RESPONSES = file_responses(download.media_type for download in FORMATS.values())


class TablePage(BaseModel):
    """Some rows of a table, as JSON."""

    columns: list[str] = Field(
        description="The names of the table's columns.", examples=[["date", "total", "corrected"]]
    )
    rows: list[list[str | float | bool | None]] = Field(
        description="Values in the order of `columns`. A missing value is null.",
        examples=[[["2007-08-03", 70.41, 74.32]]],
    )
    total_rows: int = Field(description="Rows that match, on all pages.", examples=[1])
    next: str | None = Field(description="The next page's URL.", examples=[None])


def answer_table(
    request: Request,
    database: Database,
    table: StoredTable,
    query: TableParameters,
    keys: Mapping[str, Sequence[str]] | None = None,
    pages: URL | None = None,
) -> Response:
    """pages: where the later pages are, if not at the request's own address."""
    selection = Selection(database, table, query, keys or {})
    if query.format == "json":
        return _page(pages or request.url, selection, query)
    download = FORMATS[query.format]
    disposition = f'attachment; filename="{table.schema.name}.{query.format}"'
    threads = resources_of(request).downloads
    return FileStream(download.write(selection), threads, {"Content-Disposition": disposition}, download.media_type)


@dataclass(frozen=True)
class _Place:
    """A part of the selection, and a row among those of its rows that match."""

    part: int
    row: int


def _page(url: URL, selection: Selection, query: TableParameters) -> Response:
    """Only the first page counts the matching rows. Its cursor hands the total on."""
    size = max(1, min(query.limit, MAX_PAGE_CELLS // len(selection.names)))
    if query.cursor:
        start, total = _read_cursor(query.cursor)
        rows, resume, _ = _take(selection, start, size)
    else:
        rows, resume, total = _take(selection, _Place(part=0, row=0), size)
        if resume:
            total += sum(selection.count(part) for part in selection.parts[resume.part + 1 :])
    cursor = f"{resume.part}-{resume.row}-{total}" if resume else None
    page = {"columns": selection.names, "rows": rows, "total_rows": total, "next": next_link(url, cursor)}
    return Response(to_json(page, inf_nan_mode="null"), media_type="application/json")


def _take(selection: Selection, start: _Place, size: int) -> tuple[list[tuple[Any, ...]], _Place | None, int]:
    """Up to `size` rows, the place of the next if there is one, and how many match in the parts that were read."""
    rows: list[tuple[Any, ...]] = []
    matched = 0
    first_row = start.row
    for number, part in enumerate(selection.parts[start.part :], start.part):
        matching = selection.read(part)
        matched += len(matching)
        taken = matching.slice(first_row, size - len(rows))
        rows += _as_rows(taken)
        next_row = first_row + len(taken)
        if next_row < len(matching):
            return rows, _Place(number, next_row), matched
        first_row = 0
    return rows, None, matched


def _read_cursor(cursor: str) -> tuple[_Place, int]:
    match = re.fullmatch(r"(\d{1,12})-(\d{1,12})-(\d{1,12})", cursor)
    if match is None:
        raise bad_cursor()
    part, row, total = map(int, match.groups())
    return _Place(part, row), total


def _as_rows(table: pa.Table) -> list[tuple[Any, ...]]:
    return list(zip(*(column.to_pylist() for column in dates_as_text(table).columns), strict=True))
