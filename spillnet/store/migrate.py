"""Bringing the database's schema up to date, and telling whether it can be used."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from psycopg.errors import DuplicateFunction, DuplicateObject, DuplicateTable, InsufficientPrivilege
from sqlalchemy import Connection, column, exc, func, select, table, text

from spillnet.errors import Conflict
from spillnet.specs import listed
from spillnet.store.database import not_migrated
from spillnet.store.schema import metadata
from spillnet.store.session import OWN_SCHEMA, Unsuitable

MIGRATION_LOCK = int.from_bytes(b"spillnet")
VERSION_TABLE = "alembic_version"
# Earlier versions wrote their revision into any alembic_version on the search path, even another application's.
# Such a schema has none of its own, and its newest table tells its revision.
_FIRST_MADE_BY = {"request_tallies": "0005", "monitor_versions": "0004", "ledger": "0003", "api_keys": "0002"}
_OWN_SCHEMA_ADVICE = "so give spillnet a schema of its own, with `options=-c%20search_path%3DNAME` in its URL."
# One statement, so that a migration that commits meanwhile is seen wholly or not at all.
_PLACE = text(f"""
    SELECT name, quote_ident(name), quote_ident(current_user), own IS NOT NULL, ARRAY(
        SELECT relname::text FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE nspname = name
    ) FROM (SELECT ({OWN_SCHEMA}) AS own) AS found, coalesce(own, current_schema()) AS name""")
_PRIVILEGES = text("""
    SELECT relname, ARRAY(
        SELECT needed FROM unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS needed
        WHERE NOT has_table_privilege(pg_class.oid, needed)
    ) FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE nspname = :schema AND relname = ANY(:tables)""")
# Only the audit trail's retention needs these, so an operator may withhold them.
_OPTIONAL = {"audit": {"UPDATE", "DELETE"}}


class Place(NamedTuple):
    """Where spillnet's tables are, or are to be made."""

    schema: str
    quoted_schema: str
    quoted_role: str
    revision: str | None
    has_version_table: bool

    @property
    def is_migrated(self) -> bool:
        """True for a newer schema too, so that old processes keep serving during an upgrade."""
        return self.revision is not None and self.revision not in _revisions()[1:]

    @property
    def is_too_new(self) -> bool:
        return self.revision is not None and self.revision not in _revisions()


def alembic_config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    folder = str(files("spillnet.migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))  # Alembic interpolates a lone %.
    return config


@cache
def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def locate(connection: Connection) -> Place:
    schema, quoted, role, is_ours, relations = connection.execute(_PLACE).one()
    if schema is None:
        path = connection.scalar(select(func.current_setting("search_path")))
        raise Unsuitable(
            f"The search path ({path}) names no schema that the role {role} may use, so create one with "
            f"`CREATE SCHEMA NAME AUTHORIZATION {role}`, or grant USAGE on it."
        )
    if not is_ours:
        if taken := sorted({VERSION_TABLE, *metadata.tables}.intersection(relations)):
            raise Unsuitable(f"The schema {quoted} has another application's {listed(taken)}, {_OWN_SCHEMA_ADVICE}")
        return Place(schema, quoted, role, None, False)
    revision = None
    if VERSION_TABLE in relations:
        revision = connection.scalar(select(table(VERSION_TABLE, column("version_num"), schema=schema)))
    by_tables = next((made_by for name, made_by in _FIRST_MADE_BY.items() if name in relations), "0001")
    return Place(schema, quoted, role, revision or by_tables, revision is not None)


def upgrade(connection: Connection) -> None:
    """Safe to run from several processes at once: the later ones wait, then find nothing to do."""
    connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
    place = locate(connection)
    if place.is_too_new:
        raise Conflict(
            "database_too_new",
            f"The database is at revision {place.revision}, from a newer spillnet. Upgrade spillnet.",
        )
    # Alembic then sees no other schema's version table.
    connection.execute(select(func.set_config("search_path", place.quoted_schema, True)))
    try:
        if place.revision and not place.has_version_table:
            command.stamp(alembic_config(connection), place.revision)
        command.upgrade(alembic_config(connection), "head")
    except exc.ProgrammingError as error:
        _explain(error.orig, place)
        raise


def _explain(cause: BaseException | None, place: Place) -> None:
    if isinstance(cause, InsufficientPrivilege):
        raise Unsuitable(
            f"The role {place.quoted_role} may not migrate ({cause.diag.message_primary}), so use the role that owns "
            f"spillnet's tables, if there are any, and `GRANT CREATE ON SCHEMA {place.quoted_schema}` to it."
        ) from None
    if isinstance(cause, DuplicateTable | DuplicateFunction | DuplicateObject):
        raise Unsuitable(
            f"The migration needs a name that is taken in the schema {place.quoted_schema} "
            f"({cause.diag.message_primary}), so rename that, or move it to another schema."
        ) from None


def is_migrated(connection: Connection) -> bool:
    return locate(connection).is_migrated


def require_usable(connection: Connection) -> None:
    """Raise unless every table is there, up to date, and open to this role."""
    place = locate(connection)
    if not place.is_migrated:
        raise not_migrated()
    found = connection.execute(_PRIVILEGES, {"schema": place.schema, "tables": list(metadata.tables)})
    lacking = {name: set(privileges) - _OPTIONAL.get(name, set()) for name, privileges in found}
    if missing := sorted(metadata.tables.keys() - lacking.keys()):
        raise Unsuitable(
            f"The schema {place.quoted_schema} has lost spillnet's {listed(missing)}, so restore it from a backup."
        )
    if closed := sorted(name for name, privileges in lacking.items() if privileges):
        raise Unsuitable(
            f"The role {place.quoted_role} lacks privileges on {listed(closed, 3)}, so run `GRANT SELECT, INSERT, "
            f"UPDATE, DELETE ON ALL TABLES IN SCHEMA {place.quoted_schema} TO {place.quoted_role}`."
        )
