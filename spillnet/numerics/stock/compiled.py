"""The kernel decorators. Numba's own cache notices neither a changed import nor a damaged file, so it is given a
temporary folder, and `KernelCache` keeps what it writes there.
"""

import inspect
import pickle
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from spillnet.numerics.kernel_cache import KernelCache
from spillnet.numerics.mode import INTERPRETED
from spillnet.utils.garbage_collector import without_collecting

Function = TypeVar("Function", bound=Callable[..., Any])
Signature = tuple[Any, ...]

_OPTIONS = {"error_model": "numpy"}
# Numba's folder is a setting of the whole process.
_COMPILING = threading.Lock()


def kernel(function: Function) -> Function:
    if INTERPRETED:  # Machine code overflows and divides by zero in silence, and kernels count on that.
        return np.errstate(all="ignore")(function)
    cache = KernelCache(function)
    parameters = inspect.signature(function)
    compiled: dict[Signature, Callable[..., Any]] = {}

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if keywords:
            arguments = parameters.bind(*arguments, **keywords).args
        signature = tuple(map(numba.typeof, arguments))
        if signature not in compiled:
            with _COMPILING, without_collecting():
                if signature not in compiled:
                    compiled[signature] = _load_or_compile(function, signature, cache)
        return compiled[signature](*arguments)

    in_kernels(call, lambda *_: function)
    return cast(Function, call)


def inner_kernel(function: Function) -> Function:
    return cast(Function, register_jitable(**_OPTIONS)(function))


lane_kernel = kernel
strided_kernel = inner_kernel


def in_kernels(function: Callable[..., Any], choose: Callable[..., Callable[..., Any]]) -> None:
    """Where a kernel calls `function`, compile what `choose` returns for the types of the arguments."""
    overload(function, jit_options=_OPTIONS, strict=False)(choose)


def _load_or_compile(function: Callable[..., Any], signature: Signature, cache: KernelCache) -> Callable[..., Any]:
    jit = partial(numba.njit, signature, nogil=True, **_OPTIONS)

    def with_files(files: dict[str, bytes]) -> Callable[..., Any]:
        """Numba finds these in its cache. Any that it writes are added."""
        configured = numba.config.CACHE_DIR
        with TemporaryDirectory(prefix="spillnet-kernel-") as folder:
            for name, content in files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
            numba.config.CACHE_DIR = folder
            try:
                found: Callable[..., Any] = jit(cache=True)(function)
            finally:
                numba.config.CACHE_DIR = configured
            written = (file for file in Path(folder).rglob("*") if file.is_file())
            files.update({str(file.relative_to(folder)): file.read_bytes() for file in written})
        return found

    with ExitStack() as turn:
        if found := cache.load(signature, lambda content: with_files(pickle.loads(content)), turn):
            return found
        files: dict[str, bytes] = {}
        try:
            found = with_files(files)
        except OSError:  # No temporary file can be written.
            return cast(Callable[..., Any], jit()(function))
        cache.save(signature, pickle.dumps(files))
        return found
