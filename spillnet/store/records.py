"""Finding, locking and listing the rows of a workspace."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any, Generic, Literal, TypeVar
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Executable, Select, Table, bindparam, func, select, tuple_

from spillnet.errors import InvalidInput, NotFound
from spillnet.store.rows import JobRow, MonitorRow, PanelRow, TopLevelRow

RowT = TypeVar("RowT", bound=TopLevelRow)
KeyedT = TypeVar("KeyedT", JobRow, MonitorRow, PanelRow)
SelectT = TypeVar("SelectT", bound=Select[*tuple[object, ...]])

SECONDS_PER_DAY = 86_400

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


def now(connection: Connection) -> datetime:
    moment: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return moment


def locked(query: SelectT, lock: Lock, skip_locked: bool = False) -> SelectT:
    """The query, holding its rows until the transaction ends."""
    return query.with_for_update(read=lock == "keep", key_share=lock != "delete", skip_locked=skip_locked)


def find(
    connection: Connection, row_type: type[RowT], workspace: UUID, id: UUID | str, lock: Lock | None = None
) -> RowT:
    """The row, or `NotFound`: also for a malformed id, and for another workspace's."""
    noun = _noun(row_type)
    row = row_type.one_or_none(connection, _by_id(row_type.table, lock), workspace=workspace, id=as_uuid(id))
    if row is None:
        raise NotFound(f"{noun}_not_found", f'There is no {noun} with the id "{str(id)[:60]}".')
    return row


@cache
def _by_id(table: Table, lock: Lock | None) -> Executable:
    """Built once, since building a statement takes longer than Postgres does to answer it."""
    query = select(table).filter_by(workspace_id=bindparam("workspace"), id=bindparam("id"))
    return locked(query, lock) if lock else query


def as_uuid(id: UUID | str) -> UUID | None:
    """None for a malformed one, which matches no row."""
    try:
        return UUID(str(id))
    except ValueError:
        return None


def replay(
    connection: Connection, row_type: type[KeyedT], workspace: UUID, idempotency_key: str | None, fingerprint: str
) -> KeyedT | None:
    """The panel, job or monitor that this key already made, if any."""
    if idempotency_key is None:
        return None
    query = select(row_type.table).filter_by(workspace_id=workspace, idempotency_key=idempotency_key)
    row = row_type.one_or_none(connection, query)
    if row is not None and row.fingerprint != fingerprint:
        raise InvalidInput(
            "idempotency_key_reused",
            f"This Idempotency-Key made {_noun(row_type)} {row.id} from another request. Use a new key.",
            "Idempotency-Key",
        )
    return row


def _noun(row_type: type[TopLevelRow]) -> str:
    return row_type.table.name.removesuffix("s")


def newest_first(
    connection: Connection,
    row_type: type[RowT],
    workspace: UUID,
    limit: int,
    cursor: str | None,
    labels: Iterable[tuple[str, str | None]] = (),
    **equal: object,
) -> Page[RowT]:
    """A page of the rows that match each `equal` that is not None.

    labels: keys that a row must have, each with the value that it must have, if any.
    """
    table = row_type.table
    wanted = {name: value for name, value in equal.items() if value is not None}
    query = select(table).filter_by(workspace_id=workspace, **wanted)
    for key, value in labels:
        query = query.where(table.c.labels.has_key(key) if value is None else table.c.labels.contains({key: value}))
    return paged(connection, row_type, query, limit, cursor)


def paged(
    connection: Connection,
    row_type: type[RowT],
    query: Select[*tuple[Any, ...]],
    limit: int,
    cursor: str | None,
    by: str | None = None,
) -> Page[RowT]:
    """Newest first. by: a text column, whose descending order comes before that."""
    leading = [by] if by else []
    order = [row_type.table.c[name] for name in (*leading, "created_at", "id")]
    if cursor is not None:
        query = query.where(tuple_(*order) < _read_cursor(cursor, len(leading)))
    # One row too many tells whether another page follows.
    rows = row_type.all(connection, query.order_by(*(column.desc() for column in order)).limit(limit + 1))
    if len(rows) <= limit:
        return Page(rows, next_cursor=None)
    last = rows[limit - 1]
    mark = " ".join([*(getattr(last, name) for name in leading), last.created_at.isoformat(), str(last.id)])
    return Page(rows[:limit], next_cursor=urlsafe_b64encode(mark.encode()).decode().rstrip("="))


def bad_cursor() -> InvalidInput:
    message = "The cursor is not one of this list's. Follow the `next` link as it is."
    return InvalidInput("invalid_cursor", message, "cursor")


def _read_cursor(cursor: str, texts: int) -> tuple[object, ...]:
    try:
        *leading, created_at, id = urlsafe_b64decode(cursor + "==").decode().split(" ")
        if len(leading) == texts and all(text.isprintable() for text in leading):
            return *leading, datetime.fromisoformat(created_at), UUID(id)
    except ValueError:
        pass
    raise bad_cursor()
