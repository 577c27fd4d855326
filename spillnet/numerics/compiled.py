"""The one way in which a kernel is compiled."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

from spillnet.numerics.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: a request must give the same bits in every process. See `vectors`.
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_INNER_OPTIONS = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL so that leases renew, and cache the machine code."""
    return _compile(function, _OPTIONS)


def inner_kernel(function: Function) -> Function:
    """For a hot helper that allocates nothing, and so need not count references to its views.

    That counting is atomic, and costs more than a small product. Only kernels can call these.
    """
    return _compile(function, _INNER_OPTIONS)


def _compile(function: Function, options: dict[str, Any]) -> Function:
    # Numba picks a function's cache folder now, from this setting. Each fingerprint gets its own.
    configured = numba.config.CACHE_DIR
    root = Path(configured) if configured else user_cache_path("spillnet") / "kernels"
    numba.config.CACHE_DIR = str(root / fingerprint(Path(inspect.getfile(function))))
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = configured
