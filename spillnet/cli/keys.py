"""`spillnet keys`."""

import sys
from typing import Annotated
from uuid import UUID

import typer

from spillnet.cli.database import DataDir, in_database

app = typer.Typer(
    help="Make, list and revoke API keys. Once one is made, every request needs one.", no_args_is_help=True
)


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

    id, key = in_database(data_dir, lambda c: keys.create(c, workspace, name, read_only))
    print(f"Made key {id} in workspace {workspace}. It is shown only once.", file=sys.stderr)
    print(key)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, workspace, access, date and name."""
    from spillnet.store import keys

    for key in in_database(data_dir, keys.every):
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

    in_database(data_dir, lambda c: keys.revoke(c, id))
