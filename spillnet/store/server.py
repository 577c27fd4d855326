"""How the Postgres server is set up, for `spillnet doctor`."""

from typing import NamedTuple

import psycopg
from sqlalchemy import Connection, text

from spillnet.store.session import HOLDING_SCHEMAS

_FACTS = text(f"""
    SELECT split_part(current_setting('server_version'), ' ', 1), current_setting('is_superuser') = 'on',
        ARRAY(
            SELECT name FROM unnest(ARRAY['fsync', 'synchronous_commit', 'autovacuum']) AS name
            WHERE current_setting(name) = 'off'
        ),
        current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int
            - (SELECT sum(numbackends)::int FROM pg_stat_database),
        (SELECT min(most) FROM (
            SELECT rolconnlimit FROM pg_roles WHERE rolname = session_user
            UNION SELECT datconnlimit FROM pg_database WHERE datname = current_database()
        ) AS limits (most) WHERE most >= 0),
        ARRAY(SELECT nspname::text FROM ({HOLDING_SCHEMAS}) AS holding ORDER BY 1)""")
_NOT_COUNTING = text("""
    SELECT name FROM unnest(ARRAY['panel_parts', 'result_parts']) AS name WHERE 2 > (
        SELECT count(*) FROM pg_trigger
        WHERE tgrelid = to_regclass(name) AND tgname IN ('book_inserts', 'book_deletes') AND tgenabled IN ('O', 'A')
    )""")
_MAY_EXPIRE_AUDIT = text("SELECT has_table_privilege('audit', 'UPDATE') AND has_table_privilege('audit', 'DELETE')")
_DELETES_OTHERS_AUDIT = text("""
    SELECT has_table_privilege(oid, 'DELETE') AND NOT pg_has_role(relowner, 'USAGE')
    FROM pg_class WHERE oid = 'audit'::regclass""")


class Server(NamedTuple):
    version: str
    is_superuser: bool
    turned_off: list[str]
    free_connections: int
    connection_limit: int | None
    """The role's or the database's, whichever is lower."""
    schemas_with_tables: list[str]
    address: str
    """Empty for a Unix socket."""
    is_encrypted: bool
    is_pooled: bool


def describe(connection: Connection) -> Server:
    link = connection.connection.driver_connection
    assert isinstance(link, psycopg.Connection)
    facts = connection.execute(_FACTS).one()
    return Server._make([*facts, link.info.hostaddr, link.pgconn.ssl_in_use, bool(connection.info["pooled"])])


def tables_not_counted(connection: Connection) -> list[str]:
    """Those whose triggers no longer keep the ledger of storage."""
    return list(connection.scalars(_NOT_COUNTING))


def may_expire_audit(connection: Connection) -> bool:
    return bool(connection.scalar(_MAY_EXPIRE_AUDIT))


def needlessly_deletes_audit(connection: Connection) -> bool:
    """Whether the role has a privilege that could be revoked. An owner could grant it to itself again."""
    return bool(connection.scalar(_DELETES_OTHERS_AUDIT))
