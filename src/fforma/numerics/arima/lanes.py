"""What the ARIMA likelihood needs beyond `fforma.numerics.lanes`.

That is a few functions, access to single lanes, and lane arrays: C-contiguous float64
arrays with exactly `WIDTH` columns, whose rows `load` and `store` address with a fixed stride.
"""

from itertools import accumulate
from typing import Any

import numpy as np
from numba import types

from fforma.arrays import FloatArray
from fforma.numerics.lanes import LANES, LLVM_LANES, WIDTH, elementwise
from fforma.numerics.vectors import aligned_zeros, primitive, row_accessors

load, store = row_accessors(LANES)


def lane_arrays(lengths: list[int]) -> list[FloatArray]:
    """Zeroed lane arrays of the given lengths, with no row straddling two cache lines."""
    rows = aligned_zeros((sum(lengths), WIDTH), np.float64)
    return [rows[end - n : end] for n, end in zip(lengths, accumulate(lengths), strict=True)]


sqrt = primitive(lambda typing, value: (LANES(LANES), elementwise("sqrt")))
log = primitive(lambda typing, value: (LANES(LANES), elementwise("log")))
exp = primitive(lambda typing, value: (LANES(LANES), elementwise("exp")))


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
