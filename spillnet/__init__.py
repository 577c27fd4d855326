"""Who spreads shocks to whom: connectedness analysis of panels of time series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spillnet.errors import SpillnetError
from spillnet.utils.garbage_collector import without_collecting
from spillnet.version import __version__

if TYPE_CHECKING:
    from spillnet.notebook import analyze
    from spillnet.results import Result

__all__ = ["Result", "SpillnetError", "__version__", "analyze"]

# Loaded on first use, so that the command line starts without pandas and numba.
_HOMES = {"analyze": "spillnet.notebook", "Result": "spillnet.results"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'spillnet' has no attribute {name!r}")
    with without_collecting():
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
