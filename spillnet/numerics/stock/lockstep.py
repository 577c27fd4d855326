"""`lockstep`, one lane after another. A lane's arrays are strided views, and a lone problem's are contiguous."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import types
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from spillnet.numerics.layout import WIDTH
from spillnet.numerics.stock.compiled import in_kernels, inner_kernel, kernel
from spillnet.utils.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")


class _Lane(NamedTuple):
    streams: NDArray[np.uint64]
    position: int


def lockstep_kernel(function: Function) -> Function:
    """A kernel that starts with `folded`. Its last argument is a NumPy generator, or the lanes' random streams."""
    compiled = kernel(function)

    @wraps(function)
    def call(*arguments: Any) -> None:
        *others, random = arguments
        if not isinstance(random, np.ndarray):
            compiled(*arguments)
            return
        for lane in range(WIDTH):
            compiled(*others, _Lane(random[..., lane], lane))

    return cast(Function, call)


def folded(value: Value, random: Any) -> Value:
    """Arrays, within any tuples, with their last axis folded into their entries.

    That axis has one problem if `random` is a NumPy generator, and `WIDTH` if it is the lanes' streams. Arrays of
    positions stay as they are.
    """
    found: Any = value
    if isinstance(value, _Lane):
        found = value.streams
    elif isinstance(value, tuple):
        found = getattr(value, "_make", tuple)(folded(member, random) for member in value)
    elif isinstance(value, np.ndarray) and value.dtype != np.int64:
        found = value[..., random.position if isinstance(random, _Lane) else 0][()]
    return cast(Value, found)


def _choose_folded(value: Any, random: Any) -> Any:
    """Numba cannot loop over a tuple of mixed types to make another, so this writes out one expression."""
    in_lanes = isinstance(random, types.BaseTuple)
    classes: dict[str, Any] = {}

    def expression(kind: Any, source: str) -> str:
        if in_lanes and kind == random:
            return f"{source}.streams"
        if isinstance(kind, types.BaseTuple):
            members = "".join(f"{expression(member, f'{source}[{k}]')}, " for k, member in enumerate(kind))
            if not isinstance(kind, types.BaseNamedTuple):
                return f"({members})"
            classes[name := f"class_{len(classes)}"] = kind.instance_class
            return f"{name}({members})"
        if not isinstance(kind, types.Array) or kind.dtype == types.int64:
            return source
        if kind.ndim == 1:
            return f"{source}[{'random.position' if in_lanes else 0}]"
        return f"{source}[..., random.position]" if in_lanes else f"{source}.reshape({source}.shape[:-1])"

    return eval(f"lambda value, random: {expression(value, 'value')}", classes)


in_kernels(folded, _choose_folded)


def either(plain: Function, in_lanes: Callable[..., Any]) -> Function:
    """For kernels: calls `in_lanes` if the first argument is an array of lanes, and else `plain`."""

    def call(first: Any, *others: Any) -> Any:
        has_lanes = isinstance(first, np.ndarray) and first.strides[-1] > first.itemsize
        return (in_lanes if has_lanes else plain)(first, *others)

    def call_plain(*arguments: Any) -> Any:
        return plain(*arguments)

    def call_in_lanes(*arguments: Any) -> Any:
        return in_lanes(*arguments)

    # Machine code is linked by name, even when it comes from several processes.
    call_plain.__qualname__ = f"either_{plain.__name__}"
    call_in_lanes.__qualname__ = f"either_{in_lanes.__name__}"

    def choose(*kinds: Any) -> Callable[..., Any]:
        return call_in_lanes if isinstance(kinds[0], types.Array) and kinds[0].layout != "C" else call_plain

    in_kernels(call, choose)
    return cast(Function, call)


@inner_kernel
def where(condition: bool, chosen: float, other: float) -> float:
    """The second argument where the first holds, and the third elsewhere."""
    return chosen if condition else other


@inner_kernel
def anywhere(condition: bool) -> bool:
    """Whether the condition holds for any problem."""
    return condition


@inner_kernel
def first_lane(number: float) -> float:
    """Of a number that is the same in all lanes."""
    return number


@inner_kernel
def _reshaped(array: Array, shape: tuple[int, ...]) -> Array:
    size = 1
    for length in shape:
        size *= length
    return array.reshape(array.size)[:size].reshape(shape)


@inner_kernel
def _reshaped_lane(array: Array, shape: tuple[int, ...]) -> Array:
    step = WIDTH * array.itemsize
    padded = (1, 1) + shape  # noqa: RUF005  (Numba cannot unpack into a tuple.)
    strides = (step * padded[-1] * padded[-2], step * padded[-1], step)
    if len(shape) == 1:
        return as_strided(array, shape, strides[2:])
    if len(shape) == 2:
        return as_strided(array, shape, strides[1:])
    return as_strided(array, shape, strides)


reshaped = either(_reshaped, _reshaped_lane)
"""A contiguous array's first entries, in another shape of up to three axes. There must be so many."""
