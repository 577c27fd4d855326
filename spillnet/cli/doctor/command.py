"""`spillnet doctor`."""

import json
from typing import Annotated

import typer

from spillnet.cli.database import DataDir
from spillnet.cli.options import AsJson
from spillnet.cli.text import printable

# The modules of this package that have a `check`, in the order of the output.
CHECKS = ("database", "broker", "machine", "access", "tls", "webhooks", "proxy")


def doctor(
    url: Annotated[str | None, typer.Option(help="The API as its users reach it, to check that too.")] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Check a deployment, and say what to mend. It changes nothing, and exits with 1 if a check fails."""
    from spillnet.cli.doctor.examination import examine

    found = []
    for check, finding in examine(CHECKS, url, data_dir):
        found.append({"check": check, **finding._asdict()})
        if not as_json:
            print(f"{finding.status:<8} {check:<9} {printable(finding.message)}", flush=True)
    if as_json:
        print(json.dumps(found, indent=2))
    if any(one["status"] == "failed" for one in found):
        raise typer.Exit(1)
