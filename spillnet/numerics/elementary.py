"""Functions of a float or of `lockstep`'s lanes. They are inline, so that loops over floats can use vectors too."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.lockstep import call_llvm, number_type, where

# The first part has so few digits that k times it is exact.
_LN2_PARTS = (0.693359375, -2.1219444005469058e-4)
_EXP_SERIES = [1 / math.factorial(term) for term in range(13)]
# Keeps 2^k a normal number.
_LARGEST_POWER = 700.0
# Adding this rounds a number to a whole one, which then lies in the lowest bits.
_ROUNDER = 1.5 * 2**52
_EXPONENT_BIAS = 1023
_FRACTION_BITS = 52
_LOG_SERIES = [2 / (2 * term + 1) for term in range(10)]
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
# The normal's tail over its density is smooth in (z - this) / (z + this), for all z from 0 up.
_TAIL_CENTRE = 5.0
_TAIL_DEGREE = 22
# Stirling's series is accurate from about here.
_GAMMA_SHIFT = 10


def _whole(number: Any) -> Any:
    """The type of a float's bits, or of lanes'."""
    return ir.VectorType(ir.IntType(64), number.count) if isinstance(number, ir.VectorType) else ir.IntType(64)


def _emit_polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Its even and its odd terms apart, each by Horner's rule in x²: the processor overlaps the two."""
    square = builder.fmul(x, x)
    halves = []
    for terms in (coefficients[1::2], coefficients[::2]):
        total = x.type(terms[-1])
        for term in reversed(terms[:-1]):
            total = call_llvm(builder, "fmuladd", total, square, x.type(term))
        halves.append(total)
    return call_llvm(builder, "fmuladd", x, *halves)


def _emit_exp(builder: Any, x: Any) -> Any:
    """exp(x) = 2^k exp(r), where k is x / ln 2 rounded, and r = x - k ln 2 is small."""
    number = x.type
    whole = _whole(number)
    for test, bound in ((">", _LARGEST_POWER), ("<", -_LARGEST_POWER)):
        x = builder.select(builder.fcmp_ordered(test, x, number(bound)), number(bound), x)
    shifted = call_llvm(builder, "fmuladd", x, number(1 / math.log(2)), number(_ROUNDER + _EXPONENT_BIAS))
    k = builder.fsub(shifted, number(_ROUNDER + _EXPONENT_BIAS))
    for part in _LN2_PARTS:
        x = call_llvm(builder, "fmuladd", k, number(-part), x)
    two_to_the_k = builder.bitcast(builder.shl(builder.bitcast(shifted, whole), whole(_FRACTION_BITS)), number)
    return builder.fmul(_emit_polynomial(builder, x, _EXP_SERIES), two_to_the_k)


def _emit_log(builder: Any, x: Any) -> Any:
    """ln x = k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m, and m lies between the roots of 1/2 and 2."""
    number = x.type
    whole = _whole(number)
    bits = builder.bitcast(x, whole)
    biased = builder.add(bits, whole((_EXPONENT_BIAS << _FRACTION_BITS) - _BITS_OF_ROOT_HALF))
    exponent = builder.sub(builder.lshr(biased, whole(_FRACTION_BITS)), whole(_EXPONENT_BIAS))
    m = builder.bitcast(builder.sub(bits, builder.shl(exponent, whole(_FRACTION_BITS))), number)
    # Rounding in reverse: AVX2 cannot convert whole numbers of this size.
    shifted = builder.bitcast(builder.add(builder.bitcast(number(_ROUNDER), whole), exponent), number)
    k = builder.fsub(shifted, number(_ROUNDER))
    ratio = builder.fdiv(builder.fsub(m, number(1.0)), builder.fadd(m, number(1.0)))
    series = _emit_polynomial(builder, builder.fmul(ratio, ratio), _LOG_SERIES)
    found = call_llvm(builder, "fmuladd", k, number(math.log(2)), builder.fmul(series, ratio))
    return builder.select(builder.fcmp_ordered(">", x, number(0.0)), found, number(math.nan))


def _function(emit: Callable[[Any, Any], Any]) -> Callable[[float], float]:
    def type_call(_: Any, x: Any) -> Any:
        number = number_type(x)
        return number(number), lambda _, builder, __, values: emit(builder, values[0])

    function: Callable[[float], float] = intrinsic(type_call)
    return function


def polynomial(coefficients: list[float]) -> Callable[[float], float]:
    """For kernels. The coefficients start with the constant."""
    return _function(lambda builder, x: _emit_polynomial(builder, x, coefficients))


exp = _function(_emit_exp)
"""Of a power that is cut at 700 either way."""
log = _function(_emit_log)
"""Of a finite, normal number. It is NaN unless that is positive."""
sqrt = _function(lambda builder, x: call_llvm(builder, "sqrt", x))


def _type_at_least(_: Any, x: Any, floor: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), *reversed(values))

    number = number_type(x)
    return number(number, number), emit


at_least: Callable[[float, float], float] = intrinsic(_type_at_least)


def _tail_series() -> list[float]:
    def ratio(u: Any) -> Any:
        z = _TAIL_CENTRE * (1 + u) / (1 - u)
        return erfcx(z / math.sqrt(2)) * (z + _TAIL_CENTRE) / 2

    return [float(term) for term in chebyshev.cheb2poly(chebyshev.chebinterpolate(ratio, _TAIL_DEGREE))]


_tail_ratio = polynomial(_tail_series())
_stirling = polynomial([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])


@inner_kernel
def normal_law(z: float) -> tuple[float, float]:
    """The standard normal's density at z, and its probability below z."""
    bell = exp(-z * z / 2)
    inverse = 1 / (abs(z) + _TAIL_CENTRE)
    tail = bell * inverse * _tail_ratio((abs(z) - _TAIL_CENTRE) * inverse)
    return bell * (2 * np.pi) ** -0.5, where(z < 0, tail, 1 - tail)


@inner_kernel
def log_gamma(x: float) -> float:
    """For a positive x, by Stirling's series at x + 10."""
    product = 1.0
    for _ in range(_GAMMA_SHIFT):
        product *= x
        x += 1
    return (x - 0.5) * log(x) - x + _stirling(1 / (x * x)) / x - log(product * (2 * np.pi) ** -0.5)
