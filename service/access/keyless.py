"""Who may ask while there is no key."""

from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import Request

from spillnet.errors import Forbidden
from spillnet.runtime.settings import Settings

_MAKE_A_KEY = "Make a key with `spillnet keys create`"


def check_keyless(request: Request, settings: Settings) -> None:
    """Without keys, the network is the only guard, and a browser inside it acts for any web page."""
    # Even an untrusted proxy is believed where it says that the client is elsewhere.
    forwarded = ",".join(request.headers.getlist("x-forwarded-for")).replace(",", " ").split()
    from_loopback = request.client is not None and all(map(is_loopback, [request.client.host, *forwarded]))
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
