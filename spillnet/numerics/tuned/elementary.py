"""`stock.elementary`, for floats and for lanes. They are inline, so that loops over floats can use vectors too."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from spillnet.numerics.float_constants import (
    BITS_OF_ROOT_HALF,
    EXP_SERIES,
    EXPONENT_BIAS,
    FRACTION_BITS,
    LARGEST_POWER,
    LN2,
    LN2_PARTS,
    LOG_SERIES,
    ROUNDER,
)
from spillnet.numerics.tuned.lockstep import call_llvm, number_type


def _whole(number: Any) -> Any:
    """The type of a float's bits, or of lanes'."""
    return ir.VectorType(ir.IntType(64), number.count) if isinstance(number, ir.VectorType) else ir.IntType(64)


def _emit_polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    square = builder.fmul(x, x)
    halves = []
    for terms in (coefficients[1::2], coefficients[::2]):
        total = x.type(terms[-1])
        for term in reversed(terms[:-1]):
            total = call_llvm(builder, "fmuladd", total, square, x.type(term))
        halves.append(total)
    return call_llvm(builder, "fmuladd", x, *halves)


def _emit_exp(builder: Any, x: Any) -> Any:
    number = x.type
    whole = _whole(number)
    for test, bound in ((">", LARGEST_POWER), ("<", -LARGEST_POWER)):
        x = builder.select(builder.fcmp_ordered(test, x, number(bound)), number(bound), x)
    shifted = call_llvm(builder, "fmuladd", x, number(1 / LN2), number(ROUNDER + EXPONENT_BIAS))
    k = builder.fsub(shifted, number(ROUNDER + EXPONENT_BIAS))
    for part in LN2_PARTS:
        x = call_llvm(builder, "fmuladd", k, number(-part), x)
    two_to_the_k = builder.bitcast(builder.shl(builder.bitcast(shifted, whole), whole(FRACTION_BITS)), number)
    return builder.fmul(_emit_polynomial(builder, x, EXP_SERIES), two_to_the_k)


def _emit_log(builder: Any, x: Any) -> Any:
    number = x.type
    whole = _whole(number)
    bits = builder.bitcast(x, whole)
    biased = builder.add(bits, whole((EXPONENT_BIAS << FRACTION_BITS) - BITS_OF_ROOT_HALF))
    exponent = builder.sub(builder.lshr(biased, whole(FRACTION_BITS)), whole(EXPONENT_BIAS))
    m = builder.bitcast(builder.sub(bits, builder.shl(exponent, whole(FRACTION_BITS))), number)
    # Rounding in reverse: AVX2 cannot convert whole numbers of this size.
    shifted = builder.bitcast(builder.add(builder.bitcast(number(ROUNDER), whole), exponent), number)
    k = builder.fsub(shifted, number(ROUNDER))
    ratio = builder.fdiv(builder.fsub(m, number(1.0)), builder.fadd(m, number(1.0)))
    series = _emit_polynomial(builder, builder.fmul(ratio, ratio), LOG_SERIES)
    found = call_llvm(builder, "fmuladd", k, number(LN2), builder.fmul(series, ratio))
    return builder.select(builder.fcmp_ordered(">", x, number(0.0)), found, number(math.nan))


def _function(emit: Callable[[Any, Any], Any]) -> Callable[[float], float]:
    def type_call(_: Any, x: Any) -> Any:
        number = number_type(x)
        return number(number), lambda _, builder, __, values: emit(builder, values[0])

    function: Callable[[float], float] = intrinsic(type_call)
    return function


def polynomial(coefficients: list[float]) -> Callable[[float], float]:
    return _function(lambda builder, x: _emit_polynomial(builder, x, coefficients))


exp = _function(_emit_exp)
log = _function(_emit_log)
sqrt = _function(lambda builder, x: call_llvm(builder, "sqrt", x))


def _type_at_least(_: Any, x: Any, floor: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), *reversed(values))

    number = number_type(x)
    return number(number, number), emit


at_least: Callable[[float, float], float] = intrinsic(_type_at_least)
