"""`spillnet keys`."""

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar
from uuid import UUID

import typer
from platformdirs import user_data_path

if TYPE_CHECKING:
    from spillnet.store.database import Connection

T = TypeVar("T")
app = typer.Typer(
    help="Make, list and revoke API keys. Once one is made, every request needs one.", no_args_is_help=True
)
DataDir = Annotated[
    Path | None, typer.Option(help="That of `spillnet up`. By default SPILLNET_DATABASE_URL, or else its default.")
]


@app.command()
def create(
    workspace: Annotated[
        str, typer.Option(help="Made if it is new. `default` holds what was stored without keys.")
    ] = "default",
    name: Annotated[str, typer.Option(help="A note of who uses it.")] = "",
    read_only: Annotated[bool, typer.Option("--read-only")] = False,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. Only its hash is stored."""
    from spillnet.store import keys

    id, key = _in_database(data_dir, lambda c: keys.create(c, workspace, name, read_only))
    print(f"Made key {id} in workspace {workspace}. It is shown only once.", file=sys.stderr)
    print(key)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, workspace, access, date and name."""
    from spillnet.store import keys

    for key in _in_database(data_dir, keys.every):
        if key.revoked_at:
            access = "revoked"
        elif key.read_only:
            access = "read-only"
        else:
            access = "read-write"
        print(key.id, key.workspace, access, f"{key.created_at:%Y-%m-%d}", key.name, sep="\t")


@app.command()
def revoke(id: UUID, data_dir: DataDir = None) -> None:
    """The key stops working at once."""
    from spillnet.store import keys

    _in_database(data_dir, lambda c: keys.revoke(c, id))


def _in_database(data_dir: Path | None, work: Callable[["Connection"], T]) -> T:
    """Only the embedded database is migrated on the way: an external one is its operator's to migrate."""
    from spillnet.cli.stack.launcher import embedded_database
    from spillnet.store.database import Database
    from spillnet.store.migrate import upgrade

    with ExitStack() as held:
        external = None if data_dir else os.environ.get("SPILLNET_DATABASE_URL")
        url = external or held.enter_context(embedded_database(data_dir or user_data_path("spillnet")))
        database = held.enter_context(closing(Database(url)))
        if not external:
            database.run(upgrade)
        return database.run(work)
