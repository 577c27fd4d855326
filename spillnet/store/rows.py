"""Rows as typed objects, which is all that leaves the store. A test holds each to its table's columns.

Queries name the columns that `schema` knows, so a newer database with more of them is served as before.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self
from uuid import UUID

from sqlalchemy import Connection, Executable, Table

from spillnet.store import schema

if TYPE_CHECKING:  # These load pandas, which `spillnet keys` does without.
    from spillnet.panels.panel import Frequency
    from spillnet.resources import AlertStatus, Health, Status, WebhookEvent

Document = dict[str, Any]
"""A JSON object, as whichever version wrote it."""
Step = Literal["plan", "run", "combine", "whole"]
"""`whole` is a small job's `run` and `combine` in one. Only a monitor's run has a `plan`."""
Ending = Literal["succeeded", "failed", "canceled"]
EventType = Literal["queued", "started", "retried", "handed_back", Ending]
TalliedEvent = Literal["retried", Ending]


@dataclass(frozen=True)
class Row:
    table: ClassVar[Table]

    @classmethod
    def one(cls, connection: Connection, statement: Executable) -> Self:
        return cls(**connection.execute(statement).mappings().one())

    @classmethod
    def one_or_none(cls, connection: Connection, statement: Executable, **parameters: object) -> Self | None:
        values = connection.execute(statement, parameters).mappings().one_or_none()
        return None if values is None else cls(**values)

    @classmethod
    def all(cls, connection: Connection, statement: Executable) -> list[Self]:
        return [cls(**values) for values in connection.execute(statement).mappings()]


@dataclass(frozen=True)
class TopLevelRow(Row):
    """What a workspace can find by id, and list by age."""

    id: UUID
    workspace_id: UUID
    created_at: datetime


@dataclass(frozen=True)
class PanelRow(TopLevelRow):
    table = schema.panels

    name: str
    rows: int
    start: str
    end: str
    frequency: Frequency
    series: list[Document]
    fields: list[str]
    detected: Document
    warnings: list[Document]
    line_id: UUID
    parent_id: UUID | None
    position: int
    changed_cells: list[Document]
    files: list[Document]
    created_by: str | None
    idempotency_key: str | None
    fingerprint: str | None


@dataclass(frozen=True)
class JobRow(TopLevelRow):
    table = schema.jobs

    panel_id: UUID
    kind: str
    status: Status
    request: Document
    idempotency_key: str | None
    fingerprint: str
    version: str | None
    total_seconds: float
    done_seconds: float
    stage: int
    chunk_count: int
    turn_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    warnings: list[Document]
    summary: Document | None
    tables: list[Document] | None
    """Set if, and only if, the job has succeeded."""
    error: Document | None
    """Set if, and only if, the job has failed."""
    source_id: UUID | None
    monitor_id: UUID | None
    reused_windows: int | None
    """Set once a monitor's run is planned."""
    name: str | None
    labels: dict[str, str]
    pending_bytes: int
    locked: bool
    last_date: str | None
    monitor_version: int
    reused_job_id: UUID | None
    behind: str | None
    watched_date: str | None
    holding: list[Document] | None
    created_by: str | None


@dataclass(frozen=True)
class ChunkRow(Row):
    table = schema.chunks

    id: int
    workspace_id: UUID
    job_id: UUID
    position: int
    step: Step
    task: Document
    seconds: float
    reported_seconds: float
    attempts: int
    handed_back: int
    lease_until: datetime | None


@dataclass(frozen=True)
class EventRow(Row):
    table = schema.job_events

    id: int
    workspace_id: UUID
    job_id: UUID
    at: datetime
    type: EventType
    message: str | None


@dataclass(frozen=True)
class KeyRow(TopLevelRow):
    table = schema.api_keys

    name: str
    digest: str = field(repr=False)
    read_only: bool
    revoked_at: datetime | None
    expires_at: datetime | None
    last_used_at: datetime | None

    def status_at(self, now: datetime) -> Literal["revoked", "expired", "read-only", "read-write"]:
        if self.revoked_at:
            return "revoked"
        if self.expires_at and self.expires_at <= now:
            return "expired"
        return "read-only" if self.read_only else "read-write"


@dataclass(frozen=True)
class ListedKey(KeyRow):
    """With its workspace's name."""

    workspace: str


@dataclass(frozen=True)
class MonitorRow(TopLevelRow):
    table = schema.monitors

    name: str
    line_id: UUID
    request: Document
    rules: list[Document]
    watch_from: str
    rules_watch_from: dict[str, str]
    expired_through: str
    labels: dict[str, str]
    idempotency_key: str | None
    fingerprint: str | None
    version: int
    request_version: int
    measure_version: int
    passed_over: list[str] | None
    warnings: list[Document]
    announced_health: Health
    fed_at: datetime
    check_at: datetime | None
    alerted_job_id: UUID | None
    created_by: str | None

    @property
    def watches_new_series(self) -> bool:
        return self.passed_over is not None

    def series_in(self, panel: PanelRow) -> list[str]:
        """Those that it is to watch: its own, and then any that are new. An undo may have taken one of them away."""
        own: list[str] = self.request["data"]["series"]
        if self.passed_over is None:
            return own
        valued = [series["name"] for series in panel.series if series["observations"]]
        known = {*own, *self.passed_over}
        return [*(name for name in own if name in valued), *(name for name in valued if name not in known)]

    def watched_from(self, rule: str) -> str:
        """The first date on which the rule of this name may alert."""
        return self.rules_watch_from.get(rule, self.watch_from)


@dataclass(frozen=True)
class VersionRow(TopLevelRow):
    table = schema.monitor_versions

    monitor_id: UUID
    version: int
    name: str
    labels: dict[str, str]
    request: Document
    rules: list[Document]
    watches_new_series: bool


@dataclass(frozen=True)
class StateRow(Row):
    table = schema.monitor_states

    id: int
    workspace_id: UUID
    monitor_id: UUID
    at: datetime
    job_id: UUID | None
    health: Health
    health_reason: str | None
    health_since: datetime


@dataclass(frozen=True)
class AlertRow(TopLevelRow):
    table = schema.alerts

    monitor_id: UUID
    job_id: UUID
    rule: str
    date: str
    keys: Document
    value: float
    message: str
    fingerprint: str
    status: AlertStatus
    raised_value: float
    warnings: list[Document]
    definition: Document | None
    explanation: Document | None
    monitor_version: int
    revised_at: datetime | None


@dataclass(frozen=True)
class WebhookRow(TopLevelRow):
    table = schema.webhooks

    url: str
    events: list[WebhookEvent]
    secret: str = field(repr=False)
    disabled_at: datetime | None
    paused_until: datetime | None
    throttled: bool
    all_events: bool
    previous_secret: str | None = field(repr=False)
    previous_secret_until: datetime | None


@dataclass(frozen=True)
class DeliveryRow(TopLevelRow):
    table = schema.deliveries

    webhook_id: UUID
    event: WebhookEvent
    body: str
    attempts: int
    due_at: datetime | None
    delivered_at: datetime | None
    last_error: str | None
    sending_until: datetime | None
    earlier_attempts: int


@dataclass(frozen=True)
class DueDelivery(DeliveryRow):
    """With what the sender needs of its webhook."""

    url: str
    secret: str = field(repr=False)
    previous_secret: str | None = field(repr=False)
    """None once its grace time is over."""


@dataclass(frozen=True)
class AuditRow(TopLevelRow):
    table = schema.audit

    action: str
    actor: str
    actor_name: str | None
    client: str | None
    request_id: str | None
    subject_id: UUID | None
    details: Document


@dataclass(frozen=True)
class TallyTotal(Row):
    """A tally, summed over the workspaces."""

    table = schema.tallies

    kind: str
    event: TalliedEvent
    bucket: float
    number: int
    seconds: float


@dataclass(frozen=True)
class RequestTally(Row):
    """The requests that fell in one bucket of the histogram of durations."""

    table = schema.request_tallies

    method: str
    route: str
    status: int
    bucket: float
    number: int
    seconds: float


@dataclass(frozen=True)
class Usage(Row):
    """What a workspace stores."""

    workspace: str
    stored_bytes: int
    pending_bytes: int
    quota_bytes: int | None
