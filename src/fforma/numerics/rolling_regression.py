"""Least squares on rolling samples, for many subsets of the regressors."""

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import least_squares


@compiled
def rolling_coefficients(
    regressors: FloatArray, target: FloatArray, subsets: BoolArray, size: int
) -> FloatArray:
    """By subset, sample and regressor; 0 outside the subset.

    `regressors` has a row per value of `target`, and a sample is any `size` rows in a row.
    """
    samples, width = len(target) - size + 1, regressors.shape[1]
    coefficients = np.zeros((len(subsets), samples, width))
    columns, solved = np.empty(width, np.int64), np.empty(width)
    for subset in range(len(subsets)):
        count = 0
        for j in range(width):
            if subsets[subset, j]:
                columns[count] = j
                count += 1
        rows = np.empty((count + 1, size))
        for first in range(samples):
            for t in range(size):
                for j in range(count):
                    rows[j, t] = regressors[first + t, columns[j]]
                rows[count, t] = target[first + t]
            least_squares(rows, solved)
            for j in range(count):
                coefficients[subset, first, columns[j]] = solved[j]
    return coefficients
