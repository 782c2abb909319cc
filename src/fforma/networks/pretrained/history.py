"""The inputs that all steps of a forecast share: the recent past and how the series behaves."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.order_statistics import median_of_head, sort_head
from fforma.numerics.stretches import (
    known_or,
    log_ratio,
    mean_between,
    mean_change,
    sample_tail,
)
from fforma.numerics.tallies import counting_step

_POINTS, _BLOCKS, _LONG_BLOCKS, _RAW_POINTS, _NOISE_BLOCKS = 24, 14, 8, 8, 5
PAST_VALUES = (
    *(f"point_{k + 1}" for k in range(_POINTS)),
    *(f"block_{k + 1}" for k in range(_BLOCKS)),
    *(f"long_block_{k + 1}" for k in range(_LONG_BLOCKS)),
    *("median_few", "median_blocks", "median_long"),
)
PAST_CLUES = (
    *(f"{what}_{k + 1}" for what in ("raw", "change", "state") for k in range(_RAW_POINTS)),
    *(f"noise_{k + 1}" for k in range(_NOISE_BLOCKS)),
    *("lowest", "lower_quartile", "median", "upper_quartile", "highest"),
    *("zeros", "recent_zeros", "missing", "run_of_equals", "since_known", "counting_step"),
    *("skew", "tails", "repeats"),
)
_POINTS_FOR_SHAPE = 200


@compiled
def _has_left_the_range(y: FloatArray, towards: float) -> bool:
    """Whether the last point lies farther beyond the others than they lie apart."""
    high, low = -np.inf, np.inf
    for value in y[:-1]:
        high, low = max(high, known_or(value, high)), min(low, known_or(value, low))
    return bool(y[-1] - high > high - low if towards > y[-1] else low - y[-1] > high - low)


@compiled
def limit_lone_extremes(y: FloatArray) -> FloatArray:
    """The series with its highest and lowest value within a few ranges of the other values.

    The last point is not lone if it carries on a change that began with the point before.
    """
    high = next_high = -np.inf
    low = next_low = np.inf
    count = 0
    for value in y:
        count += value == value
        if value > next_high:
            next_high, high = min(high, value), max(high, value)
        if value < next_low:
            next_low, low = max(low, value), min(low, value)
    reach = 2 * (next_high - next_low)
    if count < 8 or not reach > 0 or (high <= next_high + reach and low >= next_low - reach):
        return y
    limited = y.copy()
    for t in range(len(y)):
        beyond = y[t] > next_high + reach or y[t] < next_low - reach
        if beyond and not (t == len(y) - 1 and _has_left_the_range(y[:t], y[t])):
            limited[t] = max(min(y[t], next_high + reach), next_low - reach)
    return limited


@compiled(_nrt=False)
def past_values(
    z: FloatArray,
    sums: FloatArray,
    block: int,
    long_block: int,
    level: float,
    values: FloatArray,
    scratch: FloatArray,
) -> None:
    """The last points and block means of the adjusted series, less `level`."""
    n, at = len(z), 0
    for count, span in ((_POINTS, 1), (_BLOCKS, block), (_LONG_BLOCKS, long_block)):
        value = level
        for k in range(count):
            value = known_or(mean_between(sums, n - (k + 1) * span, n - k * span), value)
            values[at] = value - level
            at += 1
    for span in (5, 2 * block + 1, 3 * long_block):
        values[at] = median_of_head(scratch, sample_tail(z, span, scratch)) - level
        at += 1


@compiled(_nrt=False)
def past_clues(
    y: FloatArray,
    z: FloatArray,
    block: int,
    level: float,
    unit: float,
    clues: FloatArray,
    scratch: FloatArray,
) -> None:
    n = len(y)
    for k in range(min(_RAW_POINTS, n)):
        t = n - 1 - k
        clues[k] = (y[t] - level) / unit
        clues[_RAW_POINTS + k] = 2 * (z[t] - z[max(t - 1, 0)]) / unit
        clues[2 * _RAW_POINTS + k] = 1.5 if y[t] == 0 else -1.5 * (y[t] != y[t])
    at, start = 3 * _RAW_POINTS, n
    for k in range(_NOISE_BLOCKS):
        stop, start = start, n - max(block, 5) * 2**k
        clues[at + k] = log_ratio(mean_change(z, start - 1, stop), unit)
    at += _NOISE_BLOCKS
    count = sample_tail(y, max(8 * block, 31), scratch)
    sort_head(scratch, count)
    for k in range(5 if count else 0):
        clues[at + k] = (scratch[k * (count - 1) // 4] - level) / unit
    at += 5

    span = min(n, max(_POINTS_FOR_SHAPE, 4 * block))
    known = zeros = recent = recent_zeros = repeats = 0.0
    size = square = signed = 1e-30
    for t in range(n - span, n):
        if y[t] == y[t]:
            known += 1
            zeros += y[t] == 0
            if t >= n - 3 * block:
                recent += 1
                recent_zeros += y[t] == 0
            if 0 < t < n - 1:
                repeats += y[t] == y[t - 1]
                bend = known_or(2 * z[t] - z[t - 1] - z[t + 1], 0.0) / unit
                size, square, signed = size + abs(bend), square + bend**2, signed + bend * abs(bend)
    last = n - 1
    while last > 0 and y[last] != y[last]:
        last -= 1
    first = last
    while first > 0 and not abs(y[first - 1] - y[last]) > 0:
        first -= 1
    clues[at], clues[at + 1] = 3 * zeros / known, 3 * recent_zeros / recent
    clues[at + 2], clues[at + 3] = 3 * (1 - known / span), np.log(last - first + 1)
    clues[at + 4], clues[at + 5] = np.log(n - last), min(counting_step(y) / unit, 3.0)
    clues[at + 6], clues[at + 7] = 3 * signed / square, np.log(square * known / size**2)
    clues[at + 8] = 3 * repeats / known
