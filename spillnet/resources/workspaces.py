"""What a workspace stores, and who did what in it."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from spillnet.resources.base import (
    EXAMPLE_ID,
    Document,
    Resource,
)


class Access(Resource):
    """Who the caller is taken for, and what it may do."""

    actor: str = Field(description="As the audit trail names it.", examples=[f"key:{EXAMPLE_ID}"])
    actor_name: str | None = Field(description="The key's name, or the user's.", examples=["nightly"])
    workspace_id: UUID
    """The workspace in which it acts."""
    read_only: bool
    """Whether it may only read, and validate requests."""


class Storage(Resource):
    """What a workspace stores, in bytes."""

    stored_bytes: int = Field(description="Of panels and results. What they share counts once.", examples=[19_000_000])
    pending_bytes: int = Field(description="What the unfinished jobs are expected to add.", examples=[0])
    quota_bytes: int | None = Field(description="The most for both together. Null for no limit.", examples=[None])


class AuditRecord(Resource):
    """One change, or one refused key. It is never changed, and outlives what it names."""

    id: UUID
    """It names the record."""
    created_at: datetime
    """When it happened."""
    action: str = Field(examples=["monitor.changed"])
    """What happened, as in `panel.uploaded`, `job.deleted` or `access.refused`. Later versions may add more."""
    actor: str = Field(examples=[f"key:{EXAMPLE_ID}"])
    """Who did it: `key:` and a key's id, `user:` and a token's subject, `operator:` and a login on the server,
    `anonymous`, or `spillnet` for retention."""
    actor_name: str | None = Field(examples=["nightly"])
    """The key's name, or the user's."""
    client: str | None = Field(examples=["192.0.2.7"])
    """The address that the request came from. Null if there was no request."""
    request_id: str | None = Field(examples=["trace-1"])
    """As in the log, and in the answer's `X-Request-Id`."""
    subject_id: UUID | None
    """The panel, job, monitor, webhook or key that it concerns."""
    details: Document = Field(title="Particulars", examples=[{"changes": {"name": {"old": "Banks", "new": "Lenders"}}}])
    """Such as an upload's files with their hashes, or `changes` with each `old` and `new` value."""
