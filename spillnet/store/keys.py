"""Workspaces and their API keys. A key is 256 random bits, so a plain hash is enough to store."""

import hashlib
import secrets
from uuid import UUID

from sqlalchemy import Connection, exists, func, insert, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.errors import NotFound
from spillnet.store.rows import KeyRow, ListedKey
from spillnet.store.schema import api_keys, workspaces

PREFIX = "spk_"
_ANY_KEY = select(exists().select_from(api_keys))


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def create(connection: Connection, workspace: str, name: str, read_only: bool) -> tuple[UUID, str]:
    """The key's id, and the key, which is never seen again. The workspace is made if it is new."""
    connection.execute(upsert(workspaces).values(name=workspace).on_conflict_do_nothing())
    owner = select(workspaces.c.id).filter_by(name=workspace).scalar_subquery()
    key = PREFIX + secrets.token_urlsafe(32)
    new = insert(api_keys).values(workspace_id=owner, name=name, digest=_digest(key), read_only=read_only)
    return connection.execute(new.returning(api_keys.c.id)).scalar_one(), key


def every(connection: Connection) -> list[ListedKey]:
    query = select(api_keys, workspaces.c.name.label("workspace")).join(workspaces)
    return ListedKey.all(connection, query.order_by(api_keys.c.created_at))


def revoke(connection: Connection, id: UUID) -> None:
    revoked = update(api_keys).filter_by(id=id).values(revoked_at=func.coalesce(api_keys.c.revoked_at, func.now()))
    if not connection.execute(revoked).rowcount:
        raise NotFound("key_not_found", f"There is no key with the id {id}. `spillnet keys list` shows them.")


def find(connection: Connection, key: str) -> KeyRow | None:
    return KeyRow.one_or_none(connection, select(api_keys).filter_by(digest=_digest(key), revoked_at=None))


def any_made(connection: Connection) -> bool:
    """Revoked ones count, so that revoking the last key does not open the service."""
    return bool(connection.scalar(_ANY_KEY))
