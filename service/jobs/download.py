"""The route of a whole result in one file."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from pydantic import Field

from spillnet.errors import InvalidInput
from spillnet.exports.archive import Member, write_archive
from spillnet.exports.result_workbook import write_result_workbook
from spillnet.monitors.backtest.report import methods_of, report_on
from spillnet.reports.document import render
from spillnet.resources import Result, ResultTable
from spillnet.specs import Name
from spillnet.store import jobs
from spillnet.store.database import Database
from spillnet.store.rows import JobRow

from ..access import Workspace
from ..dependencies import Parameters, Shared, link
from ..problems import documented
from ..tables.downloads import FORMATS
from ..tables.selection import Selection, TableParameters
from ..tables.streaming import FileStream, file_responses
from .owners import Owner
from .reports import source_of
from .unrated import rated_result

MEDIA_TYPES = {"zip": "application/zip", "xlsx": FORMATS["xlsx"].media_type}
# In CSV. A text is a name of up to 500 characters, of up to four bytes each.
MOST_TEXT_BYTES = 2048
MOST_NUMBER_BYTES = 32


class DownloadParameters(Parameters):
    format: Literal["zip", "xlsx"] = "zip"
    """`zip` holds `result.json`, `report.html` and a file for each table. `xlsx` is a workbook of up to 25 million
    cells, which opens on the warnings, the summary and the request, and has a sheet for each table."""
    tables: list[Name] = Field(default_factory=list, max_length=100)
    """The tables to include: all by default. Repeat it, or use commas, for several."""
    table_format: Literal["csv", "parquet"] | None = None
    """The format of the tables in a zip: `csv` by default."""


def add_download_route(router: APIRouter, owner: Owner) -> None:
    Options: Any = owner.query(DownloadParameters)

    @router.get(
        "/{id}/result/download",
        name=f"download_{owner.noun}_result",
        response_class=Response,
        responses=file_responses(MEDIA_TYPES.values()) | documented(404, 409),
    )
    async def download_result(
        id: str, request: Request, query: Options, shared: Shared, workspace: Workspace
    ) -> Response:
        """The whole result in one file: a zip, or an Excel workbook. 409 until there is a result."""
        if query.table_format and query.format != "zip":
            message = "table_format applies only to a zip. Leave it out, or set format=zip."
            raise InvalidInput("invalid_request", message, "table_format")

        def start() -> Response:
            job = owner.find(shared, workspace, id, query)
            blocks = _file_of(shared.database, job, query, link(request, ""))
            headers = {"Content-Disposition": f'attachment; filename="{job.kind}-{job.id.hex[:8]}.{query.format}"'}
            return FileStream(blocks, shared.downloads, headers, MEDIA_TYPES[query.format])

        return await shared.compute(start)


def _file_of(database: Database, job: JobRow, query: DownloadParameters, root: str) -> Iterator[bytes]:
    """Whatever can be refused is refused here, before the first byte."""
    whole = rated_result(database, job, root)
    listed = {table.name: table for table in whole.tables}
    wanted = [name for names in query.tables for name in names.split(",")]
    # All parts are listed now, so that a job which is deleted meanwhile breaks the download, and empties no table.
    with database.transaction() as connection:
        stored = {name: jobs.table(connection, job, name) for name in wanted or listed}
        jobs.get(connection, job.workspace_id, job.id)
    selections = {name: Selection(database, table, TableParameters(), {}) for name, table in stored.items()}
    result = whole.model_copy(update={"tables": [listed[name] for name in stored]})
    source = source_of(database, job)
    if query.format == "xlsx":
        return write_result_workbook(result, selections.__getitem__, methods=methods_of(source))
    report = render(report_on(source), source)
    return write_archive(_members(result, report, selections, query.table_format or "csv"))


def _members(result: Result, report: str, selections: Mapping[str, Selection], format: str) -> Iterator[Member]:
    for name, text in (("result.json", result.model_dump_json(indent=2)), ("report.html", report)):
        content = text.encode()
        yield Member(name, [content], len(content))
    for table in result.tables:
        blocks = FORMATS[format].write(selections[table.name])
        yield Member(f"tables/{table.name}.{format}", blocks, _most_bytes(table), is_compressed=format == "parquet")


def _most_bytes(table: ResultTable) -> int:
    row_bytes = sum(MOST_TEXT_BYTES if column.type == "text" else MOST_NUMBER_BYTES for column in table.columns)
    return (table.rows + 1) * row_bytes
