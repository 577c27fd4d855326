"""What each workspace stores, and how much it may."""

from uuid import UUID

from sqlalchemy import BigInteger, ColumnElement, Connection, Select, delete, func, insert, select, update

from spillnet.errors import NotFound, StorageFull
from spillnet.specs import in_bytes, suggestion
from spillnet.store import audit
from spillnet.store.records import locked
from spillnet.store.rows import Usage
from spillnet.store.schema import jobs, ledger, workspaces


def stored_bytes(*where: ColumnElement[bool]) -> Select[int]:
    """Of panels and results. A part that is shared counts once."""
    return select(func.coalesce(func.sum(ledger.c.bytes), 0).cast(BigInteger)).where(*where)


def pending_bytes(*where: ColumnElement[bool]) -> Select[int]:
    """What the unfinished jobs are expected to add."""
    total = func.coalesce(func.sum(jobs.c.pending_bytes), 0).cast(BigInteger)
    return select(total).where(jobs.c.finished_at.is_(None), *where)


def _usages(default_quota: int | None) -> Select[*tuple[object, ...]]:
    return select(
        workspaces.c.name.label("workspace"),
        stored_bytes(ledger.c.workspace_id == workspaces.c.id).label("stored_bytes"),
        pending_bytes(jobs.c.workspace_id == workspaces.c.id).label("pending_bytes"),
        func.coalesce(workspaces.c.quota_bytes, default_quota).label("quota_bytes"),
    )


def usage(connection: Connection, workspace: UUID, default_quota: int | None) -> Usage:
    return Usage.one(connection, _usages(default_quota).where(workspaces.c.id == workspace))


def every(connection: Connection, default_quota: int | None) -> list[Usage]:
    return Usage.all(connection, _usages(default_quota).order_by(workspaces.c.name))


def set_quota(connection: Connection, workspace: str, size: int | None) -> None:
    """None leaves it to the settings."""
    found = locked(select(workspaces.c.id, workspaces.c.quota_bytes).filter_by(name=workspace), "change")
    if (before := connection.execute(found).one_or_none()) is None:
        hint = suggestion(workspace, connection.scalars(select(workspaces.c.name)).all())
        raise NotFound("workspace_not_found", f'There is no workspace "{workspace}". {hint}')
    connection.execute(update(workspaces).filter_by(id=before.id).values(quota_bytes=size))
    changes = audit.changes({"quota_bytes": before.quota_bytes}, {"quota_bytes": size})
    audit.record_in(connection, before.id, "quota.changed", changes=changes)


def check(connection: Connection, workspace: UUID, needed: int, default_quota: int | None) -> None:
    """Refuse what would pass the quota. The workspace's requests take turns from here on, so that sums are exact."""
    own_quota = connection.scalar(locked(select(workspaces.c.quota_bytes).filter_by(id=workspace), "change"))
    quota = default_quota if own_quota is None else own_quota
    if quota is None:
        return
    used = usage(connection, workspace, quota)
    if used.stored_bytes + used.pending_bytes + needed > quota:
        pending = f", its unfinished jobs will add about {in_bytes(used.pending_bytes)}," if used.pending_bytes else ","
        raise StorageFull(
            "quota_exceeded",
            f"This needs about {in_bytes(needed)}. The workspace stores {in_bytes(used.stored_bytes)}{pending} and its "
            f"quota is {in_bytes(quota)}. Delete jobs or panels, or ask the operator for a larger quota.",
        )


def fold_ledger(connection: Connection) -> None:
    """Replace its rows by their sums, so that it stays quick to read."""
    gone = delete(ledger).returning(ledger).cte()
    keys = (gone.c.workspace_id, gone.c.holder)
    sums = select(*keys, func.sum(gone.c.bytes)).group_by(*keys)
    connection.execute(insert(ledger).from_select(["workspace_id", "holder", "bytes"], sums).add_cte(gone))
