"""Bringing the database's schema up to date."""

from functools import cache
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from spillnet.errors import Conflict

MIGRATION_LOCK = int.from_bytes(b"spillnet")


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


def upgrade(connection: Connection) -> None:
    """Safe to run from several processes at once: the later ones wait, then find nothing to do."""
    connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in _revisions():
        raise Conflict(
            "database_too_new", f"The database is at revision {current}, from a newer spillnet. Upgrade spillnet."
        )
    command.upgrade(alembic_config(connection), "head")


def is_migrated(connection: Connection) -> bool:
    """True for a newer schema too, so that old processes keep serving during an upgrade."""
    current = MigrationContext.configure(connection).get_current_revision()
    outdated = _revisions()[1:]
    return current is not None and current not in outdated
