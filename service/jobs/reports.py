"""The routes of a finished job's report."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from spillnet.errors import NotFound
from spillnet.kinds.registry import KINDS
from spillnet.monitors.backtest.figures import content_on
from spillnet.monitors.backtest.report import methods_of, report_on
from spillnet.reports.document import render
from spillnet.reports.source import Source
from spillnet.resources import Methods, Provenance, ReportContent
from spillnet.store import jobs, panels
from spillnet.store.database import Database
from spillnet.store.rows import JobRow, PanelRow

from ..access import Workspace
from ..dependencies import Shared
from ..problems import documented
from ..tables.selection import Selection, TableParameters
from .owners import Owner
from .unrated import rated_result


def add_report_routes(router: APIRouter, owner: Owner) -> None:
    Chosen: Any = owner.query()
    problems = documented(404, 409)

    @router.get("/{id}/report", name=f"get_{owner.noun}_report", response_class=HTMLResponse, responses=problems)
    async def get_report(id: str, query: Chosen, shared: Shared, workspace: Workspace) -> HTMLResponse:
        """One HTML file that needs no network."""

        def build() -> str:
            job = owner.find(shared, workspace, id, query)
            source = source_of(shared.database, job)
            return render(report_on(source), source)

        return HTMLResponse(await shared.compute(build))

    @router.get("/{id}/report/content", name=f"get_{owner.noun}_report_content", responses=problems)
    async def get_report_content(id: str, query: Chosen, shared: Shared, workspace: Workspace) -> ReportContent:
        """The report's sentences, figures and small tables, to show in a page or a notebook of your own."""

        def build() -> ReportContent:
            job = owner.find(shared, workspace, id, query)
            return content_on(source_of(shared.database, job))

        return await shared.compute(build)

    @router.get("/{id}/methods", name=f"get_{owner.noun}_methods", responses=problems)
    async def get_methods(id: str, query: Chosen, shared: Shared, workspace: Workspace) -> Methods:
        """A paragraph on the data and the model as they were run, its citations, and the hashes of the data's files."""
        return await shared.compute(
            lambda: methods_of(source_of(shared.database, owner.find(shared, workspace, id, query)))
        )


def source_of(database: Database, job: JobRow) -> Source:
    unlisted = KINDS[job.request["analysis"]["kind"]].report_needs

    def selection(name: str) -> Selection:
        return Selection(database, database.run(lambda c: jobs.table(c, job, name)), TableParameters(), {})

    def read(name: str) -> Iterable[pa.Table]:
        return jobs.rows(database, job.id, name) if name in unlisted else selection(name)

    def read_dates(name: str, dates: Sequence[pd.Timestamp]) -> Iterable[pa.Table]:
        if name in unlisted:
            return read(name)
        whole = selection(name)
        return (whole.read(part) for part in whole.parts if any(part.overlaps(date, date) for date in dates))

    panel = _panel_of(database, job)
    provenance = _provenance(database, job, panel)
    return Source(
        rated_result(database, job, ""), read, unlisted, panel.name if panel else None, read_dates, provenance
    )


def _panel_of(database: Database, job: JobRow) -> PanelRow | None:
    try:
        return database.run(lambda c: panels.get(c, job.workspace_id, job.panel_id))
    except NotFound:  # It was deleted meanwhile.
        return None


def _provenance(database: Database, job: JobRow, panel: PanelRow | None) -> Provenance:
    if panel is None or not panel.position:
        return Provenance.model_validate({"name": job.name, "files": panel.files if panel else []})
    first = database.run(lambda c: panels.first_if_any(c, panel))
    files = {"files": first.files if first else [], "appended_files": panel.files}
    return Provenance.model_validate({"name": job.name, "changes": panel.position, **files})
