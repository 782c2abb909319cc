"""Statistics of stretches of a series that has missing points."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled

_MOST_SAMPLED = 31


@compiled
def running_sums(y: FloatArray) -> FloatArray:
    """Row `t` holds the total and the number of the known values before `t`."""
    sums = np.empty((len(y) + 1, 2))
    total = count = 0.0
    sums[0, 0] = sums[0, 1] = 0.0
    for t in range(len(y)):
        known = y[t] == y[t]
        total += y[t] if known else 0.0
        count += known
        sums[t + 1, 0], sums[t + 1, 1] = total, count
    return sums


@compiled(_nrt=False)
def mean_between(sums: FloatArray, start: int, stop: int) -> float:
    """The mean of the known values in `y[start:stop]`; NaN if there is none."""
    last = len(sums) - 1
    start = min(max(start, 0), last)
    stop = min(max(stop, start), last)
    return (sums[stop, 0] - sums[start, 0]) / (sums[stop, 1] - sums[start, 1])


@compiled
def known_or(value: float, otherwise: float) -> float:
    return value if value == value else otherwise


@compiled(_nrt=False)
def mean_and_deviation(values: FloatArray, count: int) -> tuple[float, float]:
    """The mean of the first few values and their mean distance from it, which takes two."""
    total = distance = 0.0
    for i in range(count):
        total += values[i]
    mean = total / count
    for i in range(count):
        distance += abs(values[i] - mean)
    return mean, distance / (count - 1) if count > 1 else np.nan


@compiled(_nrt=False)
def sample_tail(y: FloatArray, span: int, into: FloatArray) -> int:
    """Copy evenly spaced known values of the last `span` points, and count them."""
    span, count = min(span, len(y)), 0
    taken = min(span, _MOST_SAMPLED)
    for i in range(taken):
        value = y[len(y) - 1 - i * span // taken]
        if value == value:
            into[count] = value
            count += 1
    return count


@compiled(_nrt=False)
def mean_change(y: FloatArray, start: int, stop: int) -> float:
    """The mean distance from one known value to the next in `y[start:stop]`."""
    total, count, previous = 0.0, 0.0, np.nan
    for t in range(max(start, 0), stop):
        change = abs(y[t] - previous)
        if change == change:
            total += change
            count += 1
        previous = known_or(y[t], previous)
    return total / count


@compiled
def log_ratio(value: float, unit: float) -> float:
    """A size on the scale that the network reads; NaN stays NaN."""
    return np.log(value / unit + 0.02)
