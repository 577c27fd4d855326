"""Who spreads shocks to whom: connectedness analysis of panels of time series."""

from typing import TYPE_CHECKING, Any

from spillnet.collecting import without_collecting
from spillnet.errors import SpillnetError
from spillnet.version import __version__

if TYPE_CHECKING:
    from spillnet.notebook import Result, analyze

__all__ = ["Result", "SpillnetError", "__version__", "analyze"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without pandas and numba.
    if name in ("Result", "analyze"):
        with without_collecting():
            from spillnet import notebook

        return getattr(notebook, name)
    raise AttributeError(f"module 'spillnet' has no attribute {name!r}")
