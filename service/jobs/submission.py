"""From a request to a stored job."""

from dataclasses import dataclass, replace
from uuid import UUID

from spillnet.engine.protocol import Plan
from spillnet.errors import InvalidInput
from spillnet.kinds.planning import Work
from spillnet.kinds.request import AnalysisRequest
from spillnet.panels import inherited_warnings
from spillnet.runtime.logs import add_to_context
from spillnet.store import jobs, panels
from spillnet.store.rows import JobRow, PanelRow

from ..dependencies import Resources
from ..storage import room_for
from .schemas import JobRequest


@dataclass(frozen=True)
class Planned:
    panel: PanelRow
    work: Work
    plan: Plan
    source_id: UUID | None


def plan(shared: Resources, workspace: UUID, request: JobRequest) -> Planned:
    """No transaction stays open while the data is checked."""
    row = shared.database.run(lambda c: panels.get(c, workspace, request.panel_id))
    source_job = _source_job(shared, row, request)
    source = AnalysisRequest.of_stored(source_job.request) if source_job else None
    own = request.inheriting(source) if source else request
    work = Work.of(panels.load(shared.database, row, own.mentioned), own, shared.settings, source)
    planned = work.plan(shared.settings)
    of_source = source_job.warnings if source_job else []
    inherited = inherited_warnings.for_job(row.warnings, work.inputs.data.names, of_source)
    return Planned(
        row, work, replace(planned, warnings=[*inherited, *planned.warnings]), source_job.id if source_job else None
    )


def work_of(shared: Resources, job: JobRow) -> Work:
    """A stored job's request, on its data."""
    panel = shared.database.run(lambda c: panels.get(c, job.workspace_id, job.panel_id))
    request = AnalysisRequest.of_stored(job.request)
    source = _source_job(shared, panel, request)
    earlier = AnalysisRequest.of_stored(source.request) if source else None
    return Work.of(panels.load(shared.database, panel, request.mentioned), request, shared.settings, earlier)


def _source_job(shared: Resources, panel: PanelRow, request: AnalysisRequest) -> JobRow | None:
    source_id = request.analysis.source_job
    if not source_id:
        return None
    job = shared.database.run(lambda c: jobs.succeeded(c, panel.workspace_id, source_id))
    if job.panel_id != panel.id or job.kind != request.analysis.kind:
        message = f"Job {job.id} is of kind {job.kind}, on panel {job.panel_id}. Both must match."
        raise InvalidInput("invalid_request", message, "analysis")
    return job


def submit(shared: Resources, workspace: UUID, request: JobRequest, key: str | None) -> JobRow:
    fingerprint = request.fingerprint
    if key and (earlier := shared.database.run(lambda c: jobs.replay(c, workspace, key, fingerprint))):
        return earlier
    planned = plan(shared, workspace, request)
    new = jobs.NewJob(
        request=planned.work.document,
        plan=planned.plan,
        chunk_seconds=shared.settings.chunk_seconds,
        fingerprint=fingerprint,
        idempotency_key=key,
        source_id=planned.source_id,
        name=request.name,
        labels=request.labels,
    )
    with room_for(shared, workspace, "result_parts", planned.plan.result_bytes) as connection:
        jobs.check_room(connection, workspace, planned.plan.seconds, shared.settings)
        job = jobs.create(connection, planned.panel, new)
    add_to_context(job_id=job.id)
    return job
