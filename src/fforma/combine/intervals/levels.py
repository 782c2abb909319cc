"""Interval levels, and radii at any level from radii at a grid of levels."""

from collections.abc import Iterable
from numbers import Real
from statistics import NormalDist

import numpy as np

from fforma.arrays import FloatArray
from fforma.errors import InputError


def check_levels(level: float | Iterable[float] | None) -> tuple[float, ...]:
    """Levels as distinct percentages in rising order."""
    if level is None:
        return ()
    levels = list(level) if isinstance(level, Iterable) and not isinstance(level, str) else [level]
    for value in levels:
        if not isinstance(value, Real) or not 1 <= float(value) < 100:
            raise InputError(
                f"A level is a percentage from 1 to below 100, such as 95; got {value!r}."
            )
    return tuple(sorted({float(value) for value in levels}))


def normal_radius(level: float) -> float:
    """Half the width of a standard normal's central interval."""
    return -NormalDist().inv_cdf((100 - level) / 200)


def radius_at(level: float, grid: FloatArray, radii: FloatArray) -> FloatArray:
    """Interpolate in the normal quantile between the columns of `radii`, one per grid level.

    Radii never shrink as the level rises. Outside the grid they scale with the normal quantile.
    """
    radii = np.maximum.accumulate(radii, axis=1)
    z, knots = normal_radius(level), np.array([normal_radius(knot) for knot in grid])
    if z <= knots[0] or z >= knots[-1]:
        end = 0 if z <= knots[0] else -1
        return radii[:, end] * (z / knots[end])
    right = int(np.searchsorted(knots, z))
    share = (z - knots[right - 1]) / (knots[right] - knots[right - 1])
    between = radii[:, right - 1] + share * (radii[:, right] - radii[:, right - 1])
    return np.minimum(between, radii[:, right])
