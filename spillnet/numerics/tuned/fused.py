"""A fused product and sum, of floats or of lanes."""

from collections.abc import Callable
from typing import Any

from numba.extending import intrinsic

from spillnet.numerics.tuned.lockstep import call_llvm, number_type


def _type_multiply_add(_: Any, left: Any, right: Any, total: Any) -> Any:
    number = number_type(left, right, total)
    return number(number, number, number), lambda _, builder, __, values: call_llvm(builder, "fmuladd", *values)


multiply_add: Callable[[float, float, float], float] = intrinsic(_type_multiply_add)
