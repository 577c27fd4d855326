"""SPILLNET_DATABASE_URL as libpq's parameters, from which every connection is made.

No error quotes the URL or a parser's complaint about it: either may hold the password.
"""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import exc, make_url
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

from spillnet.errors import InvalidInput

_PATHS = ("host", "passfile", "sslcert", "sslkey", "sslrootcert", "sslcrl", "sslcrldir")
# `postgresql+driver://`, `?host=a&host=b` and `?host=a:5432`.
_SQLALCHEMY_ONLY = re.compile(r"^postgres(ql)?\+|[?&]host=.*&host=|[?&]host=[\w.-]*(:|%3A)\d*(&|$)", re.IGNORECASE)
# One setting in `options`, where a backslash escapes a space: `-c name=value`, `-cname=value` or `--name=value`.
_OPTION = re.compile(r"(?<!\S)(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)")


def connection_parameters(url: str) -> dict[str, str]:
    """As libpq reads the URL, or as SQLAlchemy does where libpq makes no sense of it."""
    readers = [_as_sqlalchemy, _as_libpq] if _SQLALCHEMY_ONLY.search(url) else [_as_libpq, _as_sqlalchemy]
    for read in readers:
        try:
            parameters = _without_blanks(read(url))
        except (psycopg.ProgrammingError, exc.ArgumentError, ValueError):
            continue
        if _makes_sense(parameters):
            return parameters
    raise InvalidInput(
        "invalid_settings",
        "SPILLNET_DATABASE_URL must look like postgresql://user:password@host:5432/database, with commas between "
        "several hosts, and only libpq's parameters after a `?`. Percent-encode any of @ / ? & % in a password.",
    )


def take_options(parameters: Mapping[str, str], names: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The parameters without these settings in their `options`, and the values that they had there."""
    taken = {}

    def take(option: re.Match[str]) -> str:
        name = option[1].lower().replace("-", "_")
        if name not in names:
            return option[0]
        taken[name] = re.sub(r"\\(.)", r"\1", option[2])
        return ""

    left = _OPTION.sub(take, parameters.get("options", "")).strip()
    return _without_blanks({**parameters, "options": left}), taken


def _as_libpq(url: str) -> Mapping[str, object]:
    parameters = _without_blanks(conninfo_to_dict(url))
    # To libpq a plus is a plus, but most URL builders write a space so. These two cases leave no doubt.
    if "options" in parameters:
        parameters["options"] = re.sub(r"(?<=-c)\+|\+(?=-)", " ", parameters["options"])
    for name in _PATHS:
        path = parameters.get(name, "")
        spaced = path.replace("+", " ")
        if spaced != path and Path(spaced).exists() and not Path(path).exists():
            parameters[name] = spaced
    return parameters


def _as_sqlalchemy(url: str) -> Mapping[str, object]:
    """It also lets a user's name hold a bare @, and a password a bare / or %."""
    parsed = make_url(url)
    if parsed.get_backend_name() not in ("postgres", "postgresql"):
        raise ValueError
    _, parameters = PGDialect_psycopg().create_connect_args(parsed)  # type: ignore[no-untyped-call]
    return conninfo_to_dict(make_conninfo(**parameters))  # Refuses a name that libpq does not know.


def _without_blanks(parameters: Mapping[str, object]) -> dict[str, str]:
    return {name: str(value) for name, value in parameters.items() if value != ""}


def _makes_sense(parameters: Mapping[str, str]) -> bool:
    """False if a piece of the password has landed in the host, the port or the database, which logs would show."""
    hosts = parameters.get("host", "").split(",")
    if any("@" in host and not host.startswith(("/", "@")) for host in hosts):
        return False
    if re.search(r"@.*/", parameters.get("dbname", "")):
        return False
    return re.fullmatch(r"[0-9,]*", parameters.get("port", "")) is not None
