"""A table as a page of JSON or as a download."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field
from pydantic_core import to_json

from spillnet.store.database import Database
from spillnet.store.parts import StoredTable
from spillnet.store.records import bad_cursor

from ..dependencies import next_link
from .downloads import FORMATS, dates_as_text
from .selection import Selection, TableParameters

MAX_PAGE_CELLS = 1_000_000
TABLE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A page of JSON, or the whole table as a file.",
        "content": {
            download.media_type: {"schema": {"type": "string", "format": "binary"}} for download in FORMATS.values()
        },
    }
}


class TablePage(BaseModel):
    columns: list[str] = Field(examples=[["date", "total", "corrected"]])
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
    path: str | None = None,
) -> Response:
    selection = Selection(database, table, query, keys or {})
    if query.format == "json":
        return _page(request, selection, query, path)
    download = FORMATS[query.format]
    disposition = f'attachment; filename="{table.schema.name}.{query.format}"'
    return StreamingResponse(download.write(selection), 200, {"Content-Disposition": disposition}, download.media_type)


def _page(request: Request, selection: Selection, query: TableParameters, path: str | None) -> Response:
    """The cursor holds a part, a row in it, and the total, which only the first page counts."""
    first_part, skip, total = _read_cursor(query.cursor) if query.cursor else (0, 0, None)
    room = max(1, min(query.limit, MAX_PAGE_CELLS // len(selection.names)))
    rows: list[tuple[Any, ...]] = []
    seen, resume = 0, None
    for number, part in enumerate(selection.parts[first_part:], first_part):
        if resume is not None:
            if total is not None:
                break
            seen += selection.count(part)
            continue
        matching = selection.read(part)
        seen += len(matching)
        taken = matching.slice(skip, room - len(rows))
        rows += _as_rows(taken)
        if skip + len(taken) < len(matching):
            resume = f"{number}-{skip + len(taken)}"
        skip = 0
    total = seen if total is None else total
    page = {
        "columns": selection.names,
        "rows": rows,
        "total_rows": total,
        "next": next_link(request, resume and f"{resume}-{total}", path),
    }
    return Response(to_json(page, inf_nan_mode="null"), media_type="application/json")


def _read_cursor(cursor: str) -> tuple[int, int, int | None]:
    if not (match := re.fullmatch(r"(\d{1,12})-(\d{1,12})-(\d{1,12})", cursor)):
        raise bad_cursor()
    return int(match[1]), int(match[2]), int(match[3])


def _as_rows(table: pa.Table) -> list[tuple[Any, ...]]:
    return list(zip(*(column.to_pylist() for column in dates_as_text(table).columns), strict=True))
