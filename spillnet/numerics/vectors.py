"""Sums of products, exponentials and logarithms, in vector registers, in an order that the compiler may not change.

Numba vectorises a sum only under fastmath, and then a kernel that was just compiled rounds
differently from the same kernel loaded from the cache. A Markov chain amplifies that.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spillnet.arrays import Array

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
# The first part has so few digits that k times it is exact.
_LN2_PARTS = (0.693359375, -2.1219444005469058e-4)
_EXP_TERMS = 12
# Keeps 2^k a normal number.
_LARGEST_POWER = 700.0
# Adding this rounds a number to a whole one, which then lies in the lowest bits.
_ROUNDER = 1.5 * 2**52
_EXPONENT_BIAS = 1023
_FRACTION_BITS = 52
_LOG_TERMS = 10
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    """A vector of `width` copies."""
    first = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, width), None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, width), None))


def multiply_add(builder: Any, left: Any, right: Any, total: Any) -> Any:
    """left * right + total, fused where the processor can."""
    name = f"llvm.fmuladd.v{left.type.count}f64" if isinstance(left.type, ir.VectorType) else "llvm.fmuladd.f64"
    signature = ir.FunctionType(left.type, [left.type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [left, right, total])


def _load_masked(builder: Any, address: Any, wanted: Any) -> Any:
    """A vector with zeros in the lanes that are not wanted. Their memory is not read."""
    signature = ir.FunctionType(_VECTOR, [address.type, _INDEX, wanted.type, _VECTOR])
    load = cgutils.get_or_insert_function(builder.module, signature, f"llvm.masked.load.v{WIDTH}f64.p0")
    alignment = _INDEX(8)
    return builder.call(load, [address, alignment, wanted, ir.Constant(_VECTOR, None)])


def _add_lanes(builder: Any, vector: Any) -> Any:
    """Add the upper half to the lower, until one number is left."""
    width = WIDTH
    while width > 1:
        width //= 2
        indices = ir.VectorType(_INDEX, width)
        lower = builder.shuffle_vector(vector, vector, ir.Constant(indices, list(range(width))))
        upper = builder.shuffle_vector(vector, vector, ir.Constant(indices, list(range(width, 2 * width))))
        vector = builder.fadd(lower, upper)
    return builder.extract_element(vector, _INDEX(0))


def _type_dot(_: Any, left: Any, right: Any, length: Any) -> Any:
    if left.layout != "C" or right.layout != "C":
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        starts = [context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 1)]
        count = values[2]
        sums = cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None))
        lanes = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(WIDTH)) as (at, _):
            inside = builder.icmp_signed("<", lanes, broadcast(builder, builder.sub(count, at), WIDTH))
            own, other = (_load_masked(builder, builder.gep(start, [at]), inside) for start in starts)
            builder.store(multiply_add(builder, own, other, builder.load(sums)), sums)
        return _add_lanes(builder, builder.load(sums))

    return types.float64(left, right, types.intp), emit


dot: Callable[[Array, Array, int], float] = intrinsic(_type_dot)
"""The sum of the first `length` products of two contiguous vectors. For kernels only."""


def _type_exp(_: Any, power: Any) -> Any:
    """exp(x) = 2^k exp(r), where k is x / ln 2 rounded, and r = x - k ln 2 is small."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        double = ir.DoubleType()
        whole = ir.IntType(64)
        x = values[0]
        for test, bound in ((">", _LARGEST_POWER), ("<", -_LARGEST_POWER)):
            x = builder.select(builder.fcmp_ordered(test, x, double(bound)), double(bound), x)
        shifted = multiply_add(builder, x, double(1 / math.log(2)), double(_ROUNDER))
        k = builder.fsub(shifted, double(_ROUNDER))
        remainder = x
        for part in _LN2_PARTS:
            remainder = multiply_add(builder, k, double(-part), remainder)
        series = double(1 / math.factorial(_EXP_TERMS))
        for term in range(_EXP_TERMS - 1, -1, -1):
            series = multiply_add(builder, series, remainder, double(1 / math.factorial(term)))
        exponent = builder.add(builder.bitcast(shifted, whole), whole(_EXPONENT_BIAS))
        two_to_the_k = builder.bitcast(builder.shl(exponent, whole(_FRACTION_BITS)), double)
        return builder.fmul(series, two_to_the_k)

    return types.float64(types.float64), emit


exp: Callable[[float], float] = intrinsic(_type_exp)
"""2^k times a Taylor series. Being inline, it lets loops use vector registers, which the C library's cannot."""


def _type_log(_: Any, number: Any) -> Any:
    """ln x = k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m, and m lies between the roots of 1/2 and 2."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        double = ir.DoubleType()
        whole = ir.IntType(64)
        bits = builder.bitcast(values[0], whole)
        exponent = builder.ashr(builder.sub(bits, whole(_BITS_OF_ROOT_HALF)), whole(_FRACTION_BITS))
        m = builder.bitcast(builder.sub(bits, builder.shl(exponent, whole(_FRACTION_BITS))), double)
        k = builder.sitofp(builder.trunc(exponent, _INDEX), double)
        ratio = builder.fdiv(builder.fsub(m, double(1)), builder.fadd(m, double(1)))
        square = builder.fmul(ratio, ratio)
        series = double(2 / (2 * _LOG_TERMS + 1))
        for term in range(_LOG_TERMS - 1, -1, -1):
            series = multiply_add(builder, series, square, double(2 / (2 * term + 1)))
        return multiply_add(builder, k, double(math.log(2)), builder.fmul(series, ratio))

    return types.float64(types.float64), emit


log: Callable[[float], float] = intrinsic(_type_log)
"""Inline, like `exp`. Only for numbers that are positive, finite and normal: it checks nothing."""
