"""`spillnet audit`."""

import json
from typing import Annotated

import typer

from spillnet.cli.database import DataDir, opened_database
from spillnet.cli.moments import moment_in

PAGE = 1000


def audit(
    since: Annotated[str | None, typer.Option(metavar="TIME", help="The earliest date or time, in UTC.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Print every workspace's audit records as lines of JSON, newest first."""
    from pydantic_core import to_jsonable_python

    from spillnet.store import audit, keys

    earliest = moment_in(since, "--since") if since else None
    cursor = None
    with opened_database(data_dir) as database:
        while True:
            # A transaction for each page, since the reader of the lines may be slow.
            with database.transaction() as connection:
                page = audit.page(connection, None, PAGE, cursor, earliest)
                names = keys.workspace_names(connection)
            for row in page.rows:
                print(json.dumps({"workspace": names.get(row.workspace_id), **to_jsonable_python(row)}))
            if (cursor := page.next_cursor) is None:
                return
