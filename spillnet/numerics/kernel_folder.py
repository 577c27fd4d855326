"""Where machine code is kept. The command line asks this without loading numba."""

import os
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

COMPILING = "spillnet is compiling for this processor. That takes some seconds, and is kept for later runs."


@cache
def kernel_folder() -> Path | None:
    """NUMBA_CACHE_DIR, or else the user's cache. None if neither can be written."""
    for name in (os.environ.get("NUMBA_CACHE_DIR"), user_cache_path("spillnet") / "kernels"):
        if name and _is_writable(Path(name)):
            return Path(name)
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
