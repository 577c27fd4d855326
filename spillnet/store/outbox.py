"""Choosing the deliveries to send next, so that no receiver and no workspace holds up another.

Each has slots of its own, counted over all API processes. Two processes that claim at the same moment
can each fill them, which is rare and harmless, and spares them a lock.
"""

from uuid import UUID

from sqlalchemy import CTE, Connection, Select, case, func, select, true, update

from spillnet.store.records import from_now, locked
from spillnet.store.rows import DueDelivery
from spillnet.store.schema import deliveries, webhooks
from spillnet.store.webhooks import IS_NOT_PAUSED

RECEIVER_SLOTS = 8
WORKSPACE_SLOTS = 32
# Unlike the running clock, this can bound a scan of an index.
_NOW = func.statement_timestamp()
_IS_DUE = deliveries.c.due_at <= _NOW


def claim_due(connection: Connection, room: int, lease_seconds: float) -> list[DueDelivery]:
    """Up to `room` deliveries, and beyond that one for each workspace that has none under way.

    Each becomes due again after the lease, in case its sender dies.
    """
    ids = connection.scalars(_next_ids(room)).all()
    if not ids:
        return []
    # As a CTE it runs once. It asks again what is due, since another process may have been quicker.
    free = locked(select(deliveries.c.id).where(deliveries.c.id.in_(ids), _IS_DUE), "change", skip_locked=True).cte()
    claimed = update(deliveries).where(deliveries.c.id.in_(free.select()), deliveries.c.webhook_id == webhooks.c.id)
    lease_end = from_now(lease_seconds)
    claimed = claimed.values(attempts=deliveries.c.attempts + 1, due_at=lease_end, sending_until=lease_end)
    previous = case((webhooks.c.previous_secret_until > _NOW, webhooks.c.previous_secret)).label("previous_secret")
    return DueDelivery.all(connection, claimed.returning(deliveries, webhooks.c.url, webhooks.c.secret, previous))


def _next_ids(room: int) -> Select[UUID]:
    """A delivery's slot is its number among those under way, were it sent. Low slots go first."""
    offered = _oldest_of_each_receiver()
    in_order = (offered.c.receiver_slot, offered.c.due_at)
    slot = offered.c.workspace_busy + func.row_number().over(partition_by=offered.c.workspace_id, order_by=in_order)
    in_workspace = select(offered.c.id, offered.c.due_at, slot.label("slot"))
    ranked = in_workspace.where(offered.c.receiver_slot <= offered.c.receiver_slots).subquery()

    place = func.row_number().over(order_by=(ranked.c.slot, ranked.c.due_at)).label("place")
    queue = select(ranked.c.id, ranked.c.slot, place).where(ranked.c.slot <= WORKSPACE_SLOTS).subquery()
    return select(queue.c.id).where((queue.c.place <= room) | (queue.c.slot == 1))


def _oldest_of_each_receiver() -> CTE:
    """A few entries of an index for each receiver, so that the size of a backlog costs nothing."""
    by_receiver = _under_way("webhook_id")
    by_workspace = _under_way("workspace_id")
    receiver_busy = func.coalesce(by_receiver.c.busy, 0)
    workspace_busy = func.coalesce(by_workspace.c.busy, 0)
    due = select(deliveries.c.id, deliveries.c.due_at).where(deliveries.c.webhook_id == webhooks.c.id, _IS_DUE)
    oldest = due.order_by(deliveries.c.due_at).limit(RECEIVER_SLOTS).lateral()
    position = func.row_number().over(partition_by=webhooks.c.id, order_by=oldest.c.due_at)
    return (
        select(
            oldest.c.id,
            oldest.c.due_at,
            webhooks.c.workspace_id,
            workspace_busy.label("workspace_busy"),
            (receiver_busy + position).label("receiver_slot"),
            case((webhooks.c.throttled, 1), else_=RECEIVER_SLOTS).label("receiver_slots"),
        )
        .select_from(webhooks)
        .outerjoin(by_receiver, by_receiver.c.id == webhooks.c.id)
        .outerjoin(by_workspace, by_workspace.c.id == webhooks.c.workspace_id)
        .join(oldest, true())
        .where(webhooks.c.disabled_at.is_(None), IS_NOT_PAUSED, workspace_busy < WORKSPACE_SLOTS)
        .cte()
    )


def _under_way(owner: str) -> CTE:
    counts = select(deliveries.c[owner].label("id"), func.count().label("busy"))
    return counts.where(deliveries.c.sending_until > _NOW).group_by(deliveries.c[owner]).cte()
