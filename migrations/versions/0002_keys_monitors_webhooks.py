"""API keys, lines of panels, monitors and alerts, webhooks and their outbox, and what metrics need."""

from alembic import op

revision = "0002"
down_revision = "0001"


def _top_level(table: str, columns: str) -> str:
    return f"""
    CREATE TABLE {table} (
        id uuid CONSTRAINT {table}_pk PRIMARY KEY DEFAULT gen_random_uuid(),
        workspace_id uuid NOT NULL CONSTRAINT {table}_workspaces_fk REFERENCES workspaces,
        created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
        {columns},
        CONSTRAINT {table}_workspace_id_id_uq UNIQUE (workspace_id, id)
    );
    CREATE INDEX {table}_workspace_id_created_at_id_ix ON {table} (workspace_id, created_at, id);
    """


def _belongs_to(table: str, parent: str) -> str:
    return f"""{parent}_id uuid NOT NULL,
        CONSTRAINT {table}_{parent}s_fk FOREIGN KEY (workspace_id, {parent}_id)
            REFERENCES {parent}s (workspace_id, id) ON DELETE CASCADE"""


TABLES = {
    "api_keys": """name text NOT NULL, digest text NOT NULL CONSTRAINT api_keys_digest_uq UNIQUE,
        read_only boolean NOT NULL, revoked_at timestamptz""",
    "monitors": """name text NOT NULL, line_id uuid NOT NULL, request json NOT NULL, rules json NOT NULL,
        watch_from text NOT NULL""",
    "alerts": f"""{_belongs_to("alerts", "monitor")}, job_id uuid NOT NULL, rule text NOT NULL, date text NOT NULL,
        keys json NOT NULL, value double precision NOT NULL, message text NOT NULL, fingerprint text NOT NULL,
        CONSTRAINT alerts_monitor_id_fingerprint_uq UNIQUE (monitor_id, fingerprint)""",
    "webhooks": "url text NOT NULL, events text[] NOT NULL, secret text NOT NULL",
    "deliveries": f"""{_belongs_to("deliveries", "webhook")}, event text NOT NULL, body text NOT NULL,
        attempts integer NOT NULL DEFAULT 0, due_at timestamptz DEFAULT clock_timestamp(),
        delivered_at timestamptz, last_error text""",
}

CHANGES = """
CREATE INDEX monitors_line_id_ix ON monitors (line_id);
CREATE INDEX deliveries_due_at_ix ON deliveries (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_webhook_id_ix ON deliveries (webhook_id);

ALTER TABLE panels ADD line_id uuid, ADD parent_id uuid, ADD position integer NOT NULL DEFAULT 0;
UPDATE panels SET line_id = id;
ALTER TABLE panels ALTER line_id SET NOT NULL, ADD CONSTRAINT panels_line_id_position_uq UNIQUE (line_id, position);

ALTER TABLE jobs ADD source_id uuid, ADD monitor_id uuid, ADD reused_windows integer;
UPDATE jobs SET source_id = (request -> 'analysis' ->> 'posterior')::uuid;
CREATE INDEX jobs_monitor_id_ix ON jobs (monitor_id) WHERE monitor_id IS NOT NULL;
ALTER TABLE chunks DROP CONSTRAINT chunks_step_ck,
    ADD CONSTRAINT chunks_step_ck CHECK (step IN ('plan', 'run', 'combine', 'whole'));

CREATE TABLE tallies (
    workspace_id uuid NOT NULL CONSTRAINT tallies_workspaces_fk REFERENCES workspaces,
    kind text NOT NULL,
    event text NOT NULL,
    bucket double precision NOT NULL,
    number bigint NOT NULL,
    seconds double precision NOT NULL,
    CONSTRAINT tallies_pk PRIMARY KEY (workspace_id, kind, event, bucket)
);
CREATE TABLE workers (
    name text CONSTRAINT workers_pk PRIMARY KEY,
    processes integer NOT NULL,
    seen_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
"""


def upgrade() -> None:
    for table, columns in TABLES.items():
        op.execute(_top_level(table, columns))
    op.execute(CHANGES)
