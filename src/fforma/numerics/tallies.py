"""Recognising counts of items, and running totals. The pretrained networks read both."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.stretches import known_or

_RECENT_POINTS = 200
_LARGEST_COUNT = 300.5
# By the rule of succession, a fall after so many rises lies outside a 95% interval.
_RISES_OF_A_TOTAL = 40


@compiled
def counting_step(y: FloatArray) -> float:
    """The size of one item if the last values are small counts, in whatever unit; else 0."""
    recent, step, largest, changes = y[max(len(y) - _RECENT_POINTS, 0) :], np.inf, 0.0, 0
    for t in range(1, len(recent)):
        if abs(recent[t] - recent[t - 1]) > 0:
            step, changes = min(step, abs(recent[t] - recent[t - 1])), changes + 1
            largest = max(largest, abs(recent[t]))
    if changes < 2 or largest > _LARGEST_COUNT * step:
        return 0.0
    for value in recent:
        if abs(value / step - np.rint(value / step)) > 1e-6:
            return 0.0
    return step


@compiled
def moves_one_way(y: FloatArray, sign: float) -> tuple[int, bool]:
    """How often the series has risen since it last fell (or the reverse), and if it never did."""
    count, later = 0, np.nan
    for t in range(len(y) - 1, -1, -1):
        if sign * (later - y[t]) < 0:
            return count, False
        count, later = count + (sign * (later - y[t]) > 0), known_or(y[t], later)
    return count, True


@compiled
def total_so_far(y: FloatArray) -> float:
    """The last value of a running total, which it cannot fall below; -inf for any other series."""
    rises, never_fell = moves_one_way(y, 1.0)
    last = -np.inf
    if never_fell and rises >= _RISES_OF_A_TOTAL:
        for value in y:
            last = known_or(value, last)
    return last
