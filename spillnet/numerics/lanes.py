"""Matrix products of many small problems at once, one in each lane of a vector register.

A lane matrix has the shape (row, column, LANES), with any strides for rows and columns and the
lanes side by side in memory. A 19 x 19 product is too small for BLAS to reach the processor's
rate, and numba will not hold a tile of sums in registers by itself. So the innermost loops, and
only those, are spelled out in LLVM's own instructions.
"""

from collections.abc import Callable
from math import ceil, prod
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

from spillnet.numerics.compiled import strided_kernel
from spillnet.numerics.vectors import broadcast, multiply_add
from spillnet.utils.arrays import Array, Integers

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

# The options of `add_product`, which can be joined with |.
FULL = 0
LOWER_RESULT = 1
"""Only the target's lower triangle is wanted."""
LOWER_RIGHT = 2
"""The right matrix is zero outside its lower triangle."""
UPPER_RIGHT = 4
REPLACE = 8
"""What the target held is dropped."""
SQUARED = 16
"""The product's entries are squared, and not weighted."""


def empty(*shape: int) -> Array:
    """Zeros of (*shape, LANES), in which no vector straddles two cache lines."""
    size = prod(shape) * LANES
    memory = np.zeros(size + _LINE_BYTES // _NUMBER_BYTES)
    bytes_to_next_line = -memory.ctypes.data % _LINE_BYTES
    start = bytes_to_next_line // _NUMBER_BYTES
    return memory[start : start + size].reshape(*shape, LANES)


def in_sets(items: Integers) -> Integers:
    """(set, lane, ...). Spare lanes repeat the last item."""
    places = np.arange(ceil(len(items) / LANES) * LANES)
    return items[np.minimum(places, len(items) - 1).reshape(-1, LANES)]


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


_tile = intrinsic(_type_tile)
_copy_entry = _entrywise(lambda _, own, other: other)
_clear_entry = _entrywise(lambda *_: ir.Constant(_VECTOR, None))
_add_square = _entrywise(lambda b, own, other: multiply_add(b, other, other, own))
_multiply_entry = _entrywise(lambda b, own, other: b.fmul(own, other))
_scale_entry = _entrywise(lambda b, own, other: b.fmul(own, other), one_source=True)
_invert_entry = _entrywise(lambda b, own, other: b.fdiv(ir.Constant(_VECTOR, [1.0] * LANES), own))
_root_entry = _entrywise(lambda b, own, other: _square_root(b, other))
# Numba's own `transpose` checks its axes at run time, which takes seconds to compile.
transposed: Callable[[Array], Array] = intrinsic(_type_transposed)


@strided_kernel
def add_product(target: Array, left: Array, right: Array, weight: float, options: int) -> None:
    """target += weight * left @ right, lane by lane. A 2-D `left` is the same for all lanes.

    The target's shape and the columns of `left` set the sizes. Any further rows, or columns of `right`, are left out.
    """
    rows = target.shape[0]
    columns = target.shape[1]
    depth = left.shape[1]
    height = TALL_ROWS if columns == 1 else TILE_ROWS
    for j in range(0, columns, TILE_COLUMNS):
        width = min(TILE_COLUMNS, columns - j)
        begin = j if options & LOWER_RIGHT else 0
        end = j + width if options & UPPER_RIGHT else depth
        near = left[:, begin:end]
        far = right[begin:end]
        top = j if options & LOWER_RESULT else 0
        for i in range(top, rows, height):
            _tile(target, near, far, weight, options, (i, j, min(height, rows - i), width))


@strided_kernel
def copy(target: Array, source: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            _copy_entry(target, source, (i, j))


@strided_kernel
def copy_diagonal(row: Array, matrix: Array) -> None:
    for j in range(row.shape[1]):
        _copy_entry(row, matrix[j:], (0, j))


@strided_kernel
def clear(target: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            _clear_entry(target, target, (i, j))


@strided_kernel
def add_squares(target: Array, source: Array) -> None:
    """target += source², entry by entry."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            _add_square(target, source, (i, j))


@strided_kernel
def multiply(column: Array, factors: Array) -> None:
    """Entry by entry."""
    for i in range(column.shape[0]):
        _multiply_entry(column, factors, (i, 0))


@strided_kernel
def invert(column: Array) -> None:
    for i in range(column.shape[0]):
        _invert_entry(column, column, (i, 0))


@strided_kernel
def inverse_root(target: Array, source: Array) -> None:
    """Of the first entry alone."""
    _root_entry(target, source, (0, 0))
    _invert_entry(target, target, (0, 0))


@strided_kernel
def scale_column(column: Array, factor: Array) -> None:
    """column: (row, 1, lane). factor: (1, 1, lane)."""
    for i in range(column.shape[0]):
        _scale_entry(column, factor, (i, 0))


@strided_kernel
def normalise(column: Array, scratch: Array) -> None:
    """Scale a column to unit length. Leaves the former length in `scratch[0, 0]`, and its inverse below."""
    inverse = scratch[1:]
    add_product(scratch[:1, :1], transposed(column), column, 1.0, REPLACE)
    inverse_root(inverse, scratch)
    _root_entry(scratch, scratch, (0, 0))
    scale_column(column, inverse)


@strided_kernel
def gather(target: Array, matrices: Array, chosen: Integers) -> None:
    """Fill each lane from the top left of `matrices[chosen[lane]]`."""
    for i in range(target.shape[0]):
        for lane in range(LANES):
            own = chosen[lane]
            for j in range(target.shape[1]):
                target[i, j, lane] = matrices[own, i, j]


@strided_kernel
def scatter(source: Array, matrices: Array, chosen: Integers) -> None:
    """Write each lane to the top left of `matrices[chosen[lane]]`, or nowhere if that is negative."""
    for i in range(source.shape[0]):
        for lane in range(LANES):
            own = chosen[lane]
            for j in range(source.shape[1] if own >= 0 else 0):
                matrices[own, i, j] = source[i, j, lane]
