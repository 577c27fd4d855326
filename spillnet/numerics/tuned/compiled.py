"""The kernel decorators, with a quicker compiler pipeline and no needless counting of references."""

import pickle
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

from spillnet.numerics.kernel_cache import KernelCache
from spillnet.numerics.tuned.linking import WholeKernel, WholeLaneKernel
from spillnet.utils.garbage_collector import without_collecting

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_CALLEE_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
# Counting references to views is atomic, and costs more than a small product.
_NO_COUNTING = {"_nrt": False}


def kernel(function: Function) -> Function:
    return cast(Function, _Kernel(function, WholeKernel, {}))


def lane_kernel(function: Function) -> Function:
    return cast(Function, _Kernel(function, WholeLaneKernel, _NO_COUNTING))


def inner_kernel(function: Function) -> Function:
    return cast(Function, numba.jit(**_CALLEE_OPTIONS, **_NO_COUNTING)(function))


def strided_kernel(function: Function) -> Function:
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
        self._cache = _Cache(KernelCache(function), self._turn)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel calls."""
        return self._callee._numba_type_

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._turn, without_collecting():
            return super().compile(signature)


class _Cache(NullCache):
    """A `KernelCache`, as numba's dispatcher calls it."""

    def __init__(self, files: KernelCache, turn: ExitStack) -> None:
        self._files = files
        self._turn = turn

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        return self._files.load(
            signature, lambda content: CompileResult._rebuild(context, *pickle.loads(content)), self._turn
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Those are addresses in this process.
            self._files.save(signature, dumps(compiled._reduce()))
