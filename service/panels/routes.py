"""Upload, list, read and delete panels."""

import tempfile
from pathlib import Path
from typing import Annotated
from uuid import UUID

from anyio import to_thread
from fastapi import APIRouter, BackgroundTasks, Query, Request, Response

from spillnet.markers import Label
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.words import tidy
from spillnet.profiling.profile import Scope, profile_of
from spillnet.resources import AppendedPanel, Listing, Panel, Profile
from spillnet.specs import Name, listed
from spillnet.store import panels
from spillnet.store.parts import size_of

from ..access import Workspace
from ..dependencies import ListParameters, Shared, link, listing
from ..problems import documented
from ..storage import room_for
from ..tables.answer import TABLE_RESPONSES, TablePage, answer_table
from ..tables.selection import TableParameters
from .appends import append
from .ingest import ingest
from .uploads import save_uploads

router = APIRouter(prefix="/panels", tags=["panels"])

_FILE = {"type": "string", "format": "binary"}
_UPLOAD_BODY = {
    "description": "Time series as CSV, a workbook, Parquet, JSON, or a file of Stata or R.",
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {
                "type": "object",
                "required": ["file"],
                "properties": {
                    "file": {"type": "array", "items": _FILE, "description": "One file, or several to join on date."}
                },
            }
        },
        "application/octet-stream": {"schema": _FILE},
    },
}


class UploadParameters(ReadOptions):
    name: Name | None = None
    """The panel's name, by default the file's. It stands in for a raw body's file name."""


class AppendParameters(ReadOptions):
    restate: Annotated[bool, Label("Accept changes to past values")] = False
    """Accept values that change, or add to, the history."""
    new_series: Annotated[bool, Label("Accept new series")] = False
    """Accept series that the panel does not have yet."""


class PanelFilters(ListParameters):
    line_id: UUID | None = None
    """Only the panels of this line: one upload, and all that were appended from it."""


class DataParameters(TableParameters):
    field: Name | None = None
    """For a price file: which of the panel's `fields`."""


@router.post("", status_code=201, responses=documented(400, 413, 507), openapi_extra={"requestBody": _UPLOAD_BODY})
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
        file_names = [file_name for file_name, _ in uploads if file_name]
        name = query.name or tidy(listed(file_names, 3)) or "panel"
        options = ReadOptions(**query.model_dump(exclude={"name"}))

        def store() -> Panel:
            packed = ingest(uploads, options, shared.settings)
            with room_for(shared, workspace, "panel_parts", size_of(packed.parts)) as connection:
                return Panel.model_validate(panels.create(connection, workspace, name, packed))

        panel = await to_thread.run_sync(store, limiter=shared.uploads)
    response.headers["Location"] = link(request, f"/v1/panels/{panel.id}")
    return panel


@router.post(
    "/{id}/append",
    status_code=201,
    responses={200: {"model": AppendedPanel, "description": "Nothing was new."}}
    | documented(400, 404, 409, 413, 429, 507),
    openapi_extra={"requestBody": _UPLOAD_BODY},
)
async def append_to_panel(
    id: str,
    request: Request,
    response: Response,
    afterwards: BackgroundTasks,
    query: Annotated[AppendParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> AppendedPanel:
    """Add a file's rows to the newest panel of this one's line, and run the line's monitors.

    The file may repeat old rows, so sending it twice does no harm.
    """
    with tempfile.TemporaryDirectory(prefix="spillnet-upload-") as folder:
        uploads = await save_uploads(request, Path(folder), None, shared.settings.max_series)
        options = ReadOptions(**query.model_dump(exclude={"restate", "new_series"}))
        panel, is_new = await to_thread.run_sync(
            lambda: append(shared, workspace, id, uploads, options, query.restate, query.new_series),
            limiter=shared.uploads,
        )
    afterwards.add_task(shared.broker.wake, len(panel.job_ids))
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = link(request, f"/v1/panels/{panel.id}")
    return panel


@router.get("")
def list_panels(
    request: Request, query: Annotated[PanelFilters, Query()], shared: Shared, workspace: Workspace
) -> Listing[Panel]:
    """The workspace's panels, newest first, a page at a time."""
    page = shared.database.run(lambda c: panels.page(c, workspace, query.limit, query.cursor, query.line_id))
    return listing(request, page, Panel.model_validate)


@router.get("/{id}", responses=documented(404))
def get_panel(id: str, shared: Shared, workspace: Workspace) -> Panel:
    """The panel's series and dates, and how its file was read."""
    with shared.database.transaction() as connection:
        return Panel.model_validate(panels.get(connection, workspace, id))


@router.delete("/{id}", status_code=204, responses=documented(404, 409))
def delete_panel(id: str, shared: Shared, workspace: Workspace) -> None:
    """Delete the panel and its data. It is refused while any job uses the panel."""
    with shared.database.transaction() as connection:
        panels.remove(connection, workspace, id)


@router.get("/{id}/data", response_model=TablePage, responses=TABLE_RESPONSES | documented(404))
def get_panel_data(
    id: str, request: Request, query: Annotated[DataParameters, Query()], shared: Shared, workspace: Workspace
) -> Response:
    """The panel as it was read: `date`, then a column for each series."""
    with shared.database.transaction() as connection:
        table = panels.table(connection, panels.get(connection, workspace, id), query.field)
    return answer_table(request, shared.database, table, query)


@router.get("/{id}/profile", response_model=Profile, responses=documented(404))
async def get_panel_profile(
    id: str, query: Annotated[Scope, Query()], shared: Shared, workspace: Workspace
) -> Response:
    """What each series looks like and what ails it, and a rolling request that suits them, with its reasons."""

    def as_json() -> str:
        row = shared.database.run(lambda c: panels.get(c, workspace, id))
        panel = panels.load(shared.database, row, query.series or None)
        return profile_of(panel, shared.settings, query).model_dump_json()

    # Written in the thread too, and in a queue of its own, so that a wide panel holds up no other request.
    return Response(await to_thread.run_sync(as_json, limiter=shared.profiles), media_type="application/json")
