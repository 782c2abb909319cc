"""What the ARIMA likelihood needs beyond `fforma.numerics.lanes`.

That is division, a few functions, access to single lanes, and lane arrays: C-contiguous float64
arrays with exactly `WIDTH` columns, whose rows `load` and `store` address with a fixed stride.
"""

import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fforma.arrays import FloatArray
from fforma.numerics.lanes import _LANES, _VECTOR, WIDTH, _as_vector, _register_operator

Lanes: TypeAlias = Any  # exists only inside compiled code

_LANE_ARRAY = types.float64[:, ::1]
_ROW_BYTES = 8 * WIDTH

# Numba rewrites the signature of an intrinsic, so the annotated one would mislead type checkers.
_primitive: Any = intrinsic


def lane_arrays(lengths: list[int]) -> list[FloatArray]:
    """Zeroed lane arrays of the given lengths, with no row straddling two cache lines."""
    memory = np.zeros((sum(lengths) + 1) * WIDTH)
    skip = -memory.ctypes.data % _ROW_BYTES // memory.itemsize
    rows = memory[skip : skip - WIDTH].reshape(-1, WIDTH)
    arrays: list[FloatArray] = []
    start = 0
    for length in lengths:
        arrays.append(rows[start : start + length])
        start += length
    return arrays


_register_operator(operator.truediv, "fdiv")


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
        builder.store(_as_vector(builder, arguments[2]), pointer, align=8)
        return context.get_dummy_value()

    return types.none(_LANE_ARRAY, types.intp, value if value == _LANES else types.float64), emit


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
        wanted = _as_vector(builder, builder.sitofp(arguments[0], ir.DoubleType()))
        chosen = builder.fcmp_ordered("==", _VECTOR([float(i) for i in range(WIDTH)]), wanted)
        return builder.uitofp(chosen, _VECTOR)

    return _LANES(types.intp), emit
