"""A dated column of a result as a new panel, so that one analysis can feed another."""

from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from pydantic import Field, StrictFloat, StrictInt

from spillnet.errors import InvalidInput
from spillnet.panels import inherited_looks, inherited_warnings
from spillnet.panels.pivoting import Pivot, column_of
from spillnet.panels.preparing.spec import Span
from spillnet.panels.reading.reader import Reading
from spillnet.resources import Panel
from spillnet.specs import Name
from spillnet.store import jobs, panels
from spillnet.store.rows import JobRow

from ..access import Workspace
from ..dependencies import Resources, Shared, link
from ..problems import documented
from ..storage import store_panel_once
from ..tables.selection import Selection, TableParameters
from .naming import IdempotencyKey
from .owners import Owner
from .schemas import result_answer

KeyValue = Name | StrictInt | StrictFloat


class PanelFromResult(Span):
    """Which values of a result become a panel."""

    table: Name = Field(examples=["directional"])
    """A table with a `date`. Each combination of its other keys becomes a series, named by their values."""
    column: Name | None = None
    """Which of its numbers to take. By default the first."""
    where: dict[Name, KeyValue | Annotated[list[KeyValue], Field(min_length=1)]] = Field(default_factory=dict)
    """Only the rows with these values of key columns: one for each, or a list."""
    name: Name | None = None
    """The panel's name. By default the table's and the column's."""


def add_new_panel_route(router: APIRouter, owner: Owner) -> None:
    Chosen: Any = owner.query()
    problems = documented(400, 404, 409, 413, 507)

    @router.post("/{id}/result/panel", name=f"make_panel_from_{owner.noun}", status_code=201, responses=problems)
    async def make_panel(
        id: str,
        body: PanelFromResult,
        query: Chosen,
        request: Request,
        response: Response,
        shared: Shared,
        workspace: Workspace,
        idempotency_key: IdempotencyKey = None,
    ) -> Panel:
        """Store a dated column of the result as a new panel, such as volatilities for a spillover analysis.

        It is a copy, so it outlives the job.
        """

        def store() -> Panel:
            def copy() -> tuple[str, panels.PackedPanel]:
                return _copied(shared, owner.find(shared, workspace, id, query), body)

            asked = f"{request.url.path}?{request.url.query} {body.model_dump_json(exclude_defaults=True)}"
            return Panel.model_validate(store_panel_once(shared, workspace, idempotency_key, asked, copy))

        panel = await to_thread.run_sync(store, limiter=shared.uploads)
        response.headers["Location"] = link(request, f"/v1/panels/{panel.id}")
        return panel


def _copied(shared: Resources, job: JobRow, body: PanelFromResult) -> tuple[str, panels.PackedPanel]:
    """With its name."""
    table = shared.database.run(lambda c: jobs.table(c, job, body.table))
    column = column_of(table.schema, body.column)
    chosen = {key: list(map(str, one if isinstance(one, list) else [one])) for key, one in body.where.items()}
    if "date" in chosen:
        raise InvalidInput("invalid_filter", "Choose the dates with start and end.", "where")
    selection = Selection(shared.database, table, TableParameters(start=body.start, end=body.end), chosen)
    pivot = Pivot(table.schema, column, selection.keys, job.request["data"]["series"])
    panel = pivot.of(selection, shared.settings)
    warnings = inherited_warnings.for_values(result_answer(job, "").warnings)
    origin = {"job_id": str(job.id), "table": body.table, "column": column}
    detected = origin | inherited_looks.as_detected(body.table, column, panel.names)
    name = body.name or (body.table if column == "value" else f"{body.table}: {column}")
    return name, panels.pack(Reading(panel, detected, warnings))
