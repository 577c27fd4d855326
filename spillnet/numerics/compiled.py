"""The one way in which a kernel is compiled."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from spillnet.numerics.kernel_cache import SharedCache
from spillnet.numerics.linking import WholeKernel

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: a request must give the same bits in every process. See `vectors`.
_OPTIONS: dict[str, Any] = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_CALLEE_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL so that leases renew, and cache the machine code."""
    return cast(Function, function if numba.config.DISABLE_JIT else _Kernel(function))


def inner_kernel(function: Function) -> Function:
    """For a hot helper that allocates nothing, and so need not count references to its views.

    That counting is atomic, and costs more than a small product. Only kernels can call these.
    """
    return cast(Function, numba.jit(**_CALLEE_OPTIONS, _nrt=False)(function))


class _Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._callee = numba.jit(**_CALLEE_OPTIONS)(function)
        self._turn = ExitStack()
        super().__init__(function, targetoptions=_OPTIONS, pipeline_class=WholeKernel)
        with suppress(RuntimeError):  # No folder is writable.
            self._cache = SharedCache(function, self._turn)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel calls."""
        return self._callee._numba_type_

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._turn:
            return super().compile(signature)
