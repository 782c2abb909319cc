"""Twenty float32 values, one per network, that compiled code treats as one number.

A table is a C-contiguous float32 matrix with a column per network.
"""

from typing import Any

from numba import types

from fforma.numerics.vectors import VectorType, register_binary, row_accessors, spreader

# What annotations call a vector.
Vector = Any

_PER_NETWORK = VectorType(types.float32, 16, 4)
NETWORKS = sum(_PER_NETWORK.widths)

fill = spreader(_PER_NETWORK)
load, store = row_accessors(_PER_NETWORK)


def at_most(values: Vector, limit: float) -> Vector:
    """Each lane, or `limit` where that is lower. NaN stays."""
    raise TypeError("vectors exist only inside compiled code")


def at_least(values: Vector, limit: float) -> Vector:
    """Each lane, or `limit` where that is higher. NaN stays."""
    raise TypeError("vectors exist only inside compiled code")


register_binary(at_most, lambda code, a, b: code.select(code.fcmp_ordered("<", b, a), b, a))
register_binary(at_least, lambda code, a, b: code.select(code.fcmp_ordered(">", b, a), b, a))
