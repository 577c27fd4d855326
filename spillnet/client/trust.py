"""Which certificates the client trusts, and what it says of one that it does not."""

import os
import ssl
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from spillnet.errors import InvalidInput, Unavailable

# How OpenSSL's versions report an answer in plain HTTP.
NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE")


def verification(url: str, ca_file: str | Path | None = None) -> ssl.SSLContext | bool:
    """httpx's `verify`. Left to itself, httpx ignores SSL_CERT_FILE wherever it is told to ignore proxies."""
    if urlsplit(url).scheme != "https":
        return True
    ca_file = ca_file or os.environ.get("SPILLNET_CA_FILE")
    try:
        return ssl.create_default_context(cafile=ca_file) if ca_file else httpx.create_ssl_context(trust_env=True)
    except OSError as error:
        file = ca_file or os.environ.get("SSL_CERT_FILE")
        raise InvalidInput(
            "invalid_settings", f"No authority's certificate can be read from {file}: {error}."
        ) from None


def raise_if_tls_failed(url: str, error: httpx.TransportError) -> None:
    """For the failures that no retry would cure."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        message = (
            f"The certificate of {url} is not trusted: {cause.verify_message.rstrip('.')}. "
            "Use a host name that it lists, and put a private authority's certificate in SPILLNET_CA_FILE."
        )
        raise Unavailable("tls_failed", message) from None
    if isinstance(error, httpx.ConnectError) and getattr(cause, "reason", None) in NOT_TLS:
        raise Unavailable("tls_failed", f"{url} does not speak TLS. Start the URL with http://.") from None


def scheme_hint(url: str, error: httpx.TransportError) -> str:
    """A server that speaks TLS hangs up on plain HTTP, as does one that is stopping."""
    hung_up = isinstance(error, httpx.RemoteProtocolError | httpx.ReadError)
    return " If it speaks TLS, start the URL with https://." if hung_up and url.startswith("http:") else ""
