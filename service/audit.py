"""The `/v1/audit` resource."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Request

from spillnet.resources import AuditRecord, Listing
from spillnet.specs import Name
from spillnet.store import audit
from spillnet.utils.clock_times import Since, Until

from .access import Workspace
from .dependencies import ListParameters, Shared, listing

router = APIRouter(prefix="/audit", tags=["audit"])


class AuditFilters(ListParameters):
    action: audit.Action | None = None
    """Only the records of this action."""
    actor: Name | None = None
    """Only what this actor did, as a record or `created_by` names it."""
    subject_id: UUID | None = None
    """Only the history of this panel, job, monitor, webhook or key."""
    since: Since | None = None
    """The earliest time, included. One with no zone is UTC."""
    until: Until | None = None
    """The latest time, included. A date means that day's end."""


@router.get("")
def list_audit_records(
    request: Request, query: Annotated[AuditFilters, Query()], shared: Shared, workspace: Workspace
) -> Listing[AuditRecord]:
    """Every change in the workspace and every refused key, newest first. Unknown keys are recorded in `default`."""
    page = shared.database.run(lambda c: audit.page(c, workspace, **dict(query)))
    return listing(request, page, AuditRecord.model_validate)
