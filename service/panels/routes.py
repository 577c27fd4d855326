"""Upload, list, read and delete panels."""

import tempfile
from pathlib import Path
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response

from service.dependencies import ListParameters, Shared, Workspace, link, next_link
from service.panels.ingest import ingest
from service.panels.schemas import Panel, PanelList
from service.panels.uploads import save_uploads
from service.problems import documented
from service.tables.answer import TABLE_RESPONSES, TablePage, answer_table
from service.tables.selection import TableParameters
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.words import tidy
from spillnet.specs import Name, listed
from spillnet.store import panels

router = APIRouter(prefix="/panels", tags=["panels"])

_FILE = {"type": "string", "format": "binary"}
_UPLOAD_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {
                "type": "object",
                "required": ["file"],
                "properties": {"file": {"type": "array", "items": _FILE}},
            }
        },
        "application/octet-stream": {"schema": _FILE},
    },
}


class UploadParameters(ReadOptions):
    name: Name | None = None
    """The panel's name, by default the file's. It stands in for a raw body's file name."""


class DataParameters(TableParameters):
    field: Name | None = None
    """For a price file: which of the panel's `fields`."""


@router.post("", status_code=201, responses=documented(400, 413), openapi_extra={"requestBody": _UPLOAD_BODY})
async def upload_panel(
    request: Request,
    response: Response,
    query: Annotated[UploadParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> Panel:
    """Read a file into a new panel. `detected` says how it was read, and the options override that.

    Send it as the raw body, or as the multipart field `file`. Several files are joined on date.
    """
    with tempfile.TemporaryDirectory(prefix="spillnet-upload-") as folder:
        uploads = await save_uploads(request, Path(folder), query.name, shared.settings.max_series)
        name = query.name or tidy(listed((sent for sent, _ in uploads if sent), 3)) or "panel"
        options = ReadOptions(**query.model_dump(exclude={"name"}))

        def store() -> Panel:
            packed = ingest(uploads, options, shared.settings)
            stored = shared.database.run(lambda c: panels.create(c, workspace, name, packed))
            return Panel.model_validate(stored)

        panel = await to_thread.run_sync(store, limiter=shared.uploads)
    response.headers["Location"] = link(request, f"/v1/panels/{panel.id}")
    return panel


@router.get("")
def list_panels(
    request: Request, query: Annotated[ListParameters, Query()], shared: Shared, workspace: Workspace
) -> PanelList:
    """Newest first."""
    with shared.database.transaction() as connection:
        rows, cursor = panels.page(connection, workspace, query.limit, query.cursor)
    items = [Panel.model_validate(row) for row in rows]
    return PanelList(items=items, next=next_link(request, cursor))


@router.get("/{panel_id}", responses=documented(404))
def get_panel(panel_id: str, shared: Shared, workspace: Workspace) -> Panel:
    with shared.database.transaction() as connection:
        return Panel.model_validate(panels.get(connection, workspace, panel_id))


@router.delete("/{panel_id}", status_code=204, responses=documented(404, 409))
def delete_panel(panel_id: str, shared: Shared, workspace: Workspace) -> None:
    """Refused while any job uses the panel."""
    with shared.database.transaction() as connection:
        panels.remove(connection, workspace, panel_id)


@router.get("/{panel_id}/data", response_model=TablePage, responses=TABLE_RESPONSES | documented(404))
def get_panel_data(
    panel_id: str, request: Request, query: Annotated[DataParameters, Query()], shared: Shared, workspace: Workspace
) -> Response:
    """The panel as it was read: `date`, then a column for each series."""
    with shared.database.transaction() as connection:
        table = panels.table(connection, panels.get(connection, workspace, panel_id), query.field)
    return answer_table(request, shared.database, table, query)
