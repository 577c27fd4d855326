"""The innermost loops of `lanes`, in LLVM's own instructions: numba will not hold a tile of sums in registers."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

from spillnet.numerics.layout import LANES, REPLACE, SQUARED, TALL_ROWS, TILE_COLUMNS, TILE_ROWS
from spillnet.numerics.tuned.vectors import broadcast, multiply_add
from spillnet.utils.arrays import Array

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Operand:
    """Emits the loads of a lane matrix, or of a 2-D matrix that all lanes share."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self._builder = builder
        self._shared = kind.ndim == 2
        self._data = builder.bitcast(array.data, ir.IntType(8).as_pointer())
        self._strides = cgutils.unpack_tuple(builder, array.strides)
        self.shape = cgutils.unpack_tuple(builder, array.shape)

    def address(self, row: Any, column: Any) -> Any:
        b = self._builder
        offset = b.add(b.mul(row, self._strides[0]), b.mul(column, self._strides[1]))
        element = ir.DoubleType() if self._shared else _VECTOR
        return b.bitcast(b.gep(self._data, [offset]), element.as_pointer())

    def load(self, row: Any, column: Any) -> Any:
        value = self._builder.load(self.address(row, column), align=8)
        return broadcast(self._builder, value, LANES) if self._shared else value


def _emit_tile(builder: Any, operands: list[_Operand], rows: list[Any], columns: list[Any], store: Any) -> None:
    """left[rows] @ right[:, columns], with each sum in a register. store: a new entry, from the old and its sum."""
    target, left, right = operands
    sums = [[cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None)) for _ in columns] for _ in rows]
    with cgutils.for_range(builder, left.shape[1]) as loop:
        factors = [right.load(loop.index, column) for column in columns]
        for row, row_sums in zip(rows, sums, strict=True):
            own = left.load(row, loop.index)
            for factor, total in zip(factors, row_sums, strict=True):
                builder.store(multiply_add(builder, own, factor, builder.load(total)), total)
    for row, row_sums in zip(rows, sums, strict=True):
        for column, total in zip(columns, row_sums, strict=True):
            updated = store(target.load(row, column), builder.load(total))
            builder.store(updated, target.address(row, column), align=8)


def _type_tile(_: Any, target: Any, left: Any, right: Any, weight: Any, options: Any, tile: Any) -> Any:
    """tile: (first row, first column, rows, columns). Each size of tile gets its own unrolled code."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        operands = [_Operand(context, builder, *p) for p in zip(signature.args, values[:3], strict=False)]
        top, first, height, width = cgutils.unpack_tuple(builder, values[5])
        index = top.type
        weights = broadcast(builder, values[3], LANES)
        replacing, squaring = (
            builder.icmp_signed("!=", builder.and_(values[4], index(option)), index(0)) for option in (REPLACE, SQUARED)
        )

        def store(entry: Any, total: Any) -> Any:
            kept = builder.select(replacing, ir.Constant(_VECTOR, None), entry)
            return multiply_add(builder, builder.select(squaring, total, weights), total, kept)

        for columns in range(1, TILE_COLUMNS + 1):
            most_rows = TALL_ROWS if columns == 1 else TILE_ROWS
            for rows in range(1, most_rows + 1):
                has_height = builder.icmp_signed("==", height, index(rows))
                has_width = builder.icmp_signed("==", width, index(columns))
                with builder.if_then(builder.and_(has_height, has_width)):
                    _emit_tile(
                        builder,
                        operands,
                        [builder.add(top, index(i)) for i in range(rows)],
                        [builder.add(first, index(j)) for j in range(columns)],
                        store,
                    )

    return types.void(target, left, right, types.float64, types.intp, types.UniTuple(types.intp, 4)), emit


def _entrywise(formula: Callable[[Any, Any, Any], Any], one_source: bool = False) -> Any:
    """An operation that sets one entry of a target to `formula(builder, entry, source's entry)`.

    one_source: the source's first entry serves for all.
    """

    def type_entry(_: Any, target: Any, source: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            own, other = (_Operand(context, builder, signature.args[k], values[k]) for k in (0, 1))
            place = cgutils.unpack_tuple(builder, values[2])
            origin = [place[0].type(0)] * 2 if one_source else place
            builder.store(formula(builder, own.load(*place), other.load(*origin)), own.address(*place), align=8)

        return types.void(target, source, types.UniTuple(types.intp, 2)), emit

    return intrinsic(type_entry)


def _square_root(builder: Any, vector: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{LANES}f64"), [vector])


def _type_transposed(_: Any, matrix: Any) -> Any:
    result = matrix.copy(layout="A")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(result)(context, builder, values[0])
        for name in ("shape", "strides"):
            rows, columns, lanes = cgutils.unpack_tuple(builder, getattr(array, name))
            setattr(array, name, cgutils.pack_array(builder, [columns, rows, lanes]))
        return impl_ret_borrowed(context, builder, result, array._getvalue())

    return result(matrix), emit


add_tile = intrinsic(_type_tile)
copy_entry = _entrywise(lambda _, own, other: other)
clear_entry = _entrywise(lambda *_: ir.Constant(_VECTOR, None))
add_square = _entrywise(lambda b, own, other: multiply_add(b, other, other, own))
multiply_entry = _entrywise(lambda b, own, other: b.fmul(own, other))
scale_entry = _entrywise(lambda b, own, other: b.fmul(own, other), one_source=True)
invert_entry = _entrywise(lambda b, own, other: b.fdiv(ir.Constant(_VECTOR, [1.0] * LANES), own))
root_entry = _entrywise(lambda b, own, other: _square_root(b, other))
transposed: Callable[[Array], Array] = intrinsic(_type_transposed)
