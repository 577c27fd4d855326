"""Workspaces share the workers' time evenly, by fair queueing on a clock that counts seconds of work.

A turn begins where the workspace's last one ended, and the workspace whose last turn ended first goes next. One
that was idle begins no earlier than the latest turn of all did, so it has saved up nothing.
"""

from collections.abc import Sequence
from functools import cache
from uuid import UUID

from sqlalchemy import ColumnElement, Connection, Double, Executable, bindparam, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.store.schema import jobs, turns, workspaces


def in_order(connection: Connection, job_waits: ColumnElement[bool]) -> Sequence[UUID]:
    """The workspaces that have such a job."""
    has_one = exists().where(jobs.c.workspace_id == workspaces.c.id, job_waits)
    waiting = select(workspaces.c.id).outerjoin(turns).where(has_one)
    return connection.scalars(waiting.order_by(turns.c.ends.nulls_first())).all()


def begin(connection: Connection, workspace: UUID, seconds: float) -> None:
    """seconds: how long the turn is expected to last."""
    connection.execute(_beginning(), {"workspace": workspace, "seconds": seconds})


@cache
def _beginning() -> Executable:
    seconds = bindparam("seconds", type_=Double)
    now = select(func.coalesce(func.max(turns.alias().c.began), 0.0)).scalar_subquery()
    first = upsert(turns).values(workspace_id=bindparam("workspace"), began=now, ends=now + seconds)
    began = func.greatest(turns.c.ends, first.excluded.began)
    later = {"began": began, "ends": began + seconds}
    return first.on_conflict_do_update(constraint=turns.primary_key, set_=later)


def correct(connection: Connection, workspace: UUID, extra_seconds: float) -> None:
    """A turn took this much longer than was expected, or less long."""
    connection.execute(update(turns).filter_by(workspace_id=workspace).values(ends=turns.c.ends + extra_seconds))
