"""Options that both the analysis and the service commands take."""

import os
from typing import Annotated

import typer


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


CORES = _usable_cores()
Workers = Annotated[int, typer.Option(min=1, help="Worker processes, each on one core.")]
