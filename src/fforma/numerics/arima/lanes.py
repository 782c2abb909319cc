"""What the ARIMA likelihood needs beyond `fforma.numerics.lanes`.

That is a few functions, access to single lanes, and lane arrays: C-contiguous float64
arrays with exactly `WIDTH` columns, whose rows `load` and `store` address with a fixed stride.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fforma.arrays import FloatArray
from fforma.numerics.lanes import LANES, LLVM_LANES, WIDTH
from fforma.numerics.vectors import primitive, row_accessors

Lanes: TypeAlias = Any  # exists only inside compiled code

_ROW_BYTES = 8 * WIDTH

load, store = row_accessors(LANES)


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


def _elementwise(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(LLVM_LANES, [LLVM_LANES]), f"llvm.{name}.v{WIDTH}f64"
        )
        return builder.call(function, arguments)

    return primitive(lambda typing, value: (LANES(LANES), emit))


sqrt = _elementwise("sqrt")
log = _elementwise("log")
exp = _elementwise("exp")


@primitive
def lane(typing: Any, value: Any, index: Any) -> Any:
    """`lane(value, index)`: the float in one lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(LANES, types.intp), emit


@primitive
def unit(typing: Any, index: Any) -> Any:
    """`unit(index)`: 1 in that lane and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (wanted,) = LANES.split(context, builder, arguments[0], types.intp)
        chosen = builder.fcmp_ordered("==", LLVM_LANES([float(i) for i in range(WIDTH)]), wanted)
        return builder.uitofp(chosen, LLVM_LANES)

    return LANES(types.intp), emit
