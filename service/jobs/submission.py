"""From a request to a stored job."""

from uuid import UUID

from service.dependencies import Resources
from service.jobs.schemas import JobRequest
from spillnet.analyses.request import AnalysisRequest, Planned, plan_request
from spillnet.errors import InvalidInput
from spillnet.store import jobs, panels
from spillnet.store.database import Record


def plan(shared: Resources, workspace: UUID, request: JobRequest) -> tuple[Record, Planned]:
    """No transaction stays open while the data is prepared and checked."""
    record = shared.database.run(lambda c: panels.get(c, workspace, request.panel_id))
    own: AnalysisRequest = request
    source = None
    if source_id := request.analysis.source_job:
        earlier = shared.database.run(lambda c: jobs.succeeded(c, workspace, source_id))
        if (earlier.panel_id, earlier.kind) != (record.id, request.analysis.kind):
            message = f"Job {earlier.id} is of kind {earlier.kind}, on panel {earlier.panel_id}. Both must match."
            raise InvalidInput("invalid_request", message, "analysis")
        source = AnalysisRequest.of_stored(earlier.request)
        own = request.inheriting(source)
    panel = panels.load(shared.database, record, own.data.mentioned)
    return record, plan_request(panel, own, shared.settings, source)


def submit(shared: Resources, workspace: UUID, request: JobRequest, key: str | None) -> Record:
    fingerprint, run = request.fingerprint, shared.database.run
    if key and (earlier := run(lambda c: jobs.replay(c, workspace, key, fingerprint))):
        return earlier
    panel, planned = plan(shared, workspace, request)
    chunk_seconds = shared.settings.chunk_seconds
    return run(lambda c: jobs.create(c, panel, planned, fingerprint, key, chunk_seconds))
