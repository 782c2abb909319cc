"""Finding episodes that lie far from a series' usual course, and that do not recur.

Series that are never negative are judged on a logarithmic scale.
"""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.order_statistics import median_of_head

_FEWEST_POINTS = 10
# An episode's peak is this many times the distance within which four points in five lie.
_DISTANCES = 7.0
# On the logarithmic scale: the least that is an outlier, and what can only be a mistake.
_LEAST_CHANGE, _WILD_CHANGE = np.log(1.35), np.log(5.0)
# Episodes a third the size count as the same kind of thing, and three of a kind are a habit.
_ALIKE, _HABIT = 1 / 3, 3


@compiled
def _usual(x: FloatArray, period: int) -> tuple[FloatArray, FloatArray]:
    """The median of the five nearest cycles at each place, and the local shift from that."""
    n, scratch = len(x), np.empty(32)
    usual, shifts = np.empty(n), np.zeros(n)
    for t in range(n):
        first = t - period * min(max(2, 4 - (n - 1 - t) // period), t // period)
        count = 0
        for other in range(first, min(first + 5 * period, n), period):
            scratch[count] = x[other]
            count += x[other] == x[other]
        usual[t] = median_of_head(scratch, count)
    width = min(max(2 * period + 1, 13), n)
    for start in range(0, n if period > 1 else 0, width // 4):
        first, count = max(min(start + width // 8 - width // 2, n - width), 0), 0
        for i in range(min(width, 21)):
            t = first + i * width // min(width, 21)
            scratch[count] = x[t] - usual[t]
            count += scratch[count] == scratch[count]
        shifts[start : start + width // 4] = median_of_head(scratch, count) if count else 0.0
    return usual, shifts


@compiled
def _upper_fifth(values: FloatArray) -> float:
    """The size that a fifth of the known values exceed, by bisection."""
    low, high, known = 0.0, 0.0, 0
    for value in values:
        if value == value:
            high, known = max(high, abs(value)), known + 1
    for _ in range(14):
        middle, above = np.sqrt(max(low, 1e-7 * high) * high), 0
        for value in values:
            above += abs(value) > middle
        low, high = (middle, high) if 5 * above > known else (low, middle)
    return high


@compiled
def _episodes(misses: FloatArray, least: float) -> list[tuple[int, int, int]]:
    """The start, peak and stop of each run of misses of one sign that are over `least`."""
    found, t = [], 0
    while t < len(misses):
        start = peak = t
        t += 1
        if abs(misses[start]) > least:
            while t < len(misses) and misses[t] * np.sign(misses[start]) > least:
                peak = t if abs(misses[t]) > abs(misses[peak]) else peak
                t += 1
            found.append((start, peak, t))
    return found


@compiled
def _seen_nearby(x: FloatArray, peak: int, period: int, miss: float) -> bool:
    """Whether other cycles came about as far one place earlier or later, as Easter does."""
    for other in range(peak % period, len(x) if period >= 12 else 0, period):
        for t in range(max(other - 1, 0), min(other + 2, len(x)) if other != peak else 0):
            if (x[peak] - x[t]) * np.sign(miss) < abs(miss) / 3:
                return True
    return False


@compiled
def _stands_out(x: FloatArray, start: int, peak: int, stop: int, period: int, miss: float) -> bool:
    """Whether an episode also differs from the points beside it, each set against other cycles.

    After a lasting change the usual values lag behind, so that ordinary points miss them.
    """
    lag = period * ((stop - start) // period + 1)
    lag = lag if start > lag else -lag
    for beside in start - 1, stop:
        seen = min(beside, beside - lag) >= 0 and max(beside, beside - lag, peak - lag) < len(x)
        if seen and (x[peak] - x[peak - lag] - x[beside] + x[beside - lag]) / miss < 0.5:
            return False
    return True


@compiled
def _replace(y: FloatArray, period: int, year: int) -> None:
    n, scratch, count, logged = len(y), np.empty(32), 0, True
    for t in range(n):
        logged = logged and not y[t] < 0
    for i in range(min(n, 31)):
        scratch[count] = abs(y[i * n // min(n, 31)])
        count += scratch[count] == scratch[count]
    typical = median_of_head(scratch, count)
    if not typical > 0:
        return
    x, lift = y.copy(), 0.05 * typical
    for t in range(n if logged else 0):
        x[t] = np.log(y[t] + lift)
    usual, shifts = _usual(x, period)
    misses = np.empty(n)
    for t in range(n):
        misses[t] = x[t] - usual[t] - shifts[t]
    # A median of neighbours in a smooth series is the point itself, so its steps set the scale.
    distance = _upper_fifth(misses if period > 1 else x[1:] - x[:-1])
    least = max(_DISTANCES * distance, _LEAST_CHANGE if logged else typical)
    wild = max(least, _WILD_CHANGE if logged else 10 * typical)
    episodes = _episodes(misses, 0.4 * least)
    for start, peak, stop in episodes:
        miss = misses[peak]
        if abs(miss) < least or stop - start > max(max(period, year) // 2, 2):
            continue
        # Only a wild value is judged with no other year, or no later point, to compare with.
        compared = 0 < year <= max(peak, n - 1 - peak) and start > 0 and stop < n
        if not compared and (abs(miss) < wild or stop - start > 1):
            continue
        if not _stands_out(x, start, peak, stop, period, miss):
            continue
        alike = 0
        for _, other, _ in episodes:
            if other != peak and misses[other] / miss > _ALIKE:
                apart = abs(other - peak) / max(year, 1)
                yearly = year > 1 and apart > 0.5 and abs(apart - np.rint(apart)) < 0.1
                # A mistake in the hundreds is no kin of a peak that merely triples.
                if misses[other] / miss > 0.6 or abs(miss) < 2 * wild:
                    alike += _HABIT if yearly else 1
        if alike + 1 < _HABIT and (stop - start > 2 or not _seen_nearby(x, peak, period, miss)):
            for t in range(start, stop):
                expected = usual[t] + shifts[t]
                y[t] = max(np.exp(expected) - lift, 0.0) if logged else expected


@compiled
def replace_one_offs(
    values: FloatArray, starts: IntArray, stops: IntArray, seasons: IntArray, years: IntArray
) -> None:
    """Clean each `values[starts[i]:stops[i]]` in place. `years` are points a year, or 0."""
    for i in range(len(starts)):
        y, season, year = values[starts[i] : stops[i]], seasons[i], years[i]
        if len(y) >= _FEWEST_POINTS:
            _replace(y, season if len(y) >= 3 * season else 1, year)
        if season < year and len(y) >= 3 * year:
            _replace(y, year, year)
