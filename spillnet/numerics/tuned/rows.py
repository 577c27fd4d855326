"""Weighted sums of rows, in vector registers. `stock.rows` describes them."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spillnet.numerics.layout import WIDTH
from spillnet.numerics.tuned.compiled import inner_kernel
from spillnet.numerics.tuned.vectors import broadcast, multiply_add
from spillnet.utils.arrays import Array, Integers

# Without AVX-512, these fill 12 of the 16 registers.
MOST_VECTORS = 6
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def _type_add_block(_: Any, total: Any, matrix: Any, rows: Any, weights: Any, sign: Any, first: Any, count: Any) -> Any:
    """The same for `count` vectors of columns, with a loop of its own for each count."""
    if any(array.layout != "C" for array in (total, matrix, rows)):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into, source, chosen, factors = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in range(4)
        )
        scale, column, wanted = values[4:]
        row_length = builder.extract_value(source.shape, 1)

        def vectors_at(start: Any, vectors: int) -> list[Any]:
            address = builder.bitcast(builder.gep(start, [column]), _VECTOR.as_pointer())
            return [builder.gep(address, [column.type(v)]) for v in range(vectors)]

        for vectors in range(1, MOST_VECTORS + 1):
            with builder.if_then(builder.icmp_signed("==", wanted, wanted.type(vectors))):
                sums = [cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None)) for _ in range(vectors)]
                with cgutils.for_range(builder, chosen.nitems) as loop:
                    row = builder.load(builder.gep(chosen.data, [loop.index]))
                    weight = builder.load(cgutils.get_item_pointer(context, builder, weights, factors, [loop.index]))
                    copies = broadcast(builder, weight, WIDTH)
                    addresses = vectors_at(builder.gep(source.data, [builder.mul(row, row_length)]), vectors)
                    for own, address in zip(sums, addresses, strict=True):
                        entries = builder.load(address, align=8)
                        builder.store(multiply_add(builder, copies, entries, builder.load(own)), own)
                copies = broadcast(builder, scale, WIDTH)
                for own, address in zip(sums, vectors_at(into.data, vectors), strict=True):
                    added = multiply_add(builder, copies, builder.load(own), builder.load(address, align=8))
                    builder.store(added, address, align=8)
        return context.get_dummy_value()

    return types.none(total, matrix, rows, weights, types.float64, types.intp, types.intp), emit


_add_block: Callable[[Array, Array, Integers, Array, float, int, int], None] = intrinsic(_type_add_block)


@inner_kernel
def add_rows(total: Array, matrix: Array, rows: Integers, weights: Array, sign: float, first: int, stop: int) -> None:
    for column in range(first, stop, MOST_VECTORS * WIDTH):
        _add_block(total, matrix, rows, weights, sign, column, min(MOST_VECTORS, (stop - column) // WIDTH))
