"""The standardised series that every family of features works on."""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray

_EPSILON = float(np.finfo(np.float64).eps)
# What sums over a standardised series may lose to rounding.
_ARITHMETIC_NOISE = 1e-11


class Series(NamedTuple):
    """A series with mean 0 and sample standard deviation 1, or all zeros if it is constant.

    Attributes
    ----------
    z : ndarray
        The values.
    m : int
        The season length.
    noise : float
        Differences in `z` up to this size are rounding error. Treating them as ties keeps the
        features of exact lines and repeated values independent of the series' units.
    is_constant : bool
        Whether all values are equal, up to rounding.

    Examples
    --------
    >>> standardise(np.array([10.0, 20.0, 30.0]), 1).z.tolist()
    [-1.0, 0.0, 1.0]
    """

    z: FloatArray
    m: int
    noise: float
    is_constant: bool


def standardise(y: FloatArray, season_length: int) -> Series:
    """Standardise one or more finite values of any size."""
    y = np.asarray(y, dtype=np.float64)
    n, m = len(y), int(season_length)
    low, high = float(y.min()), float(y.max())
    # Scaling by a power of two is exact, and keeps squares from overflowing or vanishing.
    size, exponent = math.frexp(max(-low, high))
    low, high = math.ldexp(low, -exponent), math.ldexp(high, -exponent)
    if high - low <= 4 * _EPSILON * size:
        return Series(np.zeros(n), m, _ARITHMETIC_NOISE, True)
    z = np.ldexp(y, -exponent) - low
    z -= z.sum() / n
    deviation = math.sqrt(z @ z / (n - 1))
    z /= deviation
    return Series(z, m, max(2 * _EPSILON * size / deviation, _ARITHMETIC_NOISE), False)
