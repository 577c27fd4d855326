"""From a request to a stored job."""

from uuid import UUID

from spillnet.errors import InvalidInput
from spillnet.kinds.request import AnalysisRequest, Planned, build_analysis, plan_analysis
from spillnet.runtime.logs import add_to_context
from spillnet.store import jobs, panels
from spillnet.store.rows import JobRow, PanelRow

from ..dependencies import Resources
from .schemas import JobRequest


def plan(shared: Resources, workspace: UUID, request: JobRequest) -> tuple[PanelRow, Planned, JobRow | None]:
    """The panel, the plan and any source job. No transaction stays open while the data is checked."""
    record = shared.database.run(lambda c: panels.get(c, workspace, request.panel_id))
    own: AnalysisRequest = request
    earlier = source = None
    if source_id := request.analysis.source_job:
        earlier = shared.database.run(lambda c: jobs.succeeded(c, workspace, source_id))
        if (earlier.panel_id, earlier.kind) != (record.id, request.analysis.kind):
            message = f"Job {earlier.id} is of kind {earlier.kind}, on panel {earlier.panel_id}. Both must match."
            raise InvalidInput("invalid_request", message, "analysis")
        source = AnalysisRequest.of_stored(earlier.request)
        own = request.inheriting(source)
    panel = panels.load(shared.database, record, own.data.mentioned)
    return record, plan_analysis(build_analysis(panel, own, shared.settings, source), shared.settings), earlier


def submit(shared: Resources, workspace: UUID, request: JobRequest, key: str | None) -> JobRow:
    fingerprint = request.fingerprint
    if key and (earlier := shared.database.run(lambda c: jobs.replay(c, workspace, key, fingerprint))):
        return earlier
    panel, planned, source = plan(shared, workspace, request)
    new = jobs.NewJob(
        request=planned.document,
        plan=planned.plan,
        warnings=planned.warnings,
        chunk_seconds=shared.settings.chunk_seconds,
        fingerprint=fingerprint,
        idempotency_key=key,
        source_id=source.id if source else None,
    )
    with shared.database.transaction() as connection:
        jobs.check_room(connection, workspace, planned.plan.seconds, shared.settings)
        job = jobs.create(connection, panel, new)
    add_to_context(job_id=job.id)
    return job
