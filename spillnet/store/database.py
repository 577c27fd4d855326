"""Connections to Postgres."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, TypeVar

import psycopg
import sqlalchemy
from psycopg.errors import (
    DiskFull,
    IdleInTransactionSessionTimeout,
    InsufficientPrivilege,
    ReadOnlySqlTransaction,
    UndefinedColumn,
    UndefinedTable,
)
from psycopg.pq import Format
from sqlalchemy import create_engine, event, exc, func, select, text
from sqlalchemy.engine import ExecutionContext
from sqlalchemy.pool import ConnectionPoolEntry

from spillnet.errors import StorageFull, Unavailable
from spillnet.store import failover, session
from spillnet.store.database_url import connection_parameters, take_options
from spillnet.store.session import Unsuitable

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
_POOL_SIZE = 10
API_CONNECTIONS = 2 * _POOL_SIZE + 1
"""The pool, its overflow, and the one that listens."""
_RETRY_SECONDS = 0.5
# How libpq turns a host down under `target_session_attrs`. It gives no SQLSTATE.
_NO_PRIMARY = ("session is read-only", "server is in hot standby mode")


class ReadOnly(Unavailable):
    def __init__(self) -> None:
        message = "The database is read-only, as during a failover, so nothing can be changed. Try again shortly."
        super().__init__("database_read_only", message)


class Database:
    def __init__(self, url: str) -> None:
        # PgBouncer refuses `options`, so these are set once the connection is made.
        given, self._chosen = take_options(connection_parameters(url), {"search_path", *session.TIMEOUTS})
        self.parameters = _TIMEOUTS | given | {"client_encoding": "UTF8"}
        self.engine = create_engine(
            "postgresql+psycopg://",
            pool_size=_POOL_SIZE,
            max_overflow=_POOL_SIZE,
            pool_timeout=10,
            pool_pre_ping=True,
            isolation_level="READ COMMITTED",  # A statement that has waited for a lock must see what its holder did.
        )
        self._read_only = failover.ReadOnlyConnections()
        self._outage_at = -math.inf
        event.listen(self.engine, "do_connect", self._connect)
        event.listen(self.engine, "checkout", self._read_only.on_checkout)
        event.listen(self.engine, "do_execute", _choose_format)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commit on success. Raises `Unavailable` for a fault that another try may cure."""
        info = {}
        try:
            with self.engine.begin() as connection:
                info = connection.info
                if pooled := info["pooled"]:
                    connection.exec_driver_sql(pooled.opening, execution_options={"no_parameters": True})
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, UndefinedTable | UndefinedColumn):
                raise not_migrated() from error
            if isinstance(cause, InsufficientPrivilege):
                raise Unsuitable(
                    f"The database's role lacks a privilege ({cause.diag.message_primary}), so grant it SELECT, "
                    "INSERT, UPDATE and DELETE on all of spillnet's tables."
                ) from error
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
                elif isinstance(error, Unsuitable) or time.monotonic() >= deadline:
                    raise
                time.sleep(_RETRY_SECONDS)

    def vacuum(self, tables: Iterable[str]) -> None:
        """If the database is away, the next query says so."""
        with suppress(exc.DBAPIError, Unavailable):
            # It cannot run in a transaction, and outside of one a pooler's session has no search path of ours.
            schema = self.run(lambda c: c.scalar(text("SELECT quote_ident(current_schema())")))
            statement = f"VACUUM {', '.join(f'{schema}.{table}' for table in tables)}"
            with self.engine.connect() as connection:
                connection.execution_options(isolation_level="AUTOCOMMIT", no_parameters=True).exec_driver_sql(
                    statement
                )

    def seconds_since_outage(self) -> float:
        """Since this process last found the database away or read-only."""
        return time.monotonic() - self._outage_at

    def after_fork(self) -> None:
        """Forget the parent's connections without closing them: a shared one mixes up answers."""
        self.engine.dispose(close=False)

    def close(self) -> None:
        self.engine.dispose()

    def _connect(
        self, _dialect: object, entry: ConnectionPoolEntry, _args: object, options: dict[str, Any]
    ) -> psycopg.Connection:
        """options: SQLAlchemy's own for psycopg, such as its adapters."""
        try:
            with ExitStack() as on_failure:
                connection = on_failure.enter_context(closing(failover.connect(self.parameters, **options)))
                entry.info["pooled"] = session.configure(connection, self._chosen)
                on_failure.pop_all()
        except psycopg.Error as error:
            session.explain_refusal(error)
            raise
        return connection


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
