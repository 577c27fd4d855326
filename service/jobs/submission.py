"""From a request to a stored job."""

from uuid import UUID

from service.dependencies import Resources
from service.jobs.schemas import JobRequest
from spillnet.analyses.request import Planned, plan_request
from spillnet.store import jobs, panels
from spillnet.store.database import Record


def plan(shared: Resources, workspace: UUID, request: JobRequest) -> tuple[Record, Planned]:
    """No transaction stays open while the data is prepared and checked."""
    record = shared.database.run(lambda c: panels.get(c, workspace, request.panel_id))
    panel = panels.load(shared.database, record, request.data.mentioned)
    return record, plan_request(panel, request, shared.settings)


def submit(shared: Resources, workspace: UUID, request: JobRequest, key: str | None) -> Record:
    fingerprint, run = request.fingerprint, shared.database.run
    if key and (earlier := run(lambda c: jobs.replay(c, workspace, key, fingerprint))):
        return earlier
    panel, planned = plan(shared, workspace, request)
    chunk_seconds = shared.settings.chunk_seconds
    return run(lambda c: jobs.create(c, panel, planned, fingerprint, key, chunk_seconds))
