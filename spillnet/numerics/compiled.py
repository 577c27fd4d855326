"""The one way in which a kernel is compiled."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from spillnet.numerics.kernel_cache import SharedCache
from spillnet.numerics.linking import WholeKernel, WholeLaneKernel
from spillnet.utils.garbage_collector import without_collecting

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: a request must give the same bits in every process. See `vectors`.
_OPTIONS: dict[str, Any] = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_CALLEE_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
_NO_COUNTING = {"_nrt": False}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL so that leases renew, and cache the machine code."""
    return cast(Function, _Kernel(function, WholeKernel, {}))


def lane_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and whose hot loops are those of `lanes` or `vectors`. It compiles faster."""
    return cast(Function, _Kernel(function, WholeLaneKernel, _NO_COUNTING))


def inner_kernel(function: Function) -> Function:
    """For a hot helper that allocates nothing, and so need not count references to its views.

    That counting is atomic, and costs more than a small product. Only kernels can call these.
    """
    return cast(Function, numba.jit(**_CALLEE_OPTIONS, **_NO_COUNTING)(function))


def strided_kernel(function: Function) -> Function:
    """An inner kernel that is compiled once for all callers, and so assumes nothing of its arrays' strides."""
    return cast(Function, _StridedKernel(function, targetoptions=_CALLEE_OPTIONS | _NO_COUNTING))


class _StridedKernel(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        general = [a.copy(layout="A") if isinstance(a, types.Array) else types.unliteral(a) for a in arguments]
        return super().get_call_template(general, keywords)


class _Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], pipeline: type[WholeKernel], options: dict[str, Any]) -> None:
        self._callee = numba.jit(**_CALLEE_OPTIONS, **options)(function)
        self._turn = ExitStack()
        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=pipeline)
        with suppress(RuntimeError):  # No folder is writable.
            self._cache = SharedCache(function, self._turn)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel calls."""
        return self._callee._numba_type_

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._turn, without_collecting():
            return super().compile(signature)
