"""Finding and listing the rows of a workspace."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Table, func, select, tuple_

from spillnet.errors import InvalidInput, NotFound
from spillnet.store.database import Record

Page = tuple[list[Record], str | None]
"""Rows, and the next page's cursor."""


def from_now(seconds: float) -> ColumnElement[Any]:
    """By the database's clock, the only one that all machines share."""
    return func.clock_timestamp() + timedelta(seconds=seconds)


def find(connection: Connection, table: Table, workspace: UUID, id: UUID | str, **lock: bool) -> Record:
    """The row, or `NotFound`: also for a malformed id, and for another workspace's.

    lock: the arguments of `with_for_update`, if the row is to be locked.
    """
    noun = table.name.removesuffix("s")
    missing = NotFound(f"{noun}_not_found", f'There is no {noun} with the id "{str(id)[:60]}".')
    try:
        query = select(table).where(table.c.workspace_id == workspace, table.c.id == UUID(str(id)))
    except ValueError:
        raise missing from None
    if lock:
        query = query.with_for_update(**lock)  # type: ignore[arg-type]
    if (row := connection.execute(query).one_or_none()) is None:
        raise missing
    return row


def newest_first(
    connection: Connection, table: Table, workspace: UUID, limit: int, cursor: str | None, **equal: Any
) -> Page:
    """A page of the rows that match each `equal` that is not None, and the next page's cursor."""
    wanted = {name: value for name, value in equal.items() if value is not None}
    query = select(table).filter_by(workspace_id=workspace, **wanted)
    if cursor is not None:
        query = query.where(tuple_(table.c.created_at, table.c.id) < _read_cursor(cursor))
    query = query.order_by(table.c.created_at.desc(), table.c.id.desc()).limit(limit + 1)
    rows = list(connection.execute(query))
    if len(rows) <= limit:
        return rows, None
    last = rows[limit - 1]
    mark = f"{last.created_at.isoformat()} {last.id}"
    return rows[:limit], urlsafe_b64encode(mark.encode()).decode().rstrip("=")


def bad_cursor() -> InvalidInput:
    message = "The cursor is not one of this list's. Follow the `next` link as it is."
    return InvalidInput("invalid_cursor", message, "cursor")


def _read_cursor(cursor: str) -> tuple[datetime, UUID]:
    try:
        moment, id = urlsafe_b64decode(cursor + "==").decode().split(" ")
        return datetime.fromisoformat(moment), UUID(id)
    except ValueError:
        raise bad_cursor() from None
