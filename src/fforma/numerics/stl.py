"""STL (Cleveland, Cleveland, McRae and Terpenning, 1990) with the settings that R's `mstl` uses."""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled

_SEASONAL_WINDOW, _PASSES = 11, 2
_ROUNDING = 1e-20


class Decomposition(NamedTuple):
    """Three series that add up to the original."""

    trend: FloatArray
    seasonal: FloatArray
    remainder: FloatArray


@compiled(_nrt=False)
def _local_fit(y: FloatArray, at: int, window: int, linear: bool) -> float:
    """A mean or a line with tricube weights through the points nearest to `at`, read there."""
    size = min(window, len(y))
    first = min(max(at - window // 2, 0), len(y) - size) - at
    reach = max(-first, first + size - 1) + (window - size) // 2
    whole = centre = square = mean = product = 0.0
    for x in range(first, first + size):
        distance = abs(x) / reach
        if distance <= 0.999:
            weight = (1.0 - distance**3) ** 3 if distance > 0.001 else 1.0
            whole, centre, square = whole + weight, centre + weight * x, square + weight * x * x
            mean, product = mean + weight * y[at + x], product + weight * x * y[at + x]
    centre, mean = centre / whole, mean / whole
    spread = square / whole - centre * centre
    if linear and spread > (0.001 * (len(y) - 1)) ** 2:
        return mean - centre * (product / whole - centre * mean) / spread
    return mean


@compiled
def _loess(y: FloatArray, m: int, window: int, linear: bool) -> FloatArray:
    """Smooth each place of a cycle of `m` on its own, and continue a cycle past both ends.

    Only a point in every tenth of a window is fitted, with straight lines between.
    """
    smooth, jump = np.empty(len(y) + 2 * m), (window + 9) // 10
    for place in range(m):
        values, fits = y[place::m], smooth[place::m]
        last, at = len(values) - 1, -1
        fits[0] = _local_fit(values, at, window, linear)
        while at <= last:
            before, at = at, min(at + jump, last) if 0 <= at < last else at + 1
            fits[at + 1] = _local_fit(values, at, window, linear)
            for t in range(before + 1, at):
                rise = (fits[at + 1] - fits[before + 1]) / (at - before)
                fits[t + 1] = fits[before + 1] + rise * (t - before)
    return smooth


def can_decompose(n: int, m: int) -> bool:
    """Whether `n` points hold more than two full seasons of length `m` > 1."""
    return m > 1 and n > 2 * m


def decompose(y: FloatArray, m: int) -> Decomposition:
    """Split `y` into trend, season and remainder. Needs `can_decompose(len(y), m)`."""
    m = int(m)
    trend: FloatArray = np.zeros(len(y))
    trend_window = math.ceil(1.5 * m / (1 - 1.5 / _SEASONAL_WINDOW)) | 1
    for _ in range(_PASSES):
        cycles = low = _loess(y - trend, m, _SEASONAL_WINDOW, False)
        for width in m, m, 3:
            low = np.convolve(low, np.full(width, 1 / width), mode="valid")
        seasonal = cycles[m:-m] - _loess(low, 1, m | 1, True)[1:-1]
        trend = _loess(y - seasonal, 1, trend_window, True)[1:-1]
    return Decomposition(trend, seasonal, y - seasonal - trend)


def seasonal_strength(y: FloatArray, m: int) -> float:
    """The share of the detrended variance that the season explains; 0 if there is too little."""
    centred = y - y[0]
    if not can_decompose(len(y), m) or not centred.any():
        return 0.0
    _, seasonal, remainder = decompose(centred / abs(centred).max(), m)
    variance = float(np.var(seasonal + remainder))
    return max(0.0, 1.0 - float(remainder.var()) / variance) if variance > _ROUNDING else 0.0
