"""The routes of a panel's tables as files."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from spillnet.specs import Name
from spillnet.store import panels

from ..access import Workspace
from ..dependencies import Shared
from ..problems import documented
from ..tables.answer import TABLE_FILE_RESPONSES, answer_table
from ..tables.selection import TableFileParameters


class DataFileParameters(TableFileParameters):
    field: Name | None = None
    """For a price file: which of the panel's `fields`."""


def add_download_routes(router: APIRouter) -> None:
    responses = TABLE_FILE_RESPONSES | documented(404)

    @router.get("/{id}/data/download", response_class=Response, responses=responses)
    def download_panel_data(
        id: str, request: Request, query: Annotated[DataFileParameters, Query()], shared: Shared, workspace: Workspace
    ) -> Response:
        """The panel as it was read, as a CSV, Parquet or XLSX file."""
        table = shared.database.run(lambda c: panels.table(c, panels.get(c, workspace, id), query.field))
        return answer_table(request, shared.database, table, query.for_table())

    @router.get("/{id}/changes/download", response_class=Response, responses=responses)
    def download_panel_changes(
        id: str, request: Request, query: Annotated[TableFileParameters, Query()], shared: Shared, workspace: Workspace
    ) -> Response:
        """Each past value that differs from its parent's, as a CSV, Parquet or XLSX file."""
        table = shared.database.run(lambda c: panels.changes(c, panels.get(c, workspace, id)))
        return answer_table(request, shared.database, table, query.for_table())
