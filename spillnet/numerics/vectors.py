"""Sums of products, and exponentials, in vector registers, in an order that the compiler may not change.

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


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, width), None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, width), None))


def multiply_add(builder: Any, left: Any, right: Any, total: Any) -> Any:
    name = f"llvm.fmuladd.v{left.type.count}f64" if isinstance(left.type, ir.VectorType) else "llvm.fmuladd.f64"
    signature = ir.FunctionType(left.type, [left.type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [left, right, total])


def _type_dot(_: Any, left: Any, right: Any, length: Any) -> Any:
    if left.layout != "C" or right.layout != "C":
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        starts = [context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 1)]
        count, zeros = values[2], ir.Constant(_VECTOR, None)
        sums = cgutils.alloca_once_value(builder, zeros)
        lanes = ir.Constant(ir.VectorType(count.type, WIDTH), list(range(WIDTH)))
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(WIDTH)) as (at, _):
            inside = builder.icmp_signed("<", lanes, broadcast(builder, builder.sub(count, at), WIDTH))
            kind = ir.FunctionType(_VECTOR, [starts[0].type, _INDEX, inside.type, _VECTOR])
            load = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.load.v{WIDTH}f64.p0")
            pair = [builder.call(load, [builder.gep(s, [at]), _INDEX(8), inside, zeros]) for s in starts]
            builder.store(multiply_add(builder, pair[0], pair[1], builder.load(sums)), sums)
        total, width = builder.load(sums), WIDTH
        while width := width // 2:
            halves = (ir.Constant(ir.VectorType(_INDEX, width), list(range(k, k + width))) for k in (0, width))
            total = builder.fadd(*(builder.shuffle_vector(total, total, half) for half in halves))
        return builder.extract_element(total, _INDEX(0))

    return types.float64(left, right, types.intp), emit


dot: Callable[[Array, Array, int], float] = intrinsic(_type_dot)
"""The sum of the first `length` products of two contiguous vectors. For kernels only."""


def _type_exp(_: Any, power: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (x,), double, whole = values, ir.DoubleType(), ir.IntType(64)
        for test, bound in ((">", 700.0), ("<", -700.0)):
            x = builder.select(builder.fcmp_ordered(test, x, double(bound)), double(bound), x)
        # Adding 1.5 * 2^52 rounds x / ln 2 to a whole number k, which then lies in the lowest bits.
        shifted = multiply_add(builder, x, double(1 / math.log(2)), double(1.5 * 2**52))
        k = builder.fsub(shifted, double(1.5 * 2**52))
        for part in _LN2_PARTS:
            x = multiply_add(builder, k, double(-part), x)
        series = double(1 / math.factorial(_EXP_TERMS))
        for term in range(_EXP_TERMS - 1, -1, -1):
            series = multiply_add(builder, series, x, double(1 / math.factorial(term)))
        bits = builder.shl(builder.add(builder.bitcast(shifted, whole), whole(1023)), whole(52))
        return builder.fmul(series, builder.bitcast(bits, double))

    return types.float64(types.float64), emit


exp: Callable[[float], float] = intrinsic(_type_exp)
"""2^k times a Taylor series. Being inline, it lets loops use vector registers, which the C library's cannot."""
