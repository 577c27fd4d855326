"""Upload, list, read and delete panels."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.datastructures import UploadFile

from service.dependencies import ListParameters, Parameters, Shared, Workspace, link, next_link
from service.panels.schemas import Panel, PanelList
from service.problems import documented
from service.tables.answer import TABLE_RESPONSES, TablePage, answer_table
from service.tables.selection import TableParameters
from spillnet.errors import InvalidInput
from spillnet.panels.reading import read_panel
from spillnet.specs import Name
from spillnet.store import panels

router = APIRouter(prefix="/panels", tags=["panels"])

_FILE = {"type": "string", "format": "binary"}
_UPLOAD_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {"type": "object", "required": ["file"], "properties": {"file": _FILE}}
        },
        "application/octet-stream": {"schema": _FILE},
    },
}


class UploadParameters(Parameters):
    name: Name | None = None
    """By default the file's name."""


class DataParameters(TableParameters):
    field: Name | None = None
    """For a price file: which of the panel's `fields`."""


@router.post(
    "", status_code=201, responses=documented(400, 413), openapi_extra={"requestBody": _UPLOAD_BODY}
)
async def upload_panel(
    request: Request,
    response: Response,
    query: Annotated[UploadParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> Panel:
    """Read a file, sent as the multipart field `file` or as the raw body, into a new panel."""
    name = "panel"
    if request.headers.get("content-type", "").startswith("multipart/form-data"):
        async with request.form() as form:
            if not isinstance(file := form.get("file"), UploadFile):
                raise InvalidInput("no_file", 'Send the file in a field named "file".', "file")
            name, content = file.filename or name, await file.read()
    else:
        content = await request.body()

    def store() -> Panel:
        packed = panels.pack(read_panel(content, shared.settings))
        with shared.database.transaction() as connection:
            return Panel.model_validate(
                panels.create(connection, workspace, query.name or name, packed)
            )

    panel = await shared.compute(store)
    response.headers["Location"] = link(request, f"/v1/panels/{panel.id}")
    return panel


@router.get("")
def list_panels(
    request: Request,
    query: Annotated[ListParameters, Query()],
    shared: Shared,
    workspace: Workspace,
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


@router.get(
    "/{panel_id}/data", response_model=TablePage, responses=TABLE_RESPONSES | documented(404)
)
def get_panel_data(
    panel_id: str,
    request: Request,
    query: Annotated[DataParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> Response:
    """The panel as it was read: `date`, then a column for each series."""
    with shared.database.transaction() as connection:
        table = panels.table(connection, panels.get(connection, workspace, panel_id), query.field)
    return answer_table(request, shared.database, table, query)
