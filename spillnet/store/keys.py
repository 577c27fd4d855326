"""Workspaces and their API keys. A key is 256 random bits, so a plain hash is enough to store."""

import hashlib
import secrets
from datetime import datetime
from uuid import UUID

from sqlalchemy import Connection, bindparam, exists, func, insert, select, update
from sqlalchemy.dialects.postgresql import insert as upsert

from spillnet.errors import NotFound
from spillnet.store import audit
from spillnet.store.rows import KeyRow, ListedKey
from spillnet.store.schema import api_keys, workspaces

PREFIX = "spk_"
_ANY_KEY = select(exists().select_from(api_keys))
_BY_DIGEST = select(api_keys).filter_by(digest=bindparam("digest"))


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def workspace_named(connection: Connection, name: str) -> UUID:
    """It is made if it is new."""
    known = select(workspaces.c.id).filter_by(name=name)
    if (id := connection.scalar(known)) is None:
        connection.execute(upsert(workspaces).values(name=name).on_conflict_do_nothing())
        id = connection.execute(known).scalar_one()
    assert isinstance(id, UUID)
    return id


def workspace_names(connection: Connection) -> dict[UUID, str]:
    return {row.id: row.name for row in connection.execute(select(workspaces))}


def create(
    connection: Connection, workspace: str, name: str, read_only: bool, expires_at: datetime | None = None
) -> tuple[UUID, str]:
    """The key's id, and the key, which is never seen again."""
    key = PREFIX + secrets.token_urlsafe(32)
    terms = {"name": name, "read_only": read_only, "expires_at": expires_at}
    new = insert(api_keys).values(workspace_id=workspace_named(connection, workspace), digest=_digest(key), **terms)
    row = KeyRow.one(connection, new.returning(api_keys))
    audit.record(connection, "key.created", row, **terms)
    return row.id, key


def every(connection: Connection) -> list[ListedKey]:
    query = select(api_keys, workspaces.c.name.label("workspace")).join(workspaces)
    return ListedKey.all(connection, query.order_by(api_keys.c.created_at))


def revoke(connection: Connection, id: UUID) -> None:
    revoked = update(api_keys).filter_by(id=id, revoked_at=None).values(revoked_at=func.now())
    if row := KeyRow.one_or_none(connection, revoked.returning(api_keys)):
        audit.record(connection, "key.revoked", row, name=row.name)
    elif not connection.scalar(select(api_keys.c.id).filter_by(id=id)):
        raise NotFound("key_not_found", f"There is no key with the id {id}. `spillnet keys list` shows them.")


def find(connection: Connection, key: str) -> KeyRow | None:
    """Also one that is revoked or expired."""
    return KeyRow.one_or_none(connection, _BY_DIGEST, digest=_digest(key))


def note_use(connection: Connection, id: UUID) -> None:
    connection.execute(update(api_keys).filter_by(id=id).values(last_used_at=func.clock_timestamp()))


def any_made(connection: Connection) -> bool:
    """Revoked ones count, so that revoking the last key does not open the service."""
    return bool(connection.scalar(_ANY_KEY))
