"""The `/v1/storage` resource, and the checks before anything is stored."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from uuid import UUID

from fastapi import APIRouter

from spillnet.errors import StorageFull
from spillnet.resources import Storage
from spillnet.store import panels, quotas
from spillnet.store.database import Connection
from spillnet.store.disk import Disk, Holder
from spillnet.store.parts import size_of
from spillnet.store.rows import PanelRow

from .access import Workspace
from .dependencies import Resources, Shared

router = APIRouter(prefix="/storage", tags=["storage"])


@router.get("")
def get_storage(shared: Shared, workspace: Workspace) -> Storage:
    """What the workspace stores, and its quota."""
    usage = shared.database.run(lambda c: quotas.usage(c, workspace, shared.settings.max_stored_bytes))
    return Storage.model_validate(usage)


@contextmanager
def room_for(shared: Resources, workspace: UUID, holder: Holder, needed: int) -> Iterator[Connection]:
    """A transaction that may store so many bytes. A workspace has one of these at a time."""
    Disk(shared.database, shared.settings).admit(holder, needed)
    with shared.database.transaction() as connection:
        quotas.check(connection, workspace, needed, shared.settings.max_stored_bytes)
        yield connection


def store_panel_once(
    shared: Resources, workspace: UUID, key: str | None, asked: str, make: Callable[[], tuple[str, panels.PackedPanel]]
) -> PanelRow:
    """Or return the one that this idempotency key has made. asked: the whole request. make: gives a name too."""
    fingerprint = hashlib.sha256(asked.encode()).hexdigest()

    def replay(connection: Connection) -> PanelRow | None:
        return panels.replay(connection, workspace, key, fingerprint)

    if key and (earlier := shared.database.run(replay)):
        return earlier
    name, packed = make()
    try:
        with room_for(shared, workspace, "panel_parts", size_of(packed.parts)) as connection:
            return replay(connection) or panels.create(connection, workspace, name, packed.sent_under(key, fingerprint))
    except StorageFull:  # Its twin may have come first, and taken the room.
        if earlier := shared.database.run(replay):
            return earlier
        raise
