"""`spillnet storage`."""

from typing import Annotated

import typer

from spillnet.cli.database import DataDir, in_database
from spillnet.errors import InvalidInput

LARGEST_QUOTA = 2**63 - 1
app = typer.Typer(help="See what the workspaces store, and set their quotas.", no_args_is_help=True)


@app.command("list")
def list_usage(data_dir: DataDir = None) -> None:
    """Print each workspace's name, what it stores, what its unfinished jobs will add, and its quota."""
    from spillnet.specs import in_bytes
    from spillnet.store import quotas

    for usage in in_database(data_dir, lambda c: quotas.every(c, default_quota=None)):
        quota = in_bytes(usage.quota_bytes) if usage.quota_bytes else "default"
        print(usage.workspace, in_bytes(usage.stored_bytes), in_bytes(usage.pending_bytes), quota, sep="\t")


@app.command()
def quota(
    workspace: str,
    size: Annotated[str, typer.Argument(help="Such as 50GiB, or `default` for SPILLNET_MAX_STORED_BYTES.")],
    data_dir: DataDir = None,
) -> None:
    """Set the most that a workspace may store. It holds at once, and deletes nothing."""
    from spillnet.store import quotas

    limit = None if size == "default" else _read_size(size)
    in_database(data_dir, lambda c: quotas.set_quota(c, workspace, limit))


def _read_size(text: str) -> int:
    from pydantic import ByteSize, TypeAdapter, ValidationError

    try:
        size = int(TypeAdapter(ByteSize).validate_python(text))
    except ValidationError:
        size = 0
    if not 0 < size <= LARGEST_QUOTA:
        raise InvalidInput("invalid_request", f'"{text}" is no quota. Give a size such as 50GiB, or `default`.')
    return size
