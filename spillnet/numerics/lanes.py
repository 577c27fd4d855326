"""Matrix products of many small problems at once, one in each lane of a vector register.

A lane matrix has the shape (row, column, LANES), with any strides for rows and columns and the
lanes side by side in memory. A 19 x 19 product is too small for BLAS to reach the processor's
rate, and numba will not hold a tile of sums in registers by itself. So the innermost loops, and
only those, are spelled out in LLVM's own instructions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

from spillnet.arrays import Array
from spillnet.numerics.compiled import inner_kernel
from spillnet.numerics.vectors import broadcast, multiply_add

_WIDE = binding.get_host_cpu_features().get("avx512f", False)
LANES = 8 if _WIDE else 4
# A tile's sums and operands must fit in the registers: 32 with AVX-512, else 16.
TILE_ROWS = 4
TILE_COLUMNS = 4 if _WIDE else 3
# A product with one column needs more rows at a time to keep the multipliers busy.
TALL_ROWS = 7
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LINE_BYTES = 64
_NUMBER_BYTES = 8


def empty(*shape: int) -> Array:
    """Zeros of (*shape, LANES), in which no vector straddles two cache lines."""
    size = int(np.prod(shape)) * LANES
    memory = np.zeros(size + _LINE_BYTES // _NUMBER_BYTES)
    bytes_to_next_line = -memory.ctypes.data % _LINE_BYTES
    start = bytes_to_next_line // _NUMBER_BYTES
    return memory[start : start + size].reshape(*shape, LANES)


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


def _emit_tile(builder: Any, operands: list[_Operand], rows: list[Any], columns: list[Any], weight: Any) -> None:
    """target[rows, columns] += weight * left[rows] @ right[:, columns], with each sum in a register."""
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
            updated = multiply_add(builder, weight, builder.load(total), target.load(row, column))
            builder.store(updated, target.address(row, column), align=8)


def _type_tile(_: Any, target: Any, left: Any, right: Any, weight: Any, tile: Any) -> Any:
    """tile: (first row, first column, rows, columns). Each size of tile gets its own unrolled code."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        operands = [_Operand(context, builder, *p) for p in zip(signature.args, values[:3], strict=False)]
        top, first, height, width = cgutils.unpack_tuple(builder, values[4])
        index = top.type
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
                        broadcast(builder, values[3], LANES),
                    )

    return types.void(target, left, right, types.float64, types.UniTuple(types.intp, 4)), emit


def _entrywise(formula: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation that sets one entry of a target to `formula(builder, entry, source's entry)`."""

    def type_entry(_: Any, target: Any, source: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            own, other = (_Operand(context, builder, signature.args[k], values[k]) for k in (0, 1))
            place = cgutils.unpack_tuple(builder, values[2])
            builder.store(formula(builder, own.load(*place), other.load(*place)), own.address(*place), align=8)

        return types.void(target, source, types.UniTuple(types.intp, 2)), emit

    return intrinsic(type_entry)


def _type_transposed(_: Any, matrix: Any) -> Any:
    result = matrix.copy(layout="A")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(result)(context, builder, values[0])
        for name in ("shape", "strides"):
            rows, columns, lanes = cgutils.unpack_tuple(builder, getattr(array, name))
            setattr(array, name, cgutils.pack_array(builder, [columns, rows, lanes]))
        return impl_ret_borrowed(context, builder, result, array._getvalue())

    return result(matrix), emit


_tile = intrinsic(_type_tile)
_copy_entry = _entrywise(lambda _, own, other: other)
_clear_entry = _entrywise(lambda *_: ir.Constant(_VECTOR, None))
_add_square = _entrywise(lambda b, own, other: multiply_add(b, other, other, own))
_multiply_entry = _entrywise(lambda b, own, other: b.fmul(own, other))
# Numba's own `transpose` checks its axes at run time, which takes seconds to compile.
transposed: Callable[[Array], Array] = intrinsic(_type_transposed)

FULL, LOWER_RESULT, LOWER_RIGHT, UPPER_RIGHT = range(4)


@inner_kernel
def add_product(target: Array, left: Array, right: Array, weight: float, shape: int) -> None:
    """target += weight * left @ right, lane by lane. A 2-D `left` is the same for all lanes.

    shape: FULL; or what may be skipped. With LOWER_RESULT only the lower triangle is wanted. With
    LOWER_RIGHT or UPPER_RIGHT, `right` is zero outside that triangle.
    """
    # A step makes numba forget the layout, so that the tiles are compiled once for all callers.
    _add_product(target[::1], left[::1], right[::1], weight, np.int64(shape))


@inner_kernel
def _add_product(target: Array, left: Array, right: Array, weight: float, shape: np.int64) -> None:
    rows = target.shape[0]
    columns = target.shape[1]
    depth = left.shape[1]
    height = TALL_ROWS if columns == 1 else TILE_ROWS
    for j in range(0, columns, TILE_COLUMNS):
        width = min(TILE_COLUMNS, columns - j)
        begin = j if shape == LOWER_RIGHT else 0
        end = j + width if shape == UPPER_RIGHT else depth
        near = left[:, begin:end]
        far = right[begin:end]
        top = j if shape == LOWER_RESULT else 0
        for i in range(top, rows, height):
            _tile(target, near, far, weight, (i, j, min(height, rows - i), width))


@inner_kernel
def copy(target: Array, source: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            _copy_entry(target, source, (i, j))


@inner_kernel
def clear(target: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            _clear_entry(target, target, (i, j))


@inner_kernel
def add_squares(target: Array, source: Array) -> None:
    """target += source², entry by entry."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            _add_square(target, source, (i, j))


@inner_kernel
def scale_column(column: Array, factor: Array) -> None:
    """column: (row, 1, lane). factor: (1, 1, lane)."""
    for i in range(len(column)):
        _multiply_entry(column[i:], factor, (0, 0))
