"""Two small models that are fitted to the series itself, and whose forecasts are inputs."""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot
from fforma.numerics.stretches import known_or, mean_between

LAGS = ("1", "2", "3", "block_less_1", "block", "block_and_1", "two_blocks")
_LIKE_CYCLES, _MOST_CYCLES = 6, 56


@compiled
def autoregression(
    z: FloatArray, sums: FloatArray, block: int, span: int, steps: int, weights: FloatArray
) -> FloatArray:
    """The next steps by Yule and Walker's equations on `LAGS`, whose weights are written out."""
    n, count = len(z), min(len(z), span)
    mean = known_or(mean_between(sums, n - count, n), mean_between(sums, 0, n))
    path, previous, largest = np.zeros(count + steps), 0.0, 0.0
    for t in range(count):
        path[t] = previous = known_or(z[n - count + t] - mean, 0.9 * previous)
        largest = max(largest, abs(previous))
    wide = max(block, 5)
    lags = np.array([1, 2, 3, wide - 1, wide, wide + 1, 2 * wide])
    size = len(lags) if count > 4 * wide else 3 if count > 10 else 1
    products, system = np.full(2 * wide + 1, np.nan), np.empty((size, size + 1))
    for i in range(size):
        for j in range(size + 1):
            lag = abs(lags[i] - lags[j]) if j < size else lags[i]
            if products[lag] != products[lag]:
                products[lag] = dot(path, path[lag:count])
            system[i, j] = products[lag] * (1 + 0.3 / count if i == j else 1.0)
    for i in range(size):
        for j in range(size):
            factor = system[j, i] / system[i, i] if j != i else 0.0
            for k in range(size + 1):
                system[j, k] -= factor * system[i, k]
    for i in range(size):
        weights[i] = known_or(system[i, size] / system[i, i], 0.0)
    for t in range(count, count + steps):
        for i in range(size):
            path[t] += weights[i] * path[t - lags[i]]
        path[t] = max(min(path[t], largest), -largest)
    for t in range(count, count + steps):
        path[t] += mean
    return path[count:]


@compiled
def like_cycles(y: FloatArray, period: int, span: int) -> tuple[IntArray, FloatArray]:
    """The shifts, in whole cycles, at which the past most resembles the last `span` points.

    Each comes with a weight, and with how far the last few points lie above their match.
    """
    n, stride = len(y), span // 32 + 1
    distances, rises = np.full(_MOST_CYCLES, np.inf), np.zeros(_MOST_CYCLES)
    for k in range(min(_MOST_CYCLES, (n - span) // period)):
        distance = rise = whole = near = 0.0
        for back in range(0, span, stride):
            miss = y[n - 1 - back] - y[n - 1 - back - (k + 1) * period]
            if miss == miss:
                weight = 1 / (1 + 4 * back / span)
                distance, whole = distance + weight * abs(miss), whole + weight
                rise, near = rise + weight**3 * miss, near + weight**3
        if whole:
            distances[k], rises[k] = distance / whole * (1 + 0.01 * k) + 1e-300, rise / near
    shifts, matches = np.zeros(_LIKE_CYCLES, dtype=np.int64), np.zeros((_LIKE_CYCLES, 2))
    nearest = np.inf
    for i in range(_LIKE_CYCLES):
        best = 0
        for k in range(_MOST_CYCLES):
            best = k if distances[k] < distances[best] else best
        if distances[best] < np.inf:
            nearest = min(nearest, distances[best])
            shifts[i] = (best + 1) * period
            matches[i, 0], matches[i, 1] = (nearest / distances[best]) ** 2, rises[best]
            distances[best] = np.inf
    return shifts, matches


@compiled(_nrt=False)
def like_forecasts(
    y: FloatArray, shifts: IntArray, matches: FloatArray, t: int, base: float, values: FloatArray
) -> None:
    """What followed the like cycles, less `base`: as it was, and raised to the present."""
    total = rise = whole = 0.0
    for i, shift in enumerate(shifts):
        if t - shift < len(y) and y[t - shift] == y[t - shift]:
            total += matches[i, 0] * y[t - shift]
            rise, whole = rise + matches[i, 0] * matches[i, 1], whole + matches[i, 0]
    values[0], values[1] = total / whole - base, (total + rise) / whole - base
