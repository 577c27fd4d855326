"""Parts that several panels, or several runs of a monitor, have in common.

One row holds a part's content, and the others borrow it. When its owner goes, that row stays, with no owner, until
the last borrower has gone. Whoever borrows or releases first locks the rows that hold the content, in one order.
"""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Integer,
    Table,
    any_,
    delete,
    exists,
    func,
    insert,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY

from spillnet.store.parts import PartRef
from spillnet.store.records import locked

# Small parts are joined up to this size, which bounds what one append writes again of a table.
JOINED_BYTES = 2**20
# A part joins those after it unless it is this many times as large. So few small ones are left, and a row is
# written again only a few times.
GROWTH = 2


class Inheritance(NamedTuple):
    borrowed: list[PartRef]
    rewritten: list[PartRef]
    """They follow the borrowed ones. The last may hold rows that are not inherited."""


def inherit(parts: Sequence[PartRef], through: datetime) -> Inheritance:
    """How to take over a table's rows up to a date. The parts run by date."""
    wanted = [part for part in parts if part.overlaps(datetime.min, through)]
    whole = next((at for at, part in enumerate(wanted) if (part.last_date or datetime.max) > through), len(wanted))
    first = max(0, min(whole, len(wanted) - 1))
    size = sum(part.size for part in wanted[first:])
    while first and wanted[first - 1].size <= min(GROWTH * size, JOINED_BYTES - size):
        first -= 1
        size += wanted[first].size
    nothing_to_join = first == whole - 1 == len(wanted) - 1
    if nothing_to_join:
        return Inheritance(wanted, [])
    return Inheritance(wanted[:first], wanted[first:])


def borrow(connection: Connection, holder: Table, parts: Sequence[PartRef], **owner: object) -> None:
    """Give the owner these parts, before any of its own. The caller keeps the lender from being deleted."""
    ids = [part.id for part in parts]
    if not ids:
        return
    _lock(connection, holder, _among(holder.c.id, ids))
    sequences = list(range(-len(ids), 0))
    wanted = func.unnest(literal(ids, ARRAY(BigInteger)), literal(sequences, ARRAY(Integer)))
    listed = wanted.table_valued("id", "sequence").render_derived()
    values = {
        **{name: holder.c[name] for name in ("workspace_id", "name", "first_date", "last_date", "row_count")},
        **{name: literal(value, holder.c[name].type) for name, value in owner.items()},
        "origin_id": holder.c.id,
        "sequence": listed.c.sequence,
    }
    rows = select(*values.values()).join_from(holder, listed, holder.c.id == listed.c.id)
    connection.execute(insert(holder).from_select(list(values), rows))


def release(connection: Connection, owner: Column[UUID], ids: Collection[UUID]) -> None:
    """Take all parts from these owners, and delete the content that nobody else has borrowed."""
    holder = owner.table
    theirs = select(func.coalesce(holder.c.origin_id, holder.c.id)).where(owner.in_(ids)).correlate(None)
    origins = _among(holder.c.id, _lock(connection, holder, holder.c.id.in_(theirs)))
    connection.execute(delete(holder).where(owner.in_(ids), holder.c.origin_id.is_not(None)))

    is_borrowed = exists().where(holder.alias().c.origin_id == holder.c.id)
    connection.execute(delete(holder).where(origins, owner.in_(ids) | owner.is_(None), ~is_borrowed))
    connection.execute(update(holder).where(owner.in_(ids)).values({owner: None}))


def _lock(connection: Connection, holder: Table, which: ColumnElement[bool]) -> Sequence[int]:
    return connection.scalars(locked(select(holder.c.id).where(which).order_by(holder.c.id), "delete")).all()


def _among(column: ColumnElement[int], ids: Sequence[int]) -> ColumnElement[bool]:
    """As one array, since a statement takes only so many parameters."""
    return column == any_(literal(list(ids), ARRAY(BigInteger)))
