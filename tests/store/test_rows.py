"""The typed rows, against the tables that they come from."""

import re
from dataclasses import fields
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import pytest
from sqlalchemy import JSON, select, text
from sqlalchemy.dialects import postgresql

from spillnet import resources
from spillnet.panels.panel import Frequency
from spillnet.store import keys, outbox, records, rows, schema, webhooks
from spillnet.store.schema import DEFAULT_WORKSPACE
from tests.support.events import job_ended

ROW_TYPES = [value for value in vars(rows).values() if isinstance(value, type) and hasattr(value, "table")]
JOINED = {
    rows.ListedKey: {"workspace": schema.workspaces.c.name},
    rows.DueDelivery: {name: schema.webhooks.c[name] for name in ("url", "secret", "previous_secret")},
}
SUMMED_OVER = {rows.TallyTotal: "workspace_id"}


def stored_as(hint):
    """The plain type behind a field's annotation, and whether it may be None."""
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    (main,) = set(options) - {NoneType}
    plain = str if get_origin(main) is Literal else get_origin(main) or main
    return plain, NoneType in options


@pytest.mark.parametrize("row_type", ROW_TYPES)
def test_a_row_has_the_columns_of_its_table(row_type):
    columns = {column.name: column for column in row_type.table.c} | JOINED.get(row_type, {})
    columns.pop(SUMMED_OVER.get(row_type), None)
    assert {field.name for field in fields(row_type)} == set(columns)

    hints = get_type_hints(row_type, {"Frequency": Frequency} | vars(resources) | vars(rows))
    for name, column in columns.items():
        plain, optional = stored_as(hints[name])
        assert optional == column.nullable, name
        assert plain in ((dict, list) if isinstance(column.type, JSON) else (column.type.python_type,)), name


@pytest.mark.parametrize(
    ("literal", "table", "check"),
    [(resources.Status, schema.jobs, "jobs_status_ck"), (rows.Step, schema.chunks, "chunks_step_ck")],
)
def test_a_literal_lists_what_the_database_allows(literal, table, check):
    (constraint,) = (constraint for constraint in table.constraints if constraint.name == check)
    assert set(re.findall(r"'(\w+)'", str(constraint.sqltext))) == set(get_args(literal))


@pytest.mark.parametrize(
    ("lock", "clause"), [("keep", "FOR KEY SHARE"), ("change", "FOR NO KEY UPDATE"), ("delete", "FOR UPDATE")]
)
def test_a_lock_is_the_one_that_its_name_promises(lock, clause):
    query = records.locked(select(schema.jobs), lock)
    assert str(query.compile(dialect=postgresql.dialect())).endswith(clause)


def test_a_newer_schema_with_more_columns_is_served(database):
    with database.transaction() as connection:
        for table in schema.metadata.tables:
            connection.execute(text(f"ALTER TABLE {table} ADD COLUMN novelty integer NOT NULL DEFAULT 1"))

        webhook = webhooks.create(connection, DEFAULT_WORKSPACE, "https://hooks.example", ["job.failed"])
        assert webhooks.page(connection, DEFAULT_WORKSPACE, 10, None).rows == [webhook]
        webhooks.announce(connection, DEFAULT_WORKSPACE, job_ended("failed"))
        assert [delivery.secret for delivery in outbox.claim_due(connection, 10, 60)] == [webhook.secret]
        id, key = keys.create(connection, "default", "", read_only=False)
        assert keys.find(connection, key).id == id
        assert [listed.workspace for listed in keys.every(connection)] == ["default"]
