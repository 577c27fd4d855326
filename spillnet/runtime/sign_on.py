"""The settings of single sign-on."""

import json
from typing import NamedTuple
from urllib.parse import urlsplit

LOOPBACK = ("localhost", "127.0.0.1", "::1")
_FORM = 'Give a JSON object of each group\'s workspace and role, as in {"quants": "risk:write", "audit": "risk:read"}'


class Grant(NamedTuple):
    workspace: str
    read_only: bool


def read_grants(setting: object) -> object:
    if not isinstance(setting, str):
        return setting
    try:
        pairs = {group: access.rsplit(":", 1) for group, access in json.loads(setting).items()}
        grants = {group: Grant(name, {"read": True, "write": False}[role]) for group, (name, role) in pairs.items()}
    except (ValueError, AttributeError, KeyError):
        raise ValueError(_FORM) from None
    if not all(group and grant.workspace for group, grant in grants.items()):
        raise ValueError(_FORM)
    return grants


def secure_url(url: str) -> str:
    """Whoever can answer for an issuer can sign in as anyone."""
    parts = urlsplit(url)
    if not (parts.hostname and (parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in LOOPBACK))):
        raise ValueError("It must be an https:// address")
    return url
