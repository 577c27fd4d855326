"""Upload, list, read, rename and delete panels."""

import tempfile
from pathlib import Path
from typing import Annotated, Literal
from uuid import UUID

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from spillnet.markers import Label
from spillnet.panels.appending import Consent
from spillnet.panels.reading.options import ReadOptions
from spillnet.panels.reading.words import tidy
from spillnet.profiling.profile import Scope, profile_of
from spillnet.resources import AppendedPanel, Listing, Panel, Profile
from spillnet.specs import Name, Spec, listed
from spillnet.store import panels
from spillnet.store.rows import PanelRow
from spillnet.utils.dates import Moment

from ..access import Workspace
from ..dependencies import ListParameters, Resources, Shared, link, listing
from ..jobs.naming import IdempotencyKey
from ..problems import documented
from ..storage import store_panel_once
from ..tables.answer import TABLE_RESPONSES, TablePage, answer_table
from ..tables.selection import TableParameters
from .appends import Terms, append, undo
from .downloads import add_download_routes
from .ingest import ingest
from .uploads import hashed, save_uploads

router = APIRouter(prefix="/panels", tags=["panels"])
add_download_routes(router)
# Larger profiles run one at a time, which bounds their memory.
LARGE_PROFILE_CELLS = 2_000_000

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
    """Accept values that change the history. Late rows, and values that fill a gap, need no such consent."""
    new_series: Annotated[bool, Label("Accept new series")] = False
    """Accept series that the panel does not have yet."""
    on_suspect: Annotated[Literal["warn", "refuse"], Label("If rows look wrong")] = "warn"
    """What a suspect jump, a repeated row, a frozen series, skipped dates or a far date brings: a warning, or a refusal
    that stores nothing."""
    rename: Annotated[list[Name], Label("Renamed series")] = Field(default_factory=list, max_length=2000)
    """A series of the panel, a colon, and its new name in the file, as in `FB:META`. Later appends remember it."""
    drop_date: Annotated[list[Moment], Label("Dates to drop")] = Field(default_factory=list, max_length=1000)
    """A date whose row is to leave the panel, such as a mistyped one. Repeat it for several."""


class PanelChange(Spec):
    """A panel's data never changes, and its name can."""

    name: Name
    """The new name."""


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
    idempotency_key: IdempotencyKey = None,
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
            files = list(hashed(uploads))
            asked = " ".join(part.model_dump_json(exclude_defaults=True) for part in (query, *files))

            def read() -> tuple[str, panels.PackedPanel]:
                return name, ingest(uploads, options, shared.settings).made_from(files)

            return Panel.model_validate(store_panel_once(shared, workspace, idempotency_key, asked, read))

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
    query: Annotated[AppendParameters, Query()],
    shared: Shared,
    workspace: Workspace,
) -> AppendedPanel:
    """Add a file's rows to the newest panel of this one's line, and run the line's monitors.

    The file may repeat old rows, so sending it twice does no harm.
    """
    with tempfile.TemporaryDirectory(prefix="spillnet-upload-") as folder:
        uploads = await save_uploads(request, Path(folder), None, shared.settings.max_series)
        options = ReadOptions(**query.model_dump(include=set(ReadOptions.model_fields)))
        consent = Consent(query.restate, query.new_series, query.drop_date)
        terms = Terms(consent, query.rename, refuses_suspects=query.on_suspect == "refuse")
        panel, is_new = await to_thread.run_sync(
            lambda: append(shared, workspace, id, uploads, options, terms),
            limiter=shared.uploads,
        )
    return _extended(panel, is_new, request, response, shared)


@router.post(
    "/{id}/undo",
    status_code=201,
    responses={200: {"model": AppendedPanel, "description": "That append was undone already."}}
    | documented(404, 409, 429, 507),
)
async def undo_append(
    id: str, request: Request, response: Response, shared: Shared, workspace: Workspace
) -> AppendedPanel:
    """Undo the line's last append, and run its monitors. That makes a further panel, with the rows from before.

    Given the id of the appended panel, sending it twice does no harm. Given the line's, each call undoes one more.
    """
    panel, is_new = await to_thread.run_sync(undo, shared, workspace, id, limiter=shared.uploads)
    return _extended(panel, is_new, request, response, shared)


def _extended(
    panel: AppendedPanel,
    is_new: bool,
    request: Request,
    response: Response,
    shared: Resources,
) -> AppendedPanel:
    shared.broker.wake_soon(len(panel.job_ids))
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


@router.patch("/{id}", responses=documented(400, 404, 413))
def rename_panel(id: str, body: PanelChange, shared: Shared, workspace: Workspace) -> Panel:
    """Give the panel another name, and with it all the panels of its line."""
    return Panel.model_validate(shared.database.run(lambda c: panels.rename(c, workspace, id, body.name)))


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


@router.get("/{id}/changes", response_model=TablePage, responses=TABLE_RESPONSES | documented(404))
def get_panel_changes(
    id: str, request: Request, query: Annotated[TableParameters, Query()], shared: Shared, workspace: Workspace
) -> Response:
    """Each past value that differs from its parent's: `date`, `series`, `field`, `old` and `new`."""
    table = shared.database.run(lambda c: panels.changes(c, panels.get(c, workspace, id)))
    return answer_table(request, shared.database, table, query)


@router.get("/{id}/profile", response_model=Profile, responses=documented(404))
async def get_panel_profile(
    id: str, query: Annotated[Scope, Query()], shared: Shared, workspace: Workspace
) -> Response:
    """What each series looks like and what ails it, and a rolling request that suits them, with its reasons."""

    def as_json() -> str:
        row = shared.database.run(lambda c: panels.get(c, workspace, id))
        panel = panels.load(shared.database, row, query.series or None)
        return profile_of(panel, shared.settings, query, row.detected).model_dump_json()

    stored = await to_thread.run_sync(shared.database.run, lambda c: panels.get(c, workspace, id))
    queue = shared.large_profiles if _cells_loaded(stored, query.series) > LARGE_PROFILE_CELLS else shared.profiles
    # Written in the thread too, so that a wide panel holds up no other request.
    return Response(await queue.run(workspace, as_json), media_type="application/json")


def _cells_loaded(panel: PanelRow, series: list[str]) -> int:
    """With an unknown name, the whole panel is loaded."""
    names = {info["name"] for info in panel.series}
    loaded = set(series) if series and names.issuperset(series) else names
    return panel.rows * len(loaded) * len(panel.fields)
