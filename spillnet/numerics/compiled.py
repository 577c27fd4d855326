"""The one way in which a kernel is compiled."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: a request must give the same bits in every process. See `vectors`.
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_COMPILED = (Dispatcher, _Intrinsic)


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL so that leases renew, and cache the machine code."""
    return _compile(function, _OPTIONS)


def inner_kernel(function: Function) -> Function:
    """For a hot helper that allocates nothing, and so need not count references to its views.

    That counting is atomic, and costs more than a small product. Only kernels can call these.
    """
    return _compile(function, _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    # Numba drops a cached function when its own file changes, but not when a function that it
    # calls does. A folder named after all the sources involved closes that gap.
    configured = numba.config.CACHE_DIR
    root = Path(configured) if configured else user_cache_path("spillnet") / "kernels"
    numba.config.CACHE_DIR = str(root / _source_digest(function.__module__))
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable.
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = configured


@cache
def _source_digest(module_name: str) -> str:
    module = sys.modules[module_name]
    called = {value.__module__ for value in vars(module).values() if isinstance(value, _COMPILED)}
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
    for name in sorted(called - {module_name}):
        digest.update(_source_digest(name).encode())
    return digest.hexdigest()[:16]
