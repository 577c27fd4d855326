"""The routes of a finished job's result, for whichever resource can name such a job."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import ConfigDict, Field

from spillnet.resources import Result
from spillnet.store import jobs

from ..access import Workspace
from ..dependencies import Parameters, Shared, link
from ..problems import documented
from ..tables.answer import TABLE_FILE_RESPONSES, TABLE_RESPONSES, TablePage, answer_table
from ..tables.selection import TableFileParameters, TableParameters
from .download import add_download_route
from .explain import add_explain_route
from .figures import add_figure_routes
from .new_panel import add_new_panel_route
from .owners import Owner
from .reports import add_report_routes
from .unrated import rated_result


class KeyFilters(Parameters):
    """Every key column of the table is a filter, not only these. Repeat one for several values."""

    model_config = ConfigDict(extra="allow")

    series: list[str] = Field(default_factory=list)
    """Only the rows of this series, in a table with that key. Repeat it for several."""
    source: list[str] = Field(default_factory=list)
    """Only the spillovers that come from this series, in a table with that key. Repeat it for several."""
    target: list[str] = Field(default_factory=list)
    """Only the spillovers that go to this series, in a table with that key. Repeat it for several."""


class ResultTableParameters(TableParameters, KeyFilters):
    model_config = KeyFilters.model_config


class ResultFileParameters(TableFileParameters, KeyFilters):
    model_config = KeyFilters.model_config


def add_result_routes(router: APIRouter, owner: Owner) -> None:
    problems = documented(404, 409)
    Chosen: Any = owner.query()
    Filters: Any = owner.query(ResultTableParameters)
    FileFilters: Any = owner.query(ResultFileParameters)

    def keys_in(request: Request, own: type[Parameters]) -> dict[str, list[str]]:
        sent = request.query_params
        return {key: sent.getlist(key) for key in sent if key not in {*own.model_fields, *owner.choice.model_fields}}

    @router.get("/{id}/result", name=f"get_{owner.noun}_result", responses=problems)
    def get_result(id: str, request: Request, query: Chosen, shared: Shared, workspace: Workspace) -> Result:
        """The summary, the warnings, the resolved request and the list of tables. 409 until there is a result."""
        return rated_result(shared.database, owner.find(shared, workspace, id, query), link(request, ""))

    @router.get(
        "/{id}/result/tables/{name}",
        name=f"get_{owner.noun}_table",
        response_model=TablePage,
        responses=TABLE_RESPONSES | problems,
    )
    def get_table(
        id: str,
        name: str,
        request: Request,
        query: Filters,
        shared: Shared,
        workspace: Workspace,
    ) -> Response:
        """One table, filtered by `start`, `end` and any of its key columns."""
        job = owner.find(shared, workspace, id, query)
        table = shared.database.run(lambda c: jobs.table(c, job, name))
        # Later pages come from this very job, even if a monitor moves on.
        unchosen = request.url.remove_query_params(list(owner.choice.model_fields))
        pages = unchosen.replace(path=link(request, f"/v1/jobs/{job.id}/result/tables/{name}"))
        return answer_table(request, shared.database, table, query, keys_in(request, TableParameters), pages)

    @router.get(
        "/{id}/result/tables/{name}/download",
        name=f"download_{owner.noun}_table",
        response_class=Response,
        responses=TABLE_FILE_RESPONSES | problems,
    )
    def download_table(
        id: str, name: str, request: Request, query: FileFilters, shared: Shared, workspace: Workspace
    ) -> Response:
        """One table as a CSV, Parquet or XLSX file, filtered by `start`, `end` and any of its key columns."""
        job = owner.find(shared, workspace, id, query)
        table = shared.database.run(lambda c: jobs.table(c, job, name))
        return answer_table(request, shared.database, table, query.for_table(), keys_in(request, TableFileParameters))

    add_download_route(router, owner)
    add_report_routes(router, owner)
    add_figure_routes(router, owner)
    add_new_panel_route(router, owner)
    add_explain_route(router, owner)
