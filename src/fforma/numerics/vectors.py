"""Several floats that compiled code treats as one number.

`+ - * /` work lane by lane, on vectors and floats in any mix, and LLVM maps them to whatever vector
registers the CPU has. Vectors exist only inside compiled code. Each user, such as
`fforma.numerics.lanes`, chooses a size and a precision.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fforma.arrays import FloatArray

_LINE_BYTES = 64
# Numba drops an intrinsic's first argument, so its annotations would mislead type checkers.
primitive: Any = intrinsic
# What annotations call a vector.
Vector: TypeAlias = Any


class VectorType(types.Type):
    """`sum(widths)` floats of the type `scalar`.

    LLVM breaks a vector into scalars unless its width is a power of two. Any other width is
    therefore made of parts, whose `widths` are powers of two.
    """

    def __init__(self, scalar: Any, *widths: int) -> None:
        self.scalar, self.widths = scalar, widths
        super().__init__(name=f"{scalar}x{'+'.join(map(str, widths))}")

    @property
    def parts(self) -> list[Any]:
        """The LLVM type of each part."""
        element = ir.DoubleType() if self.scalar == types.float64 else ir.FloatType()
        return [ir.VectorType(element, width) for width in self.widths]

    def split(self, context: Any, builder: Any, value: Any, value_type: Any) -> list[Any]:
        """The parts of a vector, or of a float repeated in every lane."""
        if value_type == self:
            count = len(self.widths)
            return [value] if count == 1 else cgutils.unpack_tuple(builder, value, count)
        number, index = context.cast(builder, value, value_type, self.scalar), ir.IntType(32)
        first = builder.insert_element(self.parts[0](ir.Undefined), number, index(0))
        masks = [ir.VectorType(index, width)(None) for width in self.widths]
        return [builder.shuffle_vector(first, first, mask) for mask in masks]

    def join(self, builder: Any, parts: list[Any]) -> Any:
        """The reverse of `split`."""
        return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        parts = kind.parts
        whole = parts[0] if len(parts) == 1 else ir.LiteralStructType(parts)
        super().__init__(manager, kind, whole)


def register_binary(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Let `function` take vectors. `emit(builder, left, right)` writes its code for one part."""

    def infer(left, right):  # type: ignore[no-untyped-def]
        kind = left if isinstance(left, VectorType) else right
        mixable = all(side == kind or isinstance(side, types.Float) for side in (left, right))
        return kind if mixable and isinstance(kind, VectorType) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        left, right = (
            kind.split(context, builder, arguments[i], signature.args[i]) for i in (0, 1)
        )
        return kind.join(builder, [emit(builder, a, b) for a, b in zip(left, right, strict=True)])

    type_callable(function)(lambda context: infer)
    for pair in [(VectorType, VectorType), (VectorType, types.Float), (types.Float, VectorType)]:
        lower_builtin(function, *pair)(lower)


def _register_operator(name: str, instruction: str) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=["contract"])

    register_binary(getattr(operator, name), emit)
    register_binary(getattr(operator, f"i{name}"), emit)


for _operator in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")]:
    _register_operator(*_operator)


def at_most(values: Vector, limit: float) -> Vector:
    """Each lane, or `limit` where that is lower. NaN stays."""
    raise TypeError("vectors exist only inside compiled code")


def at_least(values: Vector, limit: float) -> Vector:
    """Each lane, or `limit` where that is higher. NaN stays."""
    raise TypeError("vectors exist only inside compiled code")


register_binary(at_most, lambda code, a, b: code.select(code.fcmp_ordered("<", b, a), b, a))
register_binary(at_least, lambda code, a, b: code.select(code.fcmp_ordered(">", b, a), b, a))


def spreader(kind: VectorType) -> Any:
    """A function `spread(value)` that gives the same value in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return kind.join(builder, kind.split(context, builder, arguments[0], kind.scalar))

    return primitive(lambda typing, value: (kind(kind.scalar), lower))


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> FloatArray:
    """An array that begins on a cache line, so that no vector in it straddles two."""
    size = math.prod(shape)
    memory: FloatArray = np.zeros(size + _LINE_BYTES, dtype)
    skip = -memory.ctypes.data % _LINE_BYTES // memory.itemsize
    return memory[skip : skip + size].reshape(shape)


def row_accessors(kind: VectorType) -> tuple[Any, Any]:
    """Functions `load(table, row)` and `store(table, row, value)`.

    A table is a C-contiguous matrix with exactly one column per lane, so that its rows have a
    fixed stride. Negative rows do not wrap around. A float is stored in every lane.
    """
    table_type, alignment = kind.scalar[:, ::1], kind.scalar.bitwidth // 8

    def addresses(context: Any, builder: Any, table: Any, row: Any) -> list[Any]:
        view = context.make_array(table_type)(context, builder, table)
        if context.enable_boundscheck:
            rows, columns = cgutils.unpack_tuple(builder, view.shape)
            cgutils.do_boundscheck(context, builder, row, rows, 0)
            cgutils.do_boundscheck(context, builder, row.type(sum(kind.widths) - 1), columns, 1)
        place, found = builder.mul(row, row.type(sum(kind.widths))), []
        for part in kind.parts:
            start = builder.gep(view.data, [place], inbounds=True)
            found.append(builder.bitcast(start, part.as_pointer()))
            place = builder.add(place, row.type(part.count))
        return found

    def lower_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = addresses(context, builder, *arguments)
        return kind.join(builder, [builder.load(place, align=alignment) for place in places])

    def lower_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = kind.split(context, builder, arguments[2], signature.args[2])
        for part, place in zip(parts, addresses(context, builder, *arguments[:2]), strict=True):
            builder.store(part, place, align=alignment)
        return context.get_dummy_value()

    def load(typing: Any, table: Any, row: Any) -> Any:
        return kind(table_type, types.intp), lower_load

    def store(typing: Any, table: Any, row: Any, value: Any) -> Any:
        stored = kind if value == kind else kind.scalar
        return types.none(table_type, types.intp, stored), lower_store

    return primitive(load), primitive(store)
