"""From a request's key or token to its workspace and its actor."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Annotated
from uuid import UUID

from anyio import to_thread
from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from spillnet.errors import Forbidden, SpillnetError, StorageFull, Unauthorized, Unavailable
from spillnet.runtime.issuer import Issuer
from spillnet.runtime.logs import add_to_context, from_context
from spillnet.store import audit, keys
from spillnet.store.audit import Actor
from spillnet.store.database import Connection
from spillnet.store.schema import DEFAULT_WORKSPACE

from ..dependencies import Resources, Shared
from .keyless import check_keyless

_BEARER = HTTPBearer(
    auto_error=False,
    description="From `spillnet keys create`, or a token of the configured issuer. Not needed until a key is made.",
)
ANONYMOUS = "anonymous"
WORKSPACE_HEADER = "spillnet-workspace"
# So that reads stay reads, a process notes a key's use no more often than this.
NOTE_USE_SECONDS = 60
LONGEST_PATH = 200
_use_noted_at: dict[UUID, float] = {}


@dataclass(frozen=True)
class Caller:
    id: str = ANONYMOUS
    name: str | None = None
    workspace: UUID = DEFAULT_WORKSPACE
    read_only: bool = False
    key_id: UUID | None = None
    refusal: SpillnetError | None = None


async def authorise(
    request: Request, shared: Shared, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> UUID:
    """The request's workspace. As a coroutine, it sets the actor for all that the request goes on to do."""
    sent = bearer.credentials if bearer else request.headers.get("x-api-key")
    if not sent:
        if not await to_thread.run_sync(is_keyless, shared):
            raise Unauthorized("key_required", "Send an API key, as `Authorization: Bearer <key>`.")
        check_keyless(request, shared.settings)
        caller = Caller()
    elif shared.issuer and sent.count(".") == 2:
        wanted = request.headers.get(WORKSPACE_HEADER)
        caller = await to_thread.run_sync(_of_token, shared, shared.issuer, sent, wanted, limiter=shared.sign_ons)
    else:
        caller = await to_thread.run_sync(_of_key, shared, sent)

    audit.acting.set(Actor(caller.id, caller.name, from_context("client"), from_context("request_id")))
    add_to_context(actor=caller.id, **({"key_id": caller.key_id} if caller.key_id else {}))
    only_reads = request.method == "GET" or request.scope["route"].name == "validate_job"
    if caller.read_only and not (only_reads or caller.refusal):
        message = "This key is read-only." if caller.key_id else "Your role in this workspace may only read."
        caller = replace(caller, refusal=Forbidden("read_only_key", message))
    if caller.refusal:
        await _record_refusal(request, shared, caller, caller.refusal)
        raise caller.refusal
    request.state.caller = caller
    return caller.workspace


Workspace = Annotated[UUID, Depends(authorise)]


def is_keyless(shared: Resources) -> bool:
    return not (shared.issuer or shared.database.run(keys.any_made))


def _of_key(shared: Resources, sent: str) -> Caller:
    if (key := shared.database.run(lambda c: keys.find(c, sent))) is None:
        return Caller(refusal=Unauthorized("invalid_key", "The API key is unknown."))
    caller = Caller(f"key:{key.id}", key.name or None, key.workspace_id, key.read_only, key.id)
    status = key.status_at(datetime.now(UTC))
    if status == "revoked":
        return replace(caller, refusal=Unauthorized("invalid_key", "The API key is revoked."))
    if status == "expired":
        message = f"The API key expired at {key.expires_at:%Y-%m-%d %H:%M} UTC. Ask the operator for a new one."
        return replace(caller, refusal=Unauthorized("invalid_key", message))
    if time.monotonic() - _use_noted_at.get(key.id, -NOTE_USE_SECONDS) >= NOTE_USE_SECONDS:
        _use_noted_at[key.id] = time.monotonic()
        _write_if_possible(shared, lambda c: keys.note_use(c, key.id))
    return caller


def _of_token(shared: Resources, issuer: Issuer, token: str, wanted: str | None) -> Caller:
    try:
        user = issuer.user_of(token)
    except Unauthorized as error:
        return Caller(refusal=error)
    refusal: SpillnetError | None = None
    if grant := user.grant_in(wanted):
        workspace = shared.database.run(lambda c: keys.workspace_named(c, grant.workspace))
    else:  # The refusal is recorded where the user tried to get in.
        ids = {name: id for id, name in shared.database.run(keys.workspace_names).items()}
        workspace = ids.get(wanted or "", audit.NO_WORKSPACE)
        where = f'the workspace "{wanted[:60]}"' if wanted else "any workspace"
        refusal = Forbidden("no_role", f"The token's {shared.settings.oidc_claim} give no role in {where}.")
    if user.has_expired:
        refusal = Unauthorized("invalid_token", "The token has expired. Sign in again.")
    return Caller(f"user:{user.subject}", user.name, workspace, not grant or grant.read_only, refusal=refusal)


async def _record_refusal(request: Request, shared: Resources, caller: Caller, refusal: SpillnetError) -> None:
    """After the wait that the client's earlier refusals have earned it."""
    # A known key or user has a count of its own, so that no flood from its address keeps it off the record.
    counted_as = (from_context("client") or "") if caller.id == ANONYMOUS else caller.id
    unrecorded = await shared.refusals.wait(counted_as) if isinstance(refusal, Unauthorized) else 0
    details = {
        "code": refusal.code,
        "message": refusal.message,
        "method": request.method,
        "path": request.scope["raw_path"][:LONGEST_PATH].decode("ascii", "replace"),
        **({"also_refused": unrecorded} if unrecorded else {}),
    }

    def record(connection: Connection) -> None:
        audit.record_in(connection, caller.workspace, "access.refused", caller.key_id, **details)

    await to_thread.run_sync(_write_if_possible, shared, record)


def _write_if_possible(shared: Resources, write: Callable[[Connection], None]) -> None:
    """A database that is read-only or full must not change who may read. The log has the request all the same."""
    with suppress(Unavailable, StorageFull):
        shared.database.run(write)
