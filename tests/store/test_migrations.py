import pytest
from sqlalchemy import text

from spillnet.errors import Conflict
from spillnet.store.migrate import is_migrated, upgrade
from spillnet.store.schema import metadata

CATALOGUE = """
SELECT table_name || '.' || column_name || ' ' || data_type || ' ' || is_nullable || ' '
       || is_identity || ' ' || coalesce(column_default, '')
FROM information_schema.columns WHERE table_schema = current_schema()
UNION SELECT conname || ' ' || pg_get_constraintdef(oid) FROM pg_constraint
WHERE connamespace = current_schema()::regnamespace AND contype <> 'n'
UNION SELECT replace(indexdef, current_schema() || '.', '') FROM pg_indexes
WHERE schemaname = current_schema()
"""


def test_migrations_build_what_the_models_describe(database):
    """Read from Postgres's own catalogue, since Alembic's comparison skips check constraints."""
    with database.transaction() as connection:
        migrated = {line for line in connection.scalars(text(CATALOGUE)) if "alembic" not in line}
        connection.execute(text("CREATE SCHEMA models; SET LOCAL search_path = models"))
        metadata.create_all(connection, checkfirst=False)
        assert migrated == set(connection.scalars(text(CATALOGUE)))


def test_a_newer_database_is_served_but_not_migrated(database):
    with database.transaction() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
        assert is_migrated(connection)
        with pytest.raises(Conflict, match="newer spillnet"):
            upgrade(connection)
