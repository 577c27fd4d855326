"""Shared parts, the ledger of storage, quotas, workspaces' turns, labels, and the state of a webhook's receiver.

No stored content is read or moved, so this is quick on a large database.
"""

from alembic import op

revision = "0003"
down_revision = "0002"

CHANGES = """
ALTER TABLE workspaces ADD quota_bytes bigint;

ALTER TABLE jobs ADD name text, ADD labels jsonb NOT NULL DEFAULT '{}', ADD pending_bytes bigint NOT NULL DEFAULT 0;
DROP INDEX jobs_turn_at_ix;
CREATE INDEX jobs_workspace_id_turn_at_ix ON jobs (workspace_id, turn_at) WHERE finished_at IS NULL;
CREATE INDEX jobs_labels_ix ON jobs USING gin (labels);
ALTER TABLE chunks ADD handed_back integer NOT NULL DEFAULT 0;

ALTER TABLE monitors ADD labels jsonb NOT NULL DEFAULT '{}', ADD rules_watch_from json NOT NULL DEFAULT '{}',
    ADD expired_through text NOT NULL DEFAULT '', ADD idempotency_key text, ADD fingerprint text,
    ADD CONSTRAINT monitors_workspace_id_idempotency_key_uq UNIQUE (workspace_id, idempotency_key);

ALTER TABLE webhooks ADD disabled_at timestamptz, ADD paused_until timestamptz,
    ADD throttled boolean NOT NULL DEFAULT false;
ALTER TABLE deliveries ADD sending_until timestamptz;
DROP INDEX deliveries_due_at_ix;
CREATE INDEX deliveries_webhook_id_due_at_ix ON deliveries (webhook_id, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_sending_until_ix ON deliveries (sending_until) WHERE sending_until IS NOT NULL;

CREATE TABLE turns (
    workspace_id uuid CONSTRAINT turns_pk PRIMARY KEY CONSTRAINT turns_workspaces_fk REFERENCES workspaces,
    began double precision NOT NULL,
    ends double precision NOT NULL
);

CREATE TABLE ledger (workspace_id uuid NOT NULL, holder text NOT NULL, bytes bigint NOT NULL);
CREATE INDEX ledger_workspace_id_ix ON ledger (workspace_id);
CREATE FUNCTION book_parts() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO ledger
    SELECT workspace_id, TG_TABLE_NAME, sum(octet_length(content)) * CASE TG_OP WHEN 'INSERT' THEN 1 ELSE -1 END
    FROM changed WHERE content IS NOT NULL GROUP BY workspace_id;
    RETURN NULL;
END
$$;
"""

PARTS = """
ALTER TABLE {table} ALTER {owner} DROP NOT NULL, ALTER content DROP NOT NULL,
    ADD origin_id bigint CONSTRAINT {table}_{table}_fk REFERENCES {table},
    ADD CONSTRAINT {table}_origin_ck CHECK ((content IS NULL) <> (origin_id IS NULL));
CREATE INDEX {table}_origin_id_ix ON {table} (origin_id) WHERE origin_id IS NOT NULL;

INSERT INTO ledger SELECT workspace_id, '{table}', sum(octet_length(content)) FROM {table} GROUP BY workspace_id;
CREATE TRIGGER book_inserts AFTER INSERT ON {table} REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION book_parts();
CREATE TRIGGER book_deletes AFTER DELETE ON {table} REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION book_parts();

-- By default, deleted content waits to be reused until it is a fifth of the table.
ALTER TABLE {table} SET (toast.autovacuum_vacuum_scale_factor = 0.02);
"""


def upgrade() -> None:
    op.execute(CHANGES)
    for table, owner in (("panel_parts", "panel_id"), ("result_parts", "job_id")):
        op.execute(PARTS.format(table=table, owner=owner))
