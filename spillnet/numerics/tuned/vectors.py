"""Fused products and their sums, in vector registers."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spillnet.numerics.layout import WIDTH
from spillnet.utils.arrays import Array

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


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
