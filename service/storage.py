"""The `/v1/storage` resource, and the checks before anything is stored."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from fastapi import APIRouter

from spillnet.resources import Storage
from spillnet.store import quotas
from spillnet.store.database import Connection
from spillnet.store.disk import Disk, Holder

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
