"""Eight floats that compiled code treats as one number.

A likelihood recursion is a chain of dependent steps, which no compiler can vectorise. Eight such
recursions side by side can be, and cost about as much as one. `Lanes` is LLVM's `<8 x double>`:
one register with AVX-512, and two or four narrower ones on other processors.

Inside compiled functions, `+ - * /` work on lanes, and on lanes mixed with floats. A lane array
is a C-contiguous float64 array with `WIDTH` columns; `load` and `store` move whole rows.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fforma.arrays import FloatArray

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ROW_BYTES = 8 * WIDTH

# Numba rewrites the signature of an intrinsic, so the annotated one would mislead type checkers.
_primitive: Any = intrinsic


def lane_arrays(lengths: list[int]) -> list[FloatArray]:
    """Zeroed lane arrays of the given lengths, with no row straddling two cache lines."""
    memory = np.zeros((sum(lengths) + 1) * WIDTH)
    skip = -memory.ctypes.data % _ROW_BYTES // memory.itemsize
    rows = memory[skip : skip - WIDTH].reshape(-1, WIDTH)
    arrays, start = [], 0
    for length in lengths:
        arrays.append(rows[start : start + length])
        start += length
    return arrays


class Lanes(types.Type):
    """The numba type of `WIDTH` floats."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = Lanes()
_LANE_ARRAY = types.float64[:, ::1]


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_operator(operations: tuple[Any, ...], instruction: str) -> None:
    operands = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def typer(left: Any, right: Any) -> Any:
        return _LANES if (left, right) in operands else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_widen(builder, argument) for argument in arguments)
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in operands:
            lower_builtin(operation, *pair)(emit)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")


def _elementwise(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{WIDTH}f64"
        )
        return builder.call(function, arguments)

    return _primitive(lambda typing, value: (_LANES(_LANES), emit))


sqrt = _elementwise("sqrt")
log = _elementwise("log")
exp = _elementwise("exp")


def _row_pointer(context: Any, builder: Any, array: Any, row: Any) -> Any:
    view = context.make_array(_LANE_ARRAY)(context, builder, array)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, row, builder.extract_value(view.shape, 0), 0)
    start = builder.gep(view.data, [builder.mul(row, row.type(WIDTH))], inbounds=True)
    return builder.bitcast(start, _VECTOR.as_pointer())


@_primitive
def load(typing: Any, array: Any, row: Any) -> Any:
    """`load(array, row)`: one row of a lane array. Negative rows do not wrap around."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, *arguments), align=8)

    return _LANES(_LANE_ARRAY, types.intp), emit


@_primitive
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """`store(array, row, value)`: overwrite one row with lanes, or with a float in each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, *arguments[:2])
        builder.store(_widen(builder, arguments[2]), pointer, align=8)
        return context.get_dummy_value()

    return types.none(_LANE_ARRAY, types.intp, value if value == _LANES else types.float64), emit


@_primitive
def broadcast(typing: Any, value: Any) -> Any:
    """`broadcast(value)`: the same float in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _widen(builder, arguments[0])

    return _LANES(types.float64), emit


@_primitive
def lane(typing: Any, value: Any, index: Any) -> Any:
    """`lane(value, index)`: the float in one lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_LANES, types.intp), emit


@_primitive
def unit(typing: Any, index: Any) -> Any:
    """`unit(index)`: 1 in that lane and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted = _widen(builder, builder.sitofp(arguments[0], ir.DoubleType()))
        chosen = builder.fcmp_ordered("==", _VECTOR([float(i) for i in range(WIDTH)]), wanted)
        return builder.uitofp(chosen, _VECTOR)

    return _LANES(types.intp), emit
