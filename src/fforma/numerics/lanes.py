"""Eight float64 values that compiled code treats as one number.

A recursion cannot be vectorised along time, but eight copies of it can run side by side: one per
derivative, or one per trial parameter. `+`, `-` and `*` work on lanes and floats in any mix, as
does `abs`, and LLVM maps them to whatever vector registers the CPU has. Lanes exist only inside
compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

# Options for a compiled function that allocates nothing and that only compiled code calls:
# it needs no Python wrapper and no reference counts, which halves its compile time.
INNER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "fastmath": {"contract"}}

# Callers leave out an intrinsic's first argument, which its type hints do not say.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{WIDTH}")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _register_operator(function: Callable[..., Any], instruction: str) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda left, right: _LANES if (left, right) in pairs else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_as_vector(builder, value) for value in arguments)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    for pair in pairs:
        lower_builtin(function, *pair)(lower)


for _name, _instruction in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul")]:
    _register_operator(getattr(operator, _name), _instruction)
    _register_operator(getattr(operator, f"i{_name}"), _instruction)


@type_callable(abs)
def _infer_abs(context: Any) -> Any:
    return lambda value: _LANES if value == _LANES else None


@lower_builtin(abs, _LANES)
def _lower_abs(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    function_type = ir.FunctionType(_VECTOR, [_VECTOR])
    fabs = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fabs.v{WIDTH}f64")
    return builder.call(fabs, arguments)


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
    return builder.bitcast(first, _VECTOR.as_pointer())


def _is_matrix(matrix: Any) -> bool:
    return matrix == types.float64[:, ::1]


@_intrinsic
def spread(typing_context: Any, value: Any) -> Any:
    """`spread(value)`: the same value in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(builder, arguments[0])

    return _LANES(types.float64), lower


@_intrinsic
def load(typing_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`load(matrix, row, column)`: `matrix[row, column : column + WIDTH]`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(matrix, types.intp, types.intp), lower) if _is_matrix(matrix) else None


@_intrinsic
def store(typing_context: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """`store(matrix, row, column, lanes)`: the reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    signature = types.none(matrix, types.intp, types.intp, _LANES)
    return (signature, lower) if _is_matrix(matrix) else None
