"""The database that an operator's command works on."""

import getpass
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from platformdirs import user_data_path

from spillnet.cli.platforms import require_embedded_servers
from spillnet.errors import Unavailable

if TYPE_CHECKING:
    from spillnet.store.database import Connection, Database

T = TypeVar("T")
DataDir = Annotated[
    Path | None, typer.Option(help="That of `spillnet up`. By default SPILLNET_DATABASE_URL, or else its default.")
]


def in_database(data_dir: Path | None, work: Callable[["Connection"], T]) -> T:
    with opened_database(data_dir) as database:
        return database.run(work)


@contextmanager
def opened_database(data_dir: Path | None) -> Iterator["Database"]:
    """Only the embedded database is migrated on the way: an external one is its operator's to migrate."""
    from spillnet.store import audit
    from spillnet.store.database import Database
    from spillnet.store.migrate import require_usable, upgrade

    with ExitStack() as held:
        external = None if data_dir else os.environ.get("SPILLNET_DATABASE_URL")
        url = external or held.enter_context(_embedded_database(data_dir or user_data_path("spillnet")))
        database = held.enter_context(closing(Database(url)))
        database.run(require_usable if external else upgrade)
        held.callback(audit.acting.reset, audit.acting.set(audit.Actor(f"operator:{_login()}")))
        yield database


def refuse_unsuitable_database(url: str) -> None:
    """One that is away, or not yet migrated, passes: a process waits for that."""
    from spillnet.store.database import Database
    from spillnet.store.migrate import require_usable
    from spillnet.store.session import Unsuitable

    with closing(Database(url)) as database:
        try:
            database.run(require_usable)
        except Unavailable as error:
            if isinstance(error, Unsuitable):
                raise


def _login() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return str(os.getuid())


def _embedded_database(data_dir: Path) -> AbstractContextManager[str]:
    require_embedded_servers()

    from spillnet.cli.stack.launcher import embedded_database

    return embedded_database(data_dir)
