"""The routes of a finished job's result, for whichever resource can name such a job."""

from collections.abc import Callable, Iterable
from typing import Annotated
from uuid import UUID

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import ConfigDict, Field

from spillnet.kinds.registry import KINDS
from spillnet.reports.document import render
from spillnet.reports.omissions import report_of
from spillnet.reports.source import Source
from spillnet.resources import Result
from spillnet.store import jobs
from spillnet.store.database import Connection
from spillnet.store.parts import decode
from spillnet.store.rows import JobRow

from ..access import Workspace
from ..dependencies import Shared, link
from ..problems import documented
from ..tables.answer import TABLE_RESPONSES, TablePage, answer_table
from ..tables.selection import Selection, TableParameters
from .schemas import result_answer


class ResultTableParameters(TableParameters):
    """Every key column of the table is a filter, not only these. Repeat one for several values."""

    model_config = ConfigDict(extra="allow")

    series: list[str] = Field(default_factory=list)
    source: list[str] = Field(default_factory=list)
    target: list[str] = Field(default_factory=list)


def add_result_routes(router: APIRouter, noun: str, find: Callable[[Connection, UUID, str], JobRow]) -> None:
    problems = documented(404, 409)

    @router.get("/{id}/result", name=f"get_{noun}_result", responses=problems)
    def get_result(id: str, request: Request, shared: Shared, workspace: Workspace) -> Result:
        """409 until there is one."""
        return result_answer(shared.database.run(lambda c: find(c, workspace, id)), link(request, ""))

    @router.get(
        "/{id}/result/tables/{name}",
        name=f"get_{noun}_table",
        response_model=TablePage,
        responses=TABLE_RESPONSES | problems,
    )
    def get_table(
        id: str,
        name: str,
        request: Request,
        query: Annotated[ResultTableParameters, Query()],
        shared: Shared,
        workspace: Workspace,
    ) -> Response:
        """One table, filtered by `start`, `end` and any of its key columns."""
        with shared.database.transaction() as connection:
            job = find(connection, workspace, id)
            table = jobs.table(connection, job, name)
        sent = request.query_params
        keys = {key: sent.getlist(key) for key in sent if key not in TableParameters.model_fields}
        # Later pages come from this very job, even if a monitor moves on.
        return answer_table(
            request, shared.database, table, query, keys, link(request, f"/v1/jobs/{job.id}/result/tables/{name}")
        )

    @router.get("/{id}/report", name=f"get_{noun}_report", response_class=HTMLResponse, responses=problems)
    async def get_report(id: str, shared: Shared, workspace: Workspace) -> HTMLResponse:
        """One HTML file that needs no network."""

        def build() -> str:
            job = shared.database.run(lambda c: find(c, workspace, id))

            kind = KINDS[job.kind]

            def read(name: str) -> Iterable[pa.Table]:
                if name in kind.report_needs:
                    parts = shared.database.run(lambda c: jobs.parts(c, job.id, name))
                    return (decode(shared.database.run(part.fetch)) for part in parts)
                table = shared.database.run(lambda c: jobs.table(c, job, name))
                return Selection(shared.database, table, TableParameters(), {})

            source = Source(result_answer(job, ""), read, kind.report_needs)
            return render(report_of(kind.report, source, kind.question), source)

        return HTMLResponse(await shared.compute(build))
