"""Where webhooks may go. Nothing here opens a connection or resolves a name."""

from collections.abc import Collection

import httpx

from spillnet.errors import InvalidInput

USUAL_PORTS = {"http": 80, "https": 443}


def allowed_url(text: str, allowed: Collection[str]) -> httpx.URL:
    """The URL as the sender's own parser reads it, if the operator allows its host and port.

    allowed: `host:port`, or a bare `host` for the scheme's usual port.
    """
    try:
        url = httpx.URL(text)
        place = url.netloc.decode()
    except (httpx.InvalidURL, ValueError):
        raise _malformed() from None
    if url.scheme not in USUAL_PORTS or not place or url.userinfo:
        raise _malformed()
    spelled_out = place if url.port else f"{place}:{USUAL_PORTS[url.scheme]}"
    if place not in allowed and spelled_out not in allowed:
        message = f"The operator does not allow webhooks to {place[:100]} (SPILLNET_WEBHOOK_HOSTS)."
        raise InvalidInput("host_not_allowed", message, "url")
    return url


def _malformed() -> InvalidInput:
    return InvalidInput("invalid_request", "The URL must be http or https, with no user or password.", "url")
