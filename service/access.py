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
    sent = bearer.credentials if bearer else request.headers.get("x-api-key")
    if not sent:
        if shared.database.run(keys.any_made):
            raise Unauthorized("key_required", "Send an API key, as `Authorization: Bearer <key>`.")
        check_keyless(request, shared.settings)
        return DEFAULT_WORKSPACE
    if (key := shared.database.run(lambda c: keys.find(c, sent))) is None:
        raise Unauthorized("invalid_key", "The API key is unknown or revoked.")
    add_to_context(key_id=key.id)
    if key.read_only and request.method != "GET" and request.scope["route"].name != "validate_job":
        raise Forbidden("read_only_key", "This key is read-only.")
    return key.workspace_id


Workspace = Annotated[UUID, Depends(authorise)]


def check_keyless(request: Request, settings: Settings) -> None:
    """Without keys, the network is the only guard, and a browser inside it acts for any web page."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    if not settings.allow_anonymous and not (request.client and is_loopback(request.client.host)):
        message = f"Without keys, the service answers on loopback only. {_MAKE_A_KEY}, or set SPILLNET_ALLOW_ANONYMOUS."
        raise Forbidden("loopback_only", message)
    # A page can point a name of its own at this address, but it cannot claim a bare address.
    name = _host_name(host)
    if not (is_loopback(name) or name in settings.host_names or (settings.allow_anonymous and _is_address(name))):
        raise Forbidden(
            "unknown_host", f"The Host is not this service's. {_MAKE_A_KEY}, or set SPILLNET_ALLOWED_HOSTS."
        )
    if origin is not None and origin.partition("://")[2] != host:
        raise Forbidden("cross_origin", f"Without keys, other sites' pages may not call the service. {_MAKE_A_KEY}.")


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
