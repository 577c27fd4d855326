"""The database's tables. A change here needs a migration, and a test compares the two."""

from typing import Any
from uuid import UUID

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

DEFAULT_WORKSPACE = UUID(int=0)
ACTIVE = ("queued", "running")

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pk",
        "fk": "%(table_name)s_%(referred_table_name)s_fk",
        "uq": "%(table_name)s_%(column_0_N_name)s_uq",
        "ix": "%(table_name)s_%(column_0_N_name)s_ix",
        "ck": "%(table_name)s_%(constraint_name)s_ck",
    }
)
# JSON and not JSONB, which would reorder a request's groups.
Document = JSON(none_as_null=True)


def _required(name: str, type_: Any, default: str | None = None) -> Column[Any]:
    return Column(name, type_, nullable=False, server_default=text(default) if default else None)


def _now(name: str) -> Column[Any]:
    return Column(name, DateTime(timezone=True), nullable=False, server_default=func.clock_timestamp())


def _top_level() -> list[Any]:
    return [
        Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
        Column("workspace_id", Uuid, ForeignKey("workspaces.id"), nullable=False),
        _now("created_at"),
        UniqueConstraint("workspace_id", "id"),
        Index(None, "workspace_id", "created_at", "id"),
    ]


def _belongs_to(parent: str, ondelete: str, nullable: bool = False) -> list[Any]:
    """A reference that cannot cross workspaces."""
    return [
        Column(f"{parent}_id", Uuid, nullable=nullable),
        ForeignKeyConstraint(
            ["workspace_id", f"{parent}_id"], [f"{parent}s.workspace_id", f"{parent}s.id"], ondelete=ondelete
        ),
    ]


def _owned_by(parent: str, nullable: bool = False) -> list[Any]:
    return [
        Column("id", BigInteger, Identity(), primary_key=True),
        _required("workspace_id", Uuid),
        *_belongs_to(parent, "CASCADE", nullable),
    ]


def _parquet_part(table: str, parent: str) -> list[Any]:
    """A part holds its content, or borrows that of its origin. An origin that outlives its owner has none."""
    return [
        *_owned_by(parent, nullable=True),
        _required("name", Text),
        _required("sequence", Integer),
        Column("first_date", DateTime),
        Column("last_date", DateTime),
        _required("row_count", Integer),
        Column("content", LargeBinary),
        Column("origin_id", BigInteger, ForeignKey(f"{table}.id")),
        Index(None, "origin_id", postgresql_where=text("origin_id IS NOT NULL")),
        CheckConstraint("(content IS NULL) <> (origin_id IS NULL)", name="origin"),
    ]


workspaces = Table(
    "workspaces",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    Column("name", Text, nullable=False, unique=True),
    _now("created_at"),
    Column("quota_bytes", BigInteger),
)

# A workspace's last turn, on a clock that counts the workers' seconds.
turns = Table(
    "turns",
    metadata,
    Column("workspace_id", Uuid, ForeignKey("workspaces.id"), primary_key=True),
    _required("began", Double),
    _required("ends", Double),
)

# Triggers add a row whenever parts come or go. With one counter, all of a workspace's writers would wait for it.
ledger = Table(
    "ledger",
    metadata,
    _required("workspace_id", Uuid),
    _required("holder", Text),
    _required("bytes", BigInteger),
    Index(None, "workspace_id"),
)

panels = Table(
    "panels",
    metadata,
    *_top_level(),
    _required("name", Text),
    _required("rows", Integer),
    _required("start", Text),
    _required("end", Text),
    _required("frequency", Text),
    _required("series", Document),
    _required("fields", Document),
    _required("detected", Document),
    _required("warnings", Document),
    # Appending makes the next panel of a line. The parent may have been deleted since.
    _required("line_id", Uuid),
    Column("parent_id", Uuid),
    _required("position", Integer, "0"),
    # The first few of the past values that its append changed.
    _required("changed_cells", Document, "'[]'"),
    _required("files", Document, "'[]'"),
    Column("created_by", Text),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    UniqueConstraint("workspace_id", "idempotency_key"),
    UniqueConstraint("line_id", "position"),
)

# A part's name is its field. Its columns are the dates, then the series in the panel's order.
panel_parts = Table(
    "panel_parts", metadata, *_parquet_part("panel_parts", "panel"), UniqueConstraint("panel_id", "name", "sequence")
)

jobs = Table(
    "jobs",
    metadata,
    *_top_level(),
    *_belongs_to("panel", "RESTRICT"),
    _required("kind", Text),
    _required("status", Text, "'queued'"),
    _required("request", Document),
    Column("idempotency_key", Text),
    _required("fingerprint", Text),
    Column("version", Text),
    _required("total_seconds", Double),
    _required("done_seconds", Double, "0"),
    _required("stage", Integer, "0"),
    _required("chunk_count", Integer, "0"),
    # Within a workspace, the next chunk comes from the job that has waited longest.
    _now("turn_at"),
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
    _required("warnings", Document),
    Column("summary", Document),
    Column("tables", Document),
    Column("error", Document),
    # The job whose stored rows this one reads: a posterior, or a monitor's previous run.
    Column("source_id", Uuid),
    Column("monitor_id", Uuid),
    Column("reused_windows", Integer),
    Column("name", Text),
    _required("labels", JSONB, "'{}'"),
    # What the plan expects it to store yet.
    _required("pending_bytes", BigInteger, "0"),
    _required("locked", Boolean, "false"),
    Column("last_date", Text),
    # Of a monitor's run: the version that it ran, and the run whose windows it took over.
    _required("monitor_version", Integer, "1"),
    Column("reused_job_id", Uuid),
    # Why its result ends before its data, if it does.
    Column("behind", Text),
    # The last window whose period is over, and the rules and keys that hold in it.
    Column("watched_date", Text),
    Column("holding", Document),
    Column("created_by", Text),
    Index(None, "labels", postgresql_using="gin"),
    Index(None, "monitor_id", postgresql_where=text("monitor_id IS NOT NULL")),
    UniqueConstraint("workspace_id", "idempotency_key"),
    Index(None, "panel_id"),
    Index(None, "workspace_id", "turn_at", postgresql_where=text("finished_at IS NULL")),
    CheckConstraint("status IN ('queued', 'running', 'succeeded', 'failed', 'canceled')", name="status"),
    CheckConstraint("(status IN ('queued', 'running')) = (finished_at IS NULL)", name="finished"),
    CheckConstraint("(status = 'failed') = (error IS NOT NULL)", name="error"),
    CheckConstraint("(status = 'succeeded') = (tables IS NOT NULL)", name="result"),
)

# Work still to do. A chunk waits while `lease_until` is null, and its row goes when it is done.
chunks = Table(
    "chunks",
    metadata,
    *_owned_by("job"),
    _required("position", Integer),
    _required("step", Text),
    _required("task", Document),
    _required("seconds", Double),
    _required("reported_seconds", Double, "0"),
    _required("attempts", Integer, "0"),
    # The attempts that a stopping worker ended, which do not count against the chunk.
    _required("handed_back", Integer, "0"),
    Column("lease_until", DateTime(timezone=True)),
    UniqueConstraint("job_id", "position"),
    Index(None, "lease_until", postgresql_where=text("lease_until IS NOT NULL")),
    CheckConstraint("step IN ('plan', 'run', 'combine', 'whole')", name="step"),
)

# A part's name is its table, whose rows run in the order of `position`, then `sequence`.
result_parts = Table(
    "result_parts",
    metadata,
    *_parquet_part("result_parts", "job"),
    _required("position", Integer),
    UniqueConstraint("job_id", "name", "position", "sequence"),
)

job_events = Table(
    "job_events",
    metadata,
    *_owned_by("job"),
    _now("at"),
    _required("type", Text),
    Column("message", Text),
    Index(None, "job_id"),
)

api_keys = Table(
    "api_keys",
    metadata,
    *_top_level(),
    _required("name", Text),
    Column("digest", Text, nullable=False, unique=True),
    _required("read_only", Boolean),
    Column("revoked_at", DateTime(timezone=True)),
    Column("expires_at", DateTime(timezone=True)),
    Column("last_used_at", DateTime(timezone=True)),
)

monitors = Table(
    "monitors",
    metadata,
    *_top_level(),
    _required("name", Text),
    _required("line_id", Uuid),
    _required("request", Document),
    _required("rules", Document),
    _required("watch_from", Text),
    # By name, for the rules that were added or changed since.
    _required("rules_watch_from", Document, "'{}'"),
    # The last date whose alerts have expired. With their records gone, they could be raised again.
    _required("expired_through", Text, "''"),
    _required("labels", JSONB, "'{}'"),
    Column("idempotency_key", Text),
    Column("fingerprint", Text),
    _required("version", Integer, "1"),
    # The version that last changed the request.
    _required("request_version", Integer, "1"),
    # The version that last changed more than the cleaning of the data. Earlier alerts are about other numbers.
    _required("measure_version", Integer, "1"),
    # If it takes up new series: those that the panel had already, and that it was not given.
    Column("passed_over", Document),
    _required("warnings", Document, "'[]'"),
    _required("announced_health", Text, "'current'"),
    # When its series last got new rows.
    _now("fed_at"),
    # When the mere passing of time may next change its health, or meet a rule.
    Column("check_at", DateTime(timezone=True), server_default=func.clock_timestamp()),
    # The run that its alerts agree with.
    Column("alerted_job_id", Uuid),
    Column("created_by", Text),
    UniqueConstraint("workspace_id", "idempotency_key"),
    Index(None, "line_id"),
    Index(None, "check_at", postgresql_where=text("check_at IS NOT NULL")),
)

monitor_versions = Table(
    "monitor_versions",
    metadata,
    *_top_level(),
    *_belongs_to("monitor", "CASCADE"),
    _required("version", Integer),
    _required("name", Text),
    _required("labels", JSONB),
    _required("request", Document),
    _required("rules", Document),
    _required("watches_new_series", Boolean),
    UniqueConstraint("monitor_id", "version"),
)

# What a monitor showed from each time on. A state outlives its run, so that no other run is taken for that one.
monitor_states = Table(
    "monitor_states",
    metadata,
    *_owned_by("monitor"),
    _required("at", DateTime(timezone=True)),
    Column("job_id", Uuid),
    _required("health", Text),
    Column("health_reason", Text),
    _required("health_since", DateTime(timezone=True)),
    Index(None, "monitor_id", "id"),
)

alerts = Table(
    "alerts",
    metadata,
    *_top_level(),
    *_belongs_to("monitor", "CASCADE"),
    _required("job_id", Uuid),
    _required("rule", Text),
    _required("date", Text),
    _required("keys", Document),
    _required("value", Double),
    _required("message", Text),
    _required("fingerprint", Text),
    _required("status", Text, "'active'"),
    _required("raised_value", Double),
    _required("warnings", Document, "'[]'"),
    # The rule as it stood. Null where schema 0003 had replaced it already.
    Column("definition", Document),
    Column("explanation", Document),
    _required("monitor_version", Integer, "1"),
    Column("revised_at", DateTime(timezone=True)),
    UniqueConstraint("monitor_id", "fingerprint"),
    Index(None, "monitor_id", "date"),
)

# What an alert said until each of its revisions.
alert_revisions = Table(
    "alert_revisions",
    metadata,
    *_owned_by("alert"),
    _required("until", DateTime(timezone=True)),
    _required("status", Text),
    _required("value", Double),
    _required("message", Text),
    _required("warnings", Document),
    Column("definition", Document),
    Column("explanation", Document),
    Column("revised_at", DateTime(timezone=True)),
    Index(None, "alert_id"),
)

webhooks = Table(
    "webhooks",
    metadata,
    *_top_level(),
    _required("url", Text),
    _required("events", ARRAY(Text)),
    _required("secret", Text),
    Column("disabled_at", DateTime(timezone=True)),
    Column("paused_until", DateTime(timezone=True)),
    _required("throttled", Boolean, "false"),
    _required("all_events", Boolean, "false"),
    # After a rotation, the secret before signs too, for a while.
    Column("previous_secret", Text),
    Column("previous_secret_until", DateTime(timezone=True)),
)

# The outbox. `due_at` is null once a delivery is made or given up.
deliveries = Table(
    "deliveries",
    metadata,
    *_top_level(),
    *_belongs_to("webhook", "CASCADE"),
    _required("event", Text),
    _required("body", Text),
    _required("attempts", Integer, "0"),
    Column("due_at", DateTime(timezone=True), server_default=func.clock_timestamp()),
    Column("delivered_at", DateTime(timezone=True)),
    Column("last_error", Text),
    Column("sending_until", DateTime(timezone=True)),
    # Those before it was last replayed, which do not count against it.
    _required("earlier_attempts", Integer, "0"),
    Index(None, "webhook_id", "due_at", postgresql_where=text("due_at IS NOT NULL")),
    Index(None, "sending_until", postgresql_where=text("sending_until IS NOT NULL")),
    Index(None, "webhook_id"),
)

tallies = Table(
    "tallies",
    metadata,
    Column("workspace_id", Uuid, ForeignKey("workspaces.id")),
    Column("kind", Text),
    Column("event", Text),
    Column("bucket", Double),
    _required("number", BigInteger),
    _required("seconds", Double),
    PrimaryKeyConstraint("workspace_id", "kind", "event", "bucket"),
)

request_tallies = Table(
    "request_tallies",
    metadata,
    Column("method", Text),
    Column("route", Text),
    Column("status", Integer),
    Column("bucket", Double),
    _required("number", BigInteger),
    _required("seconds", Double),
    PrimaryKeyConstraint("method", "route", "status", "bucket"),
)

# A trigger refuses every update, and every delete but retention's. It refers to no row, so that it outlives them all.
audit = Table(
    "audit",
    metadata,
    Column("id", Uuid, primary_key=True, server_default=func.gen_random_uuid()),
    _required("workspace_id", Uuid),
    _now("created_at"),
    _required("action", Text),
    _required("actor", Text),
    Column("actor_name", Text),
    Column("client", Text),
    Column("request_id", Text),
    Column("subject_id", Uuid),
    _required("details", Document),
    Index(None, "workspace_id", "created_at", "id"),
    Index(None, "created_at", "id"),
    Index(None, "subject_id"),
)

workers = Table(
    "workers", metadata, Column("name", Text, primary_key=True), _required("processes", Integer), _now("seen_at")
)
