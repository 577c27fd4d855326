"""`spillnet keys`."""

import sys
from datetime import UTC, datetime
from typing import Annotated
from uuid import UUID

import typer

from spillnet.cli.database import DataDir, in_database
from spillnet.cli.moments import moment_in
from spillnet.errors import InvalidInput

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
    expires: Annotated[
        str | None, typer.Option(metavar="DATE", help="It works through this day in UTC, or until this ISO time.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. Only its hash is stored."""
    from spillnet.store import keys

    expires_at = moment_in(expires, "--expires", day_ends=True) if expires else None
    if expires_at and expires_at <= datetime.now(UTC):
        raise InvalidInput("invalid_request", f"--expires {expires} has passed already.")
    id, key = in_database(data_dir, lambda c: keys.create(c, workspace, name, read_only, expires_at))
    print(f"Made key {id} in workspace {workspace}. It is shown only once.", file=sys.stderr)
    print(key)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, workspace, access, date, name, expiry and last use."""
    from spillnet.store import keys

    for key in in_database(data_dir, keys.every):
        times = (f"{time:%Y-%m-%dT%H:%MZ}" if time else "never" for time in (key.expires_at, key.last_used_at))
        access = key.status_at(datetime.now(UTC))
        print(key.id, key.workspace, access, f"{key.created_at:%Y-%m-%d}", key.name, *times, sep="\t")


@app.command()
def revoke(id: UUID, data_dir: DataDir = None) -> None:
    """The key stops working at once."""
    from spillnet.store import keys

    in_database(data_dir, lambda c: keys.revoke(c, id))
