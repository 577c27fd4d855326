"""Connections to Postgres."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import psycopg
import sqlalchemy
from psycopg.errors import (
    DiskFull,
    IdleInTransactionSessionTimeout,
    ReadOnlySqlTransaction,
    UndefinedColumn,
    UndefinedTable,
)
from psycopg.pq import Format
from sqlalchemy import create_engine, event, exc, func, select
from sqlalchemy.engine import ExecutionContext

from spillnet.errors import StorageFull, Unavailable
from spillnet.store import failover
from spillnet.store.database_url import connection_parameters

log = logging.getLogger(__name__)
T = TypeVar("T")
Connection = sqlalchemy.Connection
"""An open transaction. Outside the store it is only passed on."""

# With these, a server that is gone without a word is noticed in seconds and not in hours.
_TIMEOUTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
# A paused process must not keep a job's row locked.
_SESSION = "SET idle_in_transaction_session_timeout = '20s'; SET TIME ZONE 'UTC'"
_RETRY_SECONDS = 0.5
# How libpq turns a host down under `target_session_attrs`. It gives no SQLSTATE.
_NO_PRIMARY = ("session is read-only", "server is in hot standby mode")


class ReadOnly(Unavailable):
    def __init__(self) -> None:
        message = "The database is read-only, as during a failover, so nothing can be changed. Try again shortly."
        super().__init__("database_read_only", message)


class Database:
    def __init__(self, url: str) -> None:
        self.parameters = _TIMEOUTS | connection_parameters(url)
        self.engine = create_engine(
            "postgresql+psycopg://", pool_size=10, max_overflow=10, pool_timeout=10, pool_pre_ping=True
        )
        self._read_only = failover.ReadOnlyConnections()
        self._outage_at = -math.inf
        event.listen(self.engine, "do_connect", self._connect)
        event.listen(self.engine, "connect", _configure_session)
        event.listen(self.engine, "checkout", self._read_only.on_checkout)
        event.listen(self.engine, "do_execute", _choose_format)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commit on success. Raises `Unavailable` for a fault that another try may cure."""
        info = {}
        try:
            with self.engine.begin() as connection:
                info = connection.info
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, UndefinedTable | UndefinedColumn):
                raise not_migrated() from error
            if isinstance(cause, DiskFull):
                message = "The database's disk is full. Ask the operator to free space there."
                raise StorageFull("disk_full", message) from error
            read_only = _is_read_only(cause)
            if not (read_only or _is_outage(error)):
                raise
            self._outage_at = time.monotonic()
            log.warning("The database is unavailable: %s", " ".join(str(cause).split()))
            if read_only:
                self._read_only.note_refused_write(info)
                raise ReadOnly from error
            raise Unavailable("database_unavailable", "The database is unavailable. Try again shortly.") from error

    def run(self, work: Callable[[Connection], T], patience: float = 0, outwait_read_only: bool = False) -> T:
        """Do `work` in a transaction, trying again for `patience` seconds of an outage.

        outwait_read_only: the time for which the database is read-only uses up no patience.
        """
        deadline = time.monotonic() + patience
        while True:
            try:
                with self.transaction() as connection:
                    return work(connection)
            except Unavailable as error:
                if outwait_read_only and isinstance(error, ReadOnly):
                    deadline = time.monotonic() + patience
                elif time.monotonic() >= deadline:
                    raise
                time.sleep(_RETRY_SECONDS)

    def seconds_since_outage(self) -> float:
        """Since this process last found the database away or read-only."""
        return time.monotonic() - self._outage_at

    def after_fork(self) -> None:
        """Forget the parent's connections without closing them: a shared one mixes up answers."""
        self.engine.dispose(close=False)

    def close(self) -> None:
        self.engine.dispose()

    def _connect(self, _dialect: object, _entry: object, _args: object, options: dict[str, Any]) -> psycopg.Connection:
        """options: SQLAlchemy's own for psycopg, such as its adapters."""
        return failover.connect(self.parameters, **options)


def not_migrated() -> Unavailable:
    return Unavailable("not_migrated", "The database is out of date. Run `spillnet migrate`.")


def is_writable(connection: Connection) -> bool:
    return bool(connection.scalar(select(func.current_setting("transaction_read_only"))) == "off")


def _is_read_only(cause: object) -> bool:
    if isinstance(cause, psycopg.OperationalError) and cause.sqlstate is None:
        return any(words in str(cause) for words in _NO_PRIMARY)
    return isinstance(cause, ReadOnlySqlTransaction)


def _is_outage(error: exc.DBAPIError | exc.TimeoutError) -> bool:
    if isinstance(error, exc.OperationalError | exc.TimeoutError):
        return True
    return isinstance(error.orig, IdleInTransactionSessionTimeout) or error.connection_invalidated


def _choose_format(cursor: psycopg.Cursor, _statement: str, _parameters: object, context: ExecutionContext) -> None:
    """For a query with the option `binary`. As text, stored bytes would come in hexadecimal, at twice the size."""
    if context.execution_options.get("binary"):
        cursor.format = Format.BINARY


def _configure_session(connection: psycopg.Connection, _: object) -> None:
    connection.execute(_SESSION)
    connection.commit()
