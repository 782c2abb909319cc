"""Eight float64 values that compiled code treats as one number.

A recursion cannot be vectorised along time, but eight copies of it can run side by side: one per
derivative, or one per trial parameter. Lanes have the arithmetic of `fforma.numerics.vectors`,
and `abs`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from fforma.numerics.vectors import VectorType, primitive, spreader

WIDTH = 8

# Options for a compiled function that allocates nothing, and so needs no reference counts.
INNER: dict[str, Any] = {"_nrt": False, "fastmath": {"contract"}}

LANES = VectorType(types.float64, WIDTH)
(LLVM_LANES,) = LANES.parts

spread = spreader(LANES)
"""`spread(value)`: the same value in every lane."""


def elementwise(name: str) -> Any:
    """The code for one of LLVM's functions of a float, in each lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(LLVM_LANES, [LLVM_LANES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, arguments)

    return lower


type_callable(abs)(lambda context: lambda value: LANES if value == LANES else None)
lower_builtin(abs, LANES)(elementwise("fabs"))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix_type = signature.args[0]
    matrix = context.make_array(matrix_type)(context, builder, arguments[0])
    row, column = arguments[1:3]
    if context.enable_boundscheck:
        rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
        last = builder.add(column, column.type(WIDTH - 1))
        for index, size in [(row, rows), (column, columns), (last, columns)]:
            cgutils.do_boundscheck(context, builder, index, size)
    first = cgutils.get_item_pointer(context, builder, matrix_type, matrix, [row, column])
    return builder.bitcast(first, LLVM_LANES.as_pointer())


def _is_matrix(matrix: Any) -> bool:
    return matrix == types.float64[:, ::1]


@primitive
def load(typing_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`load(matrix, row, column)`: `matrix[row, column : column + WIDTH]`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (LANES(matrix, types.intp, types.intp), lower) if _is_matrix(matrix) else None


@primitive
def store(typing_context: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """`store(matrix, row, column, lanes)`: the reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    signature = types.none(matrix, types.intp, types.intp, LANES)
    return (signature, lower) if _is_matrix(matrix) else None
