"""Connections to Postgres."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import psycopg
import sqlalchemy
from psycopg.errors import IdleInTransactionSessionTimeout, UndefinedColumn, UndefinedTable
from sqlalchemy import create_engine, event, exc, make_url

from spillnet.errors import InvalidInput, Unavailable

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


class Database:
    def __init__(self, url: str) -> None:
        try:
            parsed = make_url(url)
        except (exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None or parsed.get_backend_name() not in ("postgres", "postgresql"):
            raise InvalidInput(
                "invalid_settings", "SPILLNET_DATABASE_URL must look like postgresql://user:password@host/database."
            )
        self.url = parsed.set(drivername="postgresql+psycopg", query={**_TIMEOUTS, **parsed.query})
        self.engine = create_engine(self.url, pool_size=10, max_overflow=10, pool_timeout=10, pool_pre_ping=True)
        event.listen(self.engine, "connect", _configure_session)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commit on success. Raises `Unavailable` for a fault that another try may cure."""
        try:
            with self.engine.begin() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, UndefinedTable | UndefinedColumn):
                raise not_migrated() from error
            if not _is_outage(error):
                raise
            log.warning("The database is unavailable: %s", " ".join(str(cause).split()))
            raise Unavailable("database_unavailable", "The database is unavailable. Try again shortly.") from error

    def run(self, work: Callable[[Connection], T], patience: float = 0) -> T:
        """Do `work` in a transaction, trying again for `patience` seconds of an outage."""
        deadline = time.monotonic() + patience
        while True:
            try:
                with self.transaction() as connection:
                    return work(connection)
            except Unavailable:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(_RETRY_SECONDS)

    def after_fork(self) -> None:
        """Forget the parent's connections without closing them: a shared one mixes up answers."""
        self.engine.dispose(close=False)

    def close(self) -> None:
        self.engine.dispose()


def not_migrated() -> Unavailable:
    return Unavailable("not_migrated", "The database is out of date. Run `spillnet migrate`.")


def _is_outage(error: exc.DBAPIError | exc.TimeoutError) -> bool:
    if isinstance(error, exc.OperationalError | exc.TimeoutError):
        return True
    return isinstance(error.orig, IdleInTransactionSessionTimeout) or error.connection_invalidated


def _configure_session(connection: psycopg.Connection, _: object) -> None:
    connection.execute(_SESSION)
    connection.commit()
