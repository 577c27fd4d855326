"""How much of Postgres's disk is kept free."""

import shutil
from pathlib import Path

from spillnet.runtime.settings import MEGABYTE

# Postgres takes no less than two of its segments.
SMALLEST_LOG = 32 * MEGABYTE
LARGEST_LOG = 256 * MEGABYTE
BALLAST_FILE = "reserve"


def log_bytes(folder: Path) -> int:
    """The size for the embedded Postgres's write-ahead log."""
    return max(SMALLEST_LOG, min(LARGEST_LOG, shutil.disk_usage(folder).total // 32))


def reserve_bytes(folder: Path) -> int:
    """Even a delete writes to the log, and a large one can take it past its size for a while."""
    return 2 * log_bytes(folder) + 2 * SMALLEST_LOG


def ballast_bytes(folder: Path) -> int:
    """What the file holds that `spillnet up` gives to Postgres on a full disk."""
    try:
        return (folder / BALLAST_FILE).stat().st_size
    except FileNotFoundError:
        return 0
