"""Sorting a few values in a scratch array, without allocating."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled


@compiled
def sort_head(values: FloatArray, count: int) -> None:
    """Sort the first few values in place."""
    for i in range(1, count):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value


@compiled
def median_of_head(values: FloatArray, count: int) -> float:
    """The median of the first few values, which are left sorted."""
    sort_head(values, count)
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan
