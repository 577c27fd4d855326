"""The audit trail, who made what, keys' expiry, idempotent uploads, rotated secrets, and counts of requests.

No stored content is read or moved, so this is quick on a large database.
"""

from alembic import op

revision = "0005"
down_revision = "0004"

CHANGES = """
ALTER TABLE panels ADD created_by text, ADD idempotency_key text, ADD fingerprint text,
    ADD CONSTRAINT panels_workspace_id_idempotency_key_uq UNIQUE (workspace_id, idempotency_key);
ALTER TABLE jobs ADD created_by text;
ALTER TABLE monitors ADD created_by text;
ALTER TABLE api_keys ADD expires_at timestamptz, ADD last_used_at timestamptz;
ALTER TABLE webhooks ADD previous_secret text, ADD previous_secret_until timestamptz;
ALTER TABLE deliveries ADD earlier_attempts integer NOT NULL DEFAULT 0;

CREATE TABLE request_tallies (
    method text NOT NULL,
    route text NOT NULL,
    status integer NOT NULL,
    bucket double precision NOT NULL,
    number bigint NOT NULL,
    seconds double precision NOT NULL,
    CONSTRAINT request_tallies_pk PRIMARY KEY (method, route, status, bucket)
);

CREATE TABLE audit (
    id uuid CONSTRAINT audit_pk PRIMARY KEY DEFAULT gen_random_uuid(),
    workspace_id uuid NOT NULL,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    action text NOT NULL,
    actor text NOT NULL,
    actor_name text,
    client text,
    request_id text,
    subject_id uuid,
    details json NOT NULL
);
CREATE INDEX audit_workspace_id_created_at_id_ix ON audit (workspace_id, created_at, id);
CREATE INDEX audit_created_at_id_ix ON audit (created_at, id);
CREATE INDEX audit_subject_id_ix ON audit (subject_id);

CREATE FUNCTION keep_audit() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'DELETE' AND current_setting('spillnet.audit_expiring', true) = 'on' THEN
        RETURN NULL;
    END IF;
    RAISE 'The audit trail is append-only.';
END
$$;
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit
    FOR EACH STATEMENT EXECUTE FUNCTION keep_audit();

-- Revision 0003 froze the search path, whose "$user" means another schema after a restore under another role.
CREATE OR REPLACE FUNCTION book_parts() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'INSERT INTO ' || quote_ident(TG_TABLE_SCHEMA) || '.ledger
        SELECT workspace_id, $1, sum(octet_length(content)) * $2
        FROM changed WHERE content IS NOT NULL GROUP BY workspace_id'
    USING TG_TABLE_NAME, CASE TG_OP WHEN 'INSERT' THEN 1 ELSE -1 END;
    RETURN NULL;
END
$$;
"""


def upgrade() -> None:
    op.execute(CHANGES)
