"""Simple exponential smoothing and the dynamic optimised theta model, by least squares.

In the notation of Fiorucci, Pellegrini, Louzada, Petropoulos and Koehler (2016), with l the
smoothed level, A and B the intercept and slope of a line through the values so far, and t from 1:

    forecast of y[t] = l[t-1] + w ((1-alpha)^(t-1) A[t-1] + (1 - (1-alpha)^t) / alpha B[t-1])

where w = 1 - 1/theta lies in [0, 1]; w = 0 is simple exponential smoothing. Given alpha, this is
linear in l[0] and w, so the search is over alpha alone, eight values at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, load, spread, store

_LOWEST_ALPHA, _HIGHEST_ALPHA = 1e-4, 0.9999
_COARSE_GRID = 3 * WIDTH
_ZOOMS = 10
# Added to a decaying weight to keep it clear of subnormal numbers, which are slow.
_TINY = 1e-100

# Rows of the table of trials. The sums are of products of the error e, the weight d of the
# initial level, and the drift x.
_ALPHA, _EE, _ED, _DD, _EX, _DX, _XX = range(7)


class _Trial(NamedTuple):
    squared_error: float
    alpha: float
    level: float
    drift_weight: float


@compiled(**INNER)
def _extend_line(intercept: float, slope: float, value: float, count: int) -> tuple[float, float]:
    """The least-squares line over times 1..count, from that over the earlier values."""
    if count == 1:
        return value, 0.0
    error = value - intercept - slope * count
    return intercept - 2.0 * error / count, slope + 6.0 * error / (count * (count + 1.0))


@compiled(**INNER)
def _sum_products(z: FloatArray, dynamic: bool, table: FloatArray) -> None:
    alpha = load(table, _ALPHA, 0)
    keep = 1.0 - alpha
    d = reach = spread(1.0)
    level = ee = ed = dd = ex = dx = xx = spread(0.0)
    intercept = slope = 0.0
    for t in range(len(z)):
        e = z[t] - level
        if t >= 2 or not dynamic:
            ee, ed, dd = ee + e * e, ed + e * d, dd + d * d
        if dynamic:
            if t >= 2:
                x = d * intercept + reach * slope
                ex, dx, xx = ex + e * x, dx + d * x, xx + x * x
            intercept, slope = _extend_line(intercept, slope, z[t], t + 1)
        level = keep * level + alpha * z[t]
        d = d * keep + _TINY
        reach += d
    store(table, _EE, 0, ee)
    store(table, _ED, 0, ed)
    store(table, _DD, 0, dd)
    store(table, _EX, 0, ex)
    store(table, _DX, 0, dx)
    store(table, _XX, 0, xx)


@compiled(**INNER)
def _solve_lane(table: FloatArray, lane: int) -> _Trial:
    ee, ed, dd = table[_EE, lane], table[_ED, lane], table[_DD, lane]
    ex, dx, xx = table[_EX, lane], table[_DX, lane], table[_XX, lane]
    ee, ex, xx = ee - ed * ed / dd, ex - ed * dx / dd, xx - dx * dx / dd
    w = min(max(ex / xx, 0.0), 1.0) if xx > 1e-12 else 0.0
    return _Trial(ee - w * (2.0 * ex - w * xx), table[_ALPHA, lane], (ed - w * dx) / dd, w)


@compiled(**INNER)
def _search(
    z: FloatArray, dynamic: bool, lowest: float, highest: float, table: FloatArray
) -> _Trial:
    """The best of a coarse grid, then of ever finer grids around the best so far."""
    best = _Trial(math.inf, highest, 0.0, 0.0)
    first, spacing = lowest, (highest - lowest) / (_COARSE_GRID - 1)
    for sweep in range(_COARSE_GRID // WIDTH + _ZOOMS):
        if sweep >= _COARSE_GRID // WIDTH:
            spacing *= 2.0 / (WIDTH + 1)
            first = best.alpha - spacing * (WIDTH - 1) / 2
        for lane in range(WIDTH):
            table[_ALPHA, lane] = min(max(first + lane * spacing, lowest), highest)
        first += WIDTH * spacing
        _sum_products(z, dynamic, table)
        for lane in range(WIDTH):
            trial = _solve_lane(table, lane)
            if trial.squared_error < best.squared_error:
                best = trial
    return best


@compiled
def smooth(y: FloatArray, horizon: int, dynamic: bool) -> tuple[FloatArray, float, float]:
    """Fit simple exponential smoothing or, if `dynamic`, the dynamic optimised theta model.

    Returns the one-step forecasts followed by `horizon` more, alpha, and the slope of the
    least-squares line through `y`. The dynamic model needs three values.
    """
    n = len(y)
    z, scale = np.empty(n), 1e-300
    for t in range(n):
        scale = max(scale, abs(y[t] - y[0]))
    for t in range(n):
        z[t] = (y[t] - y[0]) / scale
    lowest, highest = (0.1, 0.99) if dynamic else (_LOWEST_ALPHA, _HIGHEST_ALPHA)
    _, alpha, level, w = _search(z, dynamic, lowest, highest, np.empty((_XX + 1, WIDTH)))

    path = np.empty(n + horizon)
    d = reach = 1.0
    intercept = slope = sample_slope = 0.0
    for t in range(n + horizon):
        expected = level + w * (d * intercept + reach * slope)
        path[t] = y[0] + scale * expected
        value = z[t] if t < n else expected
        intercept, slope = _extend_line(intercept, slope, value, t + 1)
        if t == n - 1:
            sample_slope = slope * scale
        level += alpha * (value - level)
        d = d * (1.0 - alpha) + _TINY
        reach += d
    return path, alpha, sample_slope
