"""Where machine code is kept. The command line asks this without loading numba."""

import os
from pathlib import Path

from platformdirs import user_cache_path

COMPILING = "spillnet is compiling for this processor. That takes some seconds, and is kept for later runs."


def kernel_folder() -> Path:
    configured = os.environ.get("NUMBA_CACHE_DIR")
    return Path(configured) if configured else user_cache_path("spillnet") / "kernels"
