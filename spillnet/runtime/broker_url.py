"""SPILLNET_BROKER_URL as Kombu needs it. What cannot work is refused here, and not at the first message.

No error quotes the URL or a parser's complaint about it: either may hold the password.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from kombu import Connection

from spillnet.errors import InvalidInput

_KOMBU_SCHEME_OF = {
    "redis": "redis",
    "rediss": "rediss",
    "redis+socket": "redis+socket",
    "valkey": "redis",
    "valkeys": "rediss",
    "valkey+socket": "redis+socket",
    "sentinel": "sentinel",
    "amqp": "amqp",
    "amqps": "amqps",
    "pyamqp": "pyamqp",
}
_TLS_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_TLS_OPTIONS = (*_TLS_FILES, "ssl_cert_reqs", "ssl_check_hostname", "ssl_ca_data", "ssl_password", "ssl_ciphers")
_SENTINEL_LOGIN = {"sentinel_username": "username", "sentinel_password": "password"}
_ESCAPING = "Percent-encode any of ; / ? # in a password."


@dataclass(frozen=True)
class BrokerAddress:
    url: str
    transport_options: dict[str, Any]
    fallbacks: int
    """How many other servers a publisher tries when the first does not answer."""


@dataclass(frozen=True)
class _Server:
    """One of the URLs between semicolons."""

    scheme: str
    login: str
    """With its @, or empty."""
    place: str
    path: str
    options: dict[str, str]

    @property
    def url(self) -> str:
        query = f"?{urlencode(self.options)}" if self.options else ""
        return f"{self.scheme}://{self.login}{self.place}{self.path}{query}"


def read_broker_url(text: str, timeouts: Mapping[str, float]) -> BrokerAddress:
    servers = [_split(url) for url in text.strip().rstrip(";").split(";")]
    if any(server.scheme == "sentinel" for server in servers):
        return _through_sentinels(servers, timeouts)
    for server in servers:
        if server.scheme == "rediss":
            # Without any TLS option Kombu verifies nothing. With this, the host's name is checked too.
            server.options.setdefault("ssl_cert_reqs", "required")
        _check(server)
    return BrokerAddress(";".join(server.url for server in servers), dict(timeouts), fallbacks=len(servers) - 1)


def _split(url: str) -> _Server:
    try:
        parts = urlsplit(url)
    except ValueError:
        raise _refusal(f"is not a URL. {_ESCAPING}") from None
    if parts.scheme not in _KOMBU_SCHEME_OF or "://" not in url:
        schemes = ", ".join(f"{scheme}://" for scheme in _KOMBU_SCHEME_OF)
        raise _refusal(f"must start with one of {schemes}, as must each URL after a semicolon. {_ESCAPING}")
    login, at, place = parts.netloc.rpartition("@")
    if "@" in parts.fragment:
        raise _refusal(f"is cut short by a #. {_ESCAPING}")
    return _Server(_KOMBU_SCHEME_OF[parts.scheme], login + at, place, parts.path, dict(parse_qsl(parts.query)))


def _through_sentinels(servers: list[_Server], timeouts: Mapping[str, float]) -> BrokerAddress:
    """The login, the database and the options are the master's, so any one of the URLs may give them."""
    if any(server.scheme != "sentinel" for server in servers):
        raise _refusal("mixes sentinel:// with other schemes.")
    login = next((server.login for server in servers if server.login), "")
    path = next((server.path for server in servers if server.path.strip("/")), "")
    options = {name: value for server in servers for name, value in server.options.items()}
    master_name = options.pop("master_name", None)
    if master_name is None:
        raise _refusal("must name the master, as in sentinel://one:26379,two:26379/0?master_name=mymaster.")
    to_sentinels: dict[str, Any] = dict(timeouts)
    for name, argument in _SENTINEL_LOGIN.items():
        if name in options:
            to_sentinels[argument] = options.pop(name)

    places = [place for server in servers for place in server.place.split(",")]
    sentinels = [_Server("sentinel", login, place, path, options) for place in places]
    connections = [_check(sentinel) for sentinel in sentinels]
    if tls := connections[0].ssl:
        to_sentinels.update(tls, ssl=True)
    transport_options = {**timeouts, "master_name": master_name, "sentinel_kwargs": to_sentinels}
    # No fallbacks: each connection asks every sentinel in turn.
    return BrokerAddress(";".join(sentinel.url for sentinel in sentinels), transport_options, fallbacks=0)


def _check(server: _Server) -> Any:
    """Kombu's reading of the URL. Nothing connects."""
    if "," in server.place:
        raise _refusal("has a comma in its host. Put a semicolon between whole URLs.")
    try:
        connection: Any = Connection(server.url)
    except ValueError:
        raise _refusal(f"has a port or an option that should be a number. {_ESCAPING}") from None
    except KeyError:
        raise _refusal("must give ssl_cert_reqs as required or none.") from None
    except TypeError:
        raise _refusal(f"has an option after its `?` that the broker does not take. {_ESCAPING}") from None
    if "amqp" in server.scheme:
        return connection
    if server.scheme == "redis+socket" and not server.path.strip("/"):
        raise _refusal("must give the socket's path, as in redis+socket:///run/redis.sock.")
    if not re.fullmatch(r"/?[0-9]*", server.options.get("virtual_host") or connection.virtual_host):
        raise _refusal(f"must give the database as a number, as in redis://host:6379/0. {_ESCAPING}")
    _check_tls(server.options)
    return connection


def _check_tls(options: Mapping[str, str]) -> None:
    if any(name.startswith("ssl") and name not in _TLS_OPTIONS for name in options):
        raise _refusal(f"has an unknown TLS option. These are known: {', '.join(_TLS_OPTIONS)}.")
    for name in _TLS_FILES:
        if name in options and not Path(options[name]).exists():
            raise _refusal(f"gives a path as {name} that does not exist.")


def _refusal(reason: str) -> InvalidInput:
    return InvalidInput("invalid_settings", f"SPILLNET_BROKER_URL {reason}")
