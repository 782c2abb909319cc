"""Twenty float32 values, one per network, that compiled code treats as one number.

`+ - * /` work lane by lane on vectors and floats in any mix, and LLVM maps them to whatever vector
registers the CPU has. A table is a C-contiguous float32 matrix with a column per network. Vectors
exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# What annotations call a vector.
Vector = Any

# Numba drops an intrinsic's first argument, which type checkers cannot know.
_intrinsic: Any = intrinsic

# LLVM breaks a vector into scalars unless its width is a power of two, so ours is made of two.
_PARTS = (ir.VectorType(ir.FloatType(), 16), ir.VectorType(ir.FloatType(), 4))
_PAIR = ir.LiteralStructType(_PARTS)
NETWORKS = sum(part.count for part in _PARTS)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{NETWORKS}")


_VECTOR = _VectorType()
_TABLE = types.float32[:, ::1]


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: Any) -> None:
        super().__init__(manager, vector_type, _PAIR)


def _split(context: Any, builder: Any, value: Any, value_type: Any) -> list[Any]:
    """The parts of a vector, or of a float repeated in every lane."""
    if value_type == _VECTOR:
        return [builder.extract_value(value, i) for i in range(len(_PARTS))]
    number, index = context.cast(builder, value, value_type, types.float32), ir.IntType(32)
    first = builder.insert_element(_PARTS[0](ir.Undefined), number, index(0))
    masks = [ir.VectorType(index, part.count)(None) for part in _PARTS]
    return [builder.shuffle_vector(first, first, mask) for mask in masks]


def _register(functions: list[Callable[..., Any]], emit: Callable[[Any, Any, Any], Any]) -> None:
    def infer(left, right):  # type: ignore[no-untyped-def]
        allowed = all(side == _VECTOR or isinstance(side, types.Float) for side in (left, right))
        return _VECTOR if allowed and _VECTOR in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_split(context, builder, arguments[i], signature.args[i]) for i in (0, 1))
        parts = [emit(builder, a, b) for a, b in zip(left, right, strict=True)]
        return cgutils.make_anonymous_struct(builder, parts)

    for function in functions:
        type_callable(function)(lambda context: infer)
        for pair in [(_VECTOR, _VECTOR), (_VECTOR, types.Float), (types.Float, _VECTOR)]:
            lower_builtin(function, *pair)(lower)


def at_most(values: Vector, limit: float) -> Vector:
    """Each lane, or `limit` where that is lower. NaN stays."""
    raise TypeError("vectors exist only inside compiled code")


def at_least(values: Vector, limit: float) -> Vector:
    """Each lane, or `limit` where that is higher. NaN stays."""
    raise TypeError("vectors exist only inside compiled code")


_register([operator.add, operator.iadd], lambda code, a, b: code.fadd(a, b, flags=["contract"]))
_register([operator.sub], lambda code, a, b: code.fsub(a, b, flags=["contract"]))
_register([operator.mul], lambda code, a, b: code.fmul(a, b, flags=["contract"]))
_register([operator.truediv], lambda code, a, b: code.fdiv(a, b))
_register([at_most], lambda code, a, b: code.select(code.fcmp_ordered("<", b, a), b, a))
_register([at_least], lambda code, a, b: code.select(code.fcmp_ordered(">", b, a), b, a))


def _addresses(context: Any, builder: Any, arguments: Any) -> list[Any]:
    table = context.make_array(_TABLE)(context, builder, arguments[0])
    addresses = []
    for part, column in zip(_PARTS, (0, _PARTS[0].count), strict=True):
        place = [arguments[1], context.get_constant(types.intp, column)]
        first = cgutils.get_item_pointer(
            context, builder, _TABLE, table, place, boundscheck=context.enable_boundscheck
        )
        addresses.append(builder.bitcast(first, part.as_pointer()))
    return addresses


@_intrinsic
def _fill(typing_context: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = _split(context, builder, arguments[0], types.float32)
        return cgutils.make_anonymous_struct(builder, parts)

    return _VECTOR(types.float32), lower


@_intrinsic
def _load(typing_context: Any, table: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, arguments)
        return cgutils.make_anonymous_struct(builder, [builder.load(a, align=4) for a in addresses])

    return _VECTOR(_TABLE, types.intp), lower


@_intrinsic
def _store(typing_context: Any, table: Any, row: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for i, address in enumerate(_addresses(context, builder, arguments)):
            builder.store(builder.extract_value(arguments[2], i), address, align=4)
        return context.get_dummy_value()

    return types.none(_TABLE, types.intp, _VECTOR), lower


fill: Callable[[float], Vector] = _fill
"""`fill(value)`: the same value in every lane."""
load: Callable[[Any, int], Vector] = _load
"""`load(table, row)`: `table[row]`, for a row that is not negative."""
store: Callable[[Any, int, Vector], None] = _store
"""`store(table, row, vector)`: the reverse of `load`."""
