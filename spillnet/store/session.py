"""What spillnet's SQL assumes of a session, whatever the defaults of the server, the database or the role."""

from collections.abc import Mapping
from typing import NamedTuple

import psycopg
from psycopg import sql

from spillnet.errors import Unavailable

LOWEST_VERSION = 13  # For gen_random_uuid().
# A job's last step, a migration or a wait for a row may take long. The URL's `options` can set these all the same.
TIMEOUTS = {"statement_timeout": "0", "lock_timeout": "0", "transaction_timeout": "0", "idle_session_timeout": "0"}
_SETTINGS = {
    "idle_in_transaction_session_timeout": "20s",  # A paused process must not keep a job's row locked.
    "TimeZone": "UTC",
    "DateStyle": "ISO, MDY",
    "IntervalStyle": "postgres",
    "extra_float_digits": "3",  # Below 1, numbers come back rounded.
    "bytea_output": "hex",
    "standard_conforming_strings": "on",
    "array_nulls": "on",
    "transform_null_equals": "off",
    "gin_fuzzy_search_limit": "0",  # Otherwise a search by label leaves out jobs at random.
    "exit_on_error": "off",
    "client_min_messages": "warning",
}
_SINCE_VERSION = {"idle_session_timeout": 14, "transaction_timeout": 17}
HOLDING_SCHEMAS = """
    SELECT DISTINCT nspname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE relname IN ('panel_parts', 'result_parts')"""
# The first on the search path that has spillnet's tables.
OWN_SCHEMA = f"""
    SELECT name FROM unnest(current_schemas(false)) WITH ORDINALITY AS path (name, place)
    WHERE name IN ({HOLDING_SCHEMAS}) ORDER BY place LIMIT 1"""
_FACTS = f"""
    SELECT pg_backend_pid(), quote_ident(({OWN_SCHEMA})),
        current_setting('server_encoding'), current_setting('session_replication_role')"""


class Unsuitable(Unavailable):
    """Waiting does not cure it: the operator must change the database, the role or the URL."""

    def __init__(self, message: str) -> None:
        super().__init__("database_unsuitable", message)


class Pooled(NamedTuple):
    """A connection to a pooler, which may give each transaction another session."""

    opening: str
    """The statements that begin each transaction."""


def configure(connection: psycopg.Connection, chosen: Mapping[str, str]) -> Pooled | None:
    """Set a new connection up, or refuse its server. chosen: the settings that the URL gave."""
    version = connection.info.server_version // 10_000
    if version < LOWEST_VERSION:
        raise Unsuitable(f"spillnet needs Postgres {LOWEST_VERSION} or later, and this server is version {version}.")
    wanted = {**TIMEOUTS, **_SETTINGS, **chosen}
    settings = {name: value for name, value in wanted.items() if version >= _SINCE_VERSION.get(name, 0)}
    with connection.transaction():
        try:
            connection.execute(_statements(connection, settings, local=True))
        except psycopg.DataError as error:
            raise Unsuitable(f"Mend the options in SPILLNET_DATABASE_URL: {error.diag.message_primary}.") from None
        ((pid, schema, encoding, replication_role),) = connection.execute(_FACTS)
        _require(encoding, replication_role)
        if schema:
            settings["search_path"] = schema  # So that no name finds another application's table.
        if is_pooled(connection, pid):
            connection.prepare_threshold = None
            return Pooled(_statements(connection, settings, local=True))
        connection.execute(_statements(connection, settings, local=False))
    return None


def is_pooled(connection: psycopg.BaseConnection[tuple[object, ...]], backend_pid: int) -> bool:
    """A pooler greets its client with a process id of its own making, since it must route cancellations."""
    return connection.info.backend_pid != backend_pid


def explain_refusal(error: psycopg.Error) -> None:
    """Raise for PgBouncer's refusals, which would pass for an outage."""
    if "unsupported startup parameter" in str(error):
        raise Unsuitable(
            "The pooler refuses the `options` in SPILLNET_DATABASE_URL, so keep only search_path and time-outs there, "
            "and set the others with ALTER ROLE."
        ) from None
    if "statement pooling mode" in str(error):
        raise Unsuitable("The pooler allows no transactions, so set its pool_mode to session or transaction.") from None


def _require(encoding: str, replication_role: str) -> None:
    if encoding != "UTF8":
        raise Unsuitable(
            f"The database's encoding is {encoding}, which cannot hold every name, so use one that is made with "
            "`CREATE DATABASE spillnet ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0`."
        )
    if replication_role == "replica":
        raise Unsuitable(
            "session_replication_role is `replica`, which turns off the foreign keys and triggers that spillnet needs, "
            "so reset it for this role and database."
        )


def _statements(connection: psycopg.Connection, settings: Mapping[str, str], local: bool) -> str:
    """SET would take a search path of several schemas for one name, and set_config does not."""
    each = [
        sql.SQL("SELECT set_config('search_path', {}, {})").format(value, local)
        if name == "search_path"
        else sql.SQL("SET LOCAL {} = {}" if local else "SET {} = {}").format(sql.Identifier(name), value)
        for name, value in settings.items()
    ]
    return sql.SQL("; ").join(each).as_string(connection)
