"""Sorting a few values in a scratch array, without allocating."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled


@compiled(_nrt=False)
def sort_head(values: FloatArray, count: int) -> None:
    """Sort the first few values in place. No branch depends on them, so none is mispredicted."""
    for i in range(1, count):
        value = values[i]
        for j in range(i):
            other = values[j]
            values[j] = other if other < value else value
            value = other if other > value else value
        values[i] = value


@compiled(_nrt=False)
def median_of_head(values: FloatArray, count: int) -> float:
    """The median of the first few values, which are left sorted."""
    sort_head(values, count)
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan
