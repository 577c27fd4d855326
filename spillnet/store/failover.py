"""Keeping a pool's connections on a server that takes writes, whenever there is one."""

import math
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo
from sqlalchemy import exc
from sqlalchemy.pool import ConnectionPoolEntry

LOOK_AGAIN_SECONDS = 1.0


def primary_only(parameters: Mapping[str, str]) -> str:
    """A connection string that passes over the hosts that are read-only."""
    return make_conninfo("", **{**parameters, "target_session_attrs": "read-write"})


def connect(parameters: Mapping[str, str], **options: Any) -> psycopg.Connection:
    """To a host that takes writes, or else to one that serves reads. `target_session_attrs` overrules that."""
    connection = psycopg.connect(make_conninfo("", **parameters), **options)
    operator_chose = "target_session_attrs" in parameters or "PGTARGETSESSIONATTRS" in os.environ
    try:
        will_do = operator_chose or _takes_writes(connection)
    except psycopg.Error:
        connection.close()
        raise
    if not will_do:
        with suppress(psycopg.OperationalError):
            primary = psycopg.connect(primary_only(parameters), **options)
            connection.close()
            return primary
    return connection


def _takes_writes(connection: psycopg.Connection) -> bool:
    with connection.transaction():
        return connection.execute("SHOW transaction_read_only").fetchone() == ("off",)


def reports_read_only(connection: psycopg.BaseConnection[Any]) -> bool:
    """As of the server's last answer. Postgres reports these two from version 14."""
    status = connection.info.parameter_status
    return "on" in (status("in_hot_standby"), status("default_transaction_read_only"))


class ReadOnlyConnections:
    """Replaces a pool's read-only connections, which would otherwise outlive the failover.

    Not all at every use: while a host is gone without a word, each new connection waits seconds for it.
    """

    def __init__(self) -> None:
        self._looked_at = -math.inf
        self._writable_at = -math.inf

    def note_refused_write(self, info: dict[Any, Any]) -> None:
        """For a server or a pooler that does not report its state."""
        info["refused_write"] = True

    def on_checkout(self, connection: psycopg.Connection, entry: ConnectionPoolEntry, _: object) -> None:
        now = time.monotonic()
        is_new = "first_used_at" not in entry.info
        first_used_at = entry.info.setdefault("first_used_at", now)
        if not (reports_read_only(connection) or "refused_write" in entry.info):
            self._writable_at = now
            return
        if is_new:
            return
        if first_used_at < self._writable_at or now - self._looked_at > LOOK_AGAIN_SECONDS:
            self._looked_at = now
            raise exc.DisconnectionError("The connection is read-only.")  # The pool makes a new one.
