"""STL (Cleveland, Cleveland, McRae and Terpenning, 1990) with the settings that R's `mstl` uses."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from fforma.arrays import FloatArray

_SEASONAL_WINDOW = 11


class Decomposition(NamedTuple):
    """Three series that add up to the original."""

    trend: FloatArray
    seasonal: FloatArray
    remainder: FloatArray


class _LowPassWindow(int):
    """A window that may equal the season length.

    For an odd season the STL paper and R use the season length itself. statsmodels computes that
    case correctly, but its argument check asks for a longer window.
    """

    def __le__(self, other: int) -> bool:
        return int(self) < other


def _next_odd(value: float) -> int:
    return math.ceil(value) | 1


@cache
def _configured_stl(m: int) -> Callable[[FloatArray], Any]:
    from statsmodels.tsa.seasonal import STL

    trend = _next_odd(1.5 * m / (1 - 1.5 / _SEASONAL_WINDOW))
    low_pass = _next_odd(m)
    return partial(
        STL,
        period=m,
        seasonal=_SEASONAL_WINDOW,
        seasonal_deg=0,
        seasonal_jump=math.ceil(_SEASONAL_WINDOW / 10),
        trend=trend,
        trend_jump=math.ceil(trend / 10),
        low_pass=_LowPassWindow(low_pass),
        low_pass_jump=math.ceil(low_pass / 10),
    )


def can_decompose(n: int, m: int) -> bool:
    """Whether `n` points hold more than two full seasons of length `m` > 1."""
    return m > 1 and n > 2 * m


def decompose(y: FloatArray, m: int) -> Decomposition:
    """Split `y` into trend, season and remainder. Needs `can_decompose(len(y), m)`."""
    fit = _configured_stl(int(m))(y).fit(inner_iter=2, outer_iter=0)
    return Decomposition(fit.trend, fit.seasonal, fit.resid)


def strength(component: FloatArray, remainder: FloatArray) -> float:
    """The share of the variance of `component + remainder` that is not the remainder's.

    It lies in [0, 1], and is 0 where that sum is only rounding noise. The series that was
    decomposed should be standardised.
    """
    noise = remainder - remainder.sum() / len(remainder)
    total = component + noise
    total -= total.sum() / len(total)
    variation = float(total @ total)
    if not variation > 1e-20 * len(total):
        return 0.0
    return max(0.0, 1.0 - float(noise @ noise) / variation)


def seasonal_strength(y: FloatArray, m: int) -> float:
    """The strength of the season in [0, 1], on any scale; 0 without more than two seasons."""
    if not can_decompose(len(y), m):
        return 0.0
    centred = y - y[0]
    size = abs(centred).max()
    if size == 0:
        return 0.0
    parts = decompose(centred / size, m)
    return strength(parts.seasonal, parts.remainder)
