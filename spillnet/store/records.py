"""Finding, locking and listing the rows of a workspace."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Generic, Literal, TypeVar
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Select, func, select, tuple_

from spillnet.errors import InvalidInput, NotFound
from spillnet.store.rows import TopLevelRow

RowT = TypeVar("RowT", bound=TopLevelRow)
SelectT = TypeVar("SelectT", bound=Select[*tuple[object, ...]])

Lock = Literal["keep", "change", "delete"]
"""What a transaction means to do with a row.

    keep     FOR KEY SHARE      nobody may delete it
    change   FOR NO KEY UPDATE  nobody else may change or delete it, but others may keep it
    delete   FOR UPDATE         nobody else may lock it at all
"""


@dataclass(frozen=True)
class Page(Generic[RowT]):
    rows: list[RowT]
    next_cursor: str | None


def from_now(seconds: float) -> ColumnElement[datetime]:
    """By the database's clock, the only one that all machines share."""
    return func.clock_timestamp() + timedelta(seconds=seconds)


def locked(query: SelectT, lock: Lock, skip_locked: bool = False) -> SelectT:
    """The query, holding its rows until the transaction ends."""
    return query.with_for_update(read=lock == "keep", key_share=lock != "delete", skip_locked=skip_locked)


def find(
    connection: Connection, row_type: type[RowT], workspace: UUID, id: UUID | str, lock: Lock | None = None
) -> RowT:
    """The row, or `NotFound`: also for a malformed id, and for another workspace's."""
    noun = row_type.table.name.removesuffix("s")
    missing = NotFound(f"{noun}_not_found", f'There is no {noun} with the id "{str(id)[:60]}".')
    try:
        parsed_id = UUID(str(id))
    except ValueError:
        raise missing from None

    query = select(row_type.table).filter_by(workspace_id=workspace, id=parsed_id)
    if lock:
        query = locked(query, lock)
    row = row_type.one_or_none(connection, query)
    if row is None:
        raise missing
    return row


def newest_first(
    connection: Connection, row_type: type[RowT], workspace: UUID, limit: int, cursor: str | None, **equal: object
) -> Page[RowT]:
    """A page of the rows that match each `equal` that is not None."""
    table = row_type.table
    wanted = {name: value for name, value in equal.items() if value is not None}
    query = select(table).filter_by(workspace_id=workspace, **wanted)
    if cursor is not None:
        query = query.where(tuple_(table.c.created_at, table.c.id) < _read_cursor(cursor))

    # One row too many tells whether another page follows.
    query = query.order_by(table.c.created_at.desc(), table.c.id.desc()).limit(limit + 1)
    rows = row_type.all(connection, query)
    if len(rows) <= limit:
        return Page(rows, next_cursor=None)
    return Page(rows[:limit], next_cursor=_cursor_after(rows[limit - 1]))


def bad_cursor() -> InvalidInput:
    message = "The cursor is not one of this list's. Follow the `next` link as it is."
    return InvalidInput("invalid_cursor", message, "cursor")


def _cursor_after(row: TopLevelRow) -> str:
    mark = f"{row.created_at.isoformat()} {row.id}"
    return urlsafe_b64encode(mark.encode()).decode().rstrip("=")


def _read_cursor(cursor: str) -> tuple[datetime, UUID]:
    try:
        created_at, id = urlsafe_b64decode(cursor + "==").decode().split(" ")
        return datetime.fromisoformat(created_at), UUID(id)
    except ValueError:
        raise bad_cursor() from None
