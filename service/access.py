"""Who may ask, and in which workspace."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit
from uuid import UUID

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from spillnet.errors import Forbidden, Unauthorized
from spillnet.runtime.logs import add_to_context
from spillnet.runtime.settings import Settings
from spillnet.store import keys
from spillnet.store.schema import DEFAULT_WORKSPACE

from .dependencies import Shared

_BEARER = HTTPBearer(auto_error=False, description="From `spillnet keys create`. Not needed until a key is made.")
_MAKE_A_KEY = "Make a key with `spillnet keys create`"


def authorise(
    request: Request, shared: Shared, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> UUID:
    """The request's workspace."""
    sent = bearer.credentials if bearer else request.headers.get("x-api-key")
    if not sent:
        if shared.database.run(keys.any_made):
            raise Unauthorized("key_required", "Send an API key, as `Authorization: Bearer <key>`.")
        check_keyless(request, shared.settings)
        return DEFAULT_WORKSPACE
    key = shared.database.run(lambda c: keys.find(c, sent))
    if key is None:
        raise Unauthorized("invalid_key", "The API key is unknown or revoked.")
    add_to_context(key_id=key.id)
    only_reads = request.method == "GET" or request.scope["route"].name == "validate_job"
    if key.read_only and not only_reads:
        raise Forbidden("read_only_key", "This key is read-only.")
    return key.workspace_id


Workspace = Annotated[UUID, Depends(authorise)]


def check_keyless(request: Request, settings: Settings) -> None:
    """Without keys, the network is the only guard, and a browser inside it acts for any web page."""
    from_loopback = request.client is not None and is_loopback(request.client.host)
    if not (from_loopback or settings.allow_anonymous):
        message = f"Without keys, the service answers on loopback only. {_MAKE_A_KEY}, or set SPILLNET_ALLOW_ANONYMOUS."
        raise Forbidden("loopback_only", message)

    host = request.headers.get("host", "")
    if not _is_own_name(_host_name(host), settings):
        raise Forbidden(
            "unknown_host", f"The Host is not this service's. {_MAKE_A_KEY}, or set SPILLNET_ALLOWED_HOSTS."
        )

    origin = request.headers.get("origin")
    if origin is not None and origin.partition("://")[2] != host:
        raise Forbidden("cross_origin", f"Without keys, other sites' pages may not call the service. {_MAKE_A_KEY}.")


def _is_own_name(name: str, settings: Settings) -> bool:
    if is_loopback(name) or name in settings.host_names:
        return True
    # A page can point a name of its own at this address, but it cannot claim a bare address.
    return settings.allow_anonymous and _is_address(name)


def _host_name(host: str) -> str:
    with suppress(ValueError):
        return urlsplit(f"//{host}").hostname or ""
    return ""


def _is_address(name: str) -> bool:
    with suppress(ValueError):
        return bool(ip_address(name))
    return False


def is_loopback(name: str) -> bool:
    return name == "localhost" or (_is_address(name) and ip_address(name.removeprefix("::ffff:")).is_loopback)
