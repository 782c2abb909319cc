"""Least-squares weights for many series, whose rows are laid end to end.

With G the cross-products of some forecasts' errors, the weights w minimise w'Gw and sum to 1. That
w is proportional to the v that minimises v'Gv - 2 sum(v), also where weights may not be negative.
v is found by the active set method of Lawson and Hanson (1974).
"""

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import cholesky, cholesky_solve

# A column without any error gets the ridge of one with this share of the first columns' errors.
_SMALLEST_SHARE = 1e-6
_TOLERANCE = 1e-12


@compiled
def cross_products(
    columns: FloatArray, starts: IntArray, ends: IntArray, discount: float, centres: FloatArray
) -> FloatArray:
    """Per series, G of its rows less `centres`. A row counts `discount` times the one before."""
    size = columns.shape[1]
    grams, row = np.zeros((len(starts), size, size)), np.empty(size)
    for series in range(len(starts)):
        gram, weight = grams[series], 1.0
        for t in range(ends[series] - 1, starts[series] - 1, -1):
            for i in range(size):
                row[i] = columns[t, i] - centres[series, i]
            for i in range(size):
                weighted = weight * row[i]
                for j in range(size):
                    gram[i, j] += weighted * row[j]
            weight /= discount
            if weight < 1e-30:
                break
    return grams


@compiled
def _solve_free(gram: FloatArray, free: BoolArray, work: FloatArray, v: FloatArray) -> bool:
    """The best v that is zero outside `free`."""
    size = len(v)
    for i in range(size):
        v[i] = 1.0 if free[i] else 0.0
        for j in range(i):
            work[i, j] = gram[i, j] if free[i] and free[j] else 0.0
        work[i, i] = gram[i, i] if free[i] else 1.0
    if not cholesky(work, size):
        return False
    cholesky_solve(work, v, size)
    return True


@compiled
def _step_towards(v: FloatArray, target: FloatArray, free: BoolArray, bounded: int) -> bool:
    """Move v until it arrives, which gives True, or until a bounded entry reaches zero."""
    reach, blocker = 1.0, -1
    for i in range(bounded):
        if target[i] < 0.0 and v[i] <= reach * (v[i] - target[i]):
            reach, blocker = v[i] / (v[i] - target[i]), i
    for i in range(len(v)):
        v[i] = target[i] if blocker < 0 else v[i] + reach * (target[i] - v[i])
        if i < bounded and v[i] < 0.0:
            v[i] = 0.0
    if blocker >= 0:
        v[blocker], free[blocker] = 0.0, False
    return blocker < 0


@compiled
def _release_one(gram: FloatArray, v: FloatArray, free: BoolArray, usable: BoolArray) -> bool:
    """Free the entry held at zero that most wants to grow. False if none does."""
    steepest, chosen = _TOLERANCE, -1
    for i in range(len(v)):
        if usable[i] and not free[i]:
            slope = 1.0
            for j in range(len(v)):
                slope -= gram[i, j] * v[j]
            if slope > steepest:
                steepest, chosen = slope, i
    if chosen >= 0:
        free[chosen] = True
    return chosen >= 0


@compiled
def least_variance_weights(
    grams: FloatArray, usable: BoolArray, members: int, bounded: int, ridge: float
) -> FloatArray:
    """Per series, the weights of its `usable` columns; NaN if the members make no error.

    The first `members` columns are errors, and the first `bounded` get no negative weight.
    `grams` is overwritten: the share `ridge` is added to each diagonal, so that identical columns
    get equal weights.
    """
    count, size = usable.shape
    weights, work, target = np.zeros((count, size)), np.empty((size, size)), np.empty(size)
    free = np.empty(size, np.bool_)
    for series in range(count):
        gram, v, total = grams[series], weights[series], 0.0
        for i in range(members):
            total += gram[i, i]
        for i in range(size):
            gram[i, i] += ridge * (gram[i, i] + _SMALLEST_SHARE * total)
            free[i] = usable[series, i]
            v[i] = 1.0 / (size * gram[i, i]) if free[i] else 0.0
        for _ in range(10 * size):
            if not total > 0.0 or not _solve_free(gram, free, work, target):
                break
            arrived = _step_towards(v, target, free, bounded)
            if arrived and not _release_one(gram, v, free, usable[series]):
                break
        norm = 0.0
        for i in range(size):
            norm += v[i]
        for i in range(size):
            v[i] = v[i] / norm if total > 0.0 else np.nan
    return weights


@compiled
def running_means(values: FloatArray, offsets: IntArray, priors: FloatArray) -> FloatArray:
    """Per row and column, the mean of the series' prior and of its rows before this one."""
    means = np.empty(values.shape)
    for series in range(len(priors)):
        for j in range(values.shape[1]):
            total = priors[series]
            for t in range(offsets[series], offsets[series + 1]):
                means[t, j] = total / (t - offsets[series] + 1)
                total += values[t, j]
    return means
