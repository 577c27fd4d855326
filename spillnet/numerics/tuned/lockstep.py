"""Lanes as a number type of numba's, so that one call advances all problems. `stock.lockstep` describes each name."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model
from numba.np.arrayobj import populate_array

from spillnet.numerics.layout import WIDTH
from spillnet.numerics.tuned.compiled import kernel
from spillnet.numerics.tuned.vectors import broadcast
from spillnet.utils.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")


class _Lanes(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        plain = types.Boolean if self == MASK else (types.Float, types.Integer)
        return Conversion.safe if isinstance(other, plain) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


LANES = _Lanes("lanes")
MASK = _Lanes("mask")


@register_model(_Lanes)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = ir.IntType(1) if kind == MASK else ir.DoubleType()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def _emit_copies(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    element = types.boolean if target == MASK else types.float64
    return broadcast(builder, context.cast(builder, value, source, element), WIDTH)


for _plain in (types.Float, types.Integer, types.Boolean):
    lower_cast(_plain, _Lanes)(_emit_copies)


def number_type(*kinds: Any) -> Any:
    """Lanes, if any of these types has them, and else a float."""
    return LANES if any(isinstance(kind, _Lanes) for kind in kinds) else types.float64


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's functions of floats or of lanes, such as `sqrt`."""
    kind = values[0].type
    suffix = f"v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), values)


def _define(operations: Sequence[Any], signature: Any, emit: Callable[..., Any]) -> None:
    """Where an operand has lanes, these operations convert the others and call `emit(builder, *operands)`."""

    def generic(_: Any, operands: Any, __: Any) -> Any:
        return signature if number_type(*operands) == LANES else None

    for operation in operations:
        infer_global(operation)(type("LaneOperation", (AbstractTemplate,), {"generic": generic}))
        lower_builtin(operation, *signature.args)(lambda _, builder, __, values: emit(builder, *values))


def _emit_power(builder: Any, base: Any, power: Any) -> Any:
    signature = ir.FunctionType(base.type, [base.type, power.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.powi.v{WIDTH}f64.i32")
    return builder.call(function, [base, power])


_define([operator.add, operator.iadd], LANES(LANES, LANES), ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], LANES(LANES, LANES), ir.IRBuilder.fsub)
_define([operator.mul, operator.imul], LANES(LANES, LANES), ir.IRBuilder.fmul)
_define([operator.truediv, operator.itruediv], LANES(LANES, LANES), ir.IRBuilder.fdiv)
_define([operator.pow], LANES(LANES, types.int32), _emit_power)
_define([operator.neg], LANES(LANES), ir.IRBuilder.fneg)
_define([abs], LANES(LANES), lambda builder, value: call_llvm(builder, "fabs", value))
_define([operator.lt], MASK(LANES, LANES), lambda builder, *values: builder.fcmp_ordered("<", *values))
_define([operator.gt], MASK(LANES, LANES), lambda builder, *values: builder.fcmp_ordered(">", *values))
_define([operator.and_, operator.iand], MASK(MASK, MASK), ir.IRBuilder.and_)


def _type_where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    number = number_type(condition, chosen, other)
    mask = MASK if number == LANES else types.boolean
    return number(mask, number, number), lambda _, builder, __, values: builder.select(*values)


def _type_anywhere(_: Any, condition: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = ir.IntType(WIDTH if condition == MASK else 1)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(condition), emit


def _type_first_lane(_: Any, number: Any) -> Any:
    return types.float64(LANES), lambda _, builder, __, values: builder.extract_element(values[0], ir.IntType(32)(0))


where: Callable[[bool, float, float], float] = intrinsic(_type_where)
anywhere: Callable[[bool], bool] = intrinsic(_type_anywhere)
first_lane: Callable[[float], float] = intrinsic(_type_first_lane)


def either(plain: Function, in_lanes: Callable[..., Any]) -> Function:

    def type_call(typing: Any, *arguments: Any) -> Any:
        kinds = tuple(map(types.unliteral, arguments))
        chosen = typing.resolve_value_type(in_lanes if _has_lanes(kinds[0]) else plain)
        found = typing.resolve_function_type(chosen, kinds, {})

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return context.get_function(chosen, found)(builder, cgutils.unpack_tuple(builder, values[0]))

        return found.return_type(types.StarArgTuple.from_types(found.args)), emit

    return cast(Function, intrinsic(type_call))


def _has_lanes(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == LANES


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A contiguous array at `data`. It owns nothing, so it must not outlive the kernel's call."""
    view = context.make_array(kind)(context, builder)
    itemsize = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [itemsize]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(view, builder.bitcast(data, view.data.type), shape, strides, itemsize, meminfo=None)
    return view._getvalue()


def _type_reshaped(_: Any, array: Any, shape: Any) -> Any:
    result = array.copy(ndim=len(shape))

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return _view(context, builder, result, data, cgutils.unpack_tuple(builder, values[1]))

    return (result(array, types.UniTuple(types.intp, len(shape))), emit) if array.layout == "C" else None


reshaped: Callable[[Array, tuple[int, ...]], Array] = intrinsic(_type_reshaped)


def _folded_type(kind: Any, number: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = [_folded_type(member, number) for member in kind]
        return types.BaseTuple.from_types(members, getattr(kind, "instance_class", None))
    if not isinstance(kind, types.Array) or kind.dtype == types.int64:
        return kind
    if kind.layout != "C":
        raise TypeError("Only a contiguous array can be folded.")
    return number if kind.ndim == 1 else types.Array(number, kind.ndim - 1, "C", aligned=number != LANES)


def _emit_folded(context: Any, builder: Any, kind: Any, result: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        members = zip(kind, result, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, result, [_emit_folded(context, builder, *one) for one in members])
    if kind == result:
        context.nrt.incref(builder, kind, value)
        return value
    array = context.make_array(kind)(context, builder, value)
    if kind.ndim == 1:
        return builder.load(builder.bitcast(array.data, context.get_data_type(result).as_pointer()), align=8)
    return _view(context, builder, result, array.data, cgutils.unpack_tuple(builder, array.shape)[:-1])


def _type_folded(_: Any, value: Any, random: Any) -> Any:
    result = _folded_type(value, LANES if isinstance(random, types.Array) else types.float64)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _emit_folded(context, builder, value, result, values[0])

    return result(value, random), emit


folded: Callable[[Value, Any], Value] = intrinsic(_type_folded)
lockstep_kernel = kernel
