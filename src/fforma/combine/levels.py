"""Interval levels, and radii at any level from radii at a grid of levels."""

from collections.abc import Iterable
from numbers import Real
from statistics import NormalDist

import numpy as np

from fforma.arrays import FloatArray
from fforma.errors import InputError

# The probabilities at which the members' distributions are combined.
GRID = (0.005, 0.025, 0.05, *(tenths / 10 for tenths in range(1, 10)), 0.95, 0.975, 0.995)
MEDIAN = GRID.index(0.5)
# The levels of the intervals between them.
GRID_LEVELS = np.array([round(200 * quantile - 100) for quantile in GRID[MEDIAN + 1 :]], float)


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


def on_grid(quantiles: FloatArray, levels: tuple[float, ...]) -> FloatArray:
    """Quantiles at `GRID` from those at `levels`. A side that has none mirrors the other."""
    if levels == GRID:
        return quantiles
    middle, sides = levels.index(0.5), []
    for columns in np.arange(middle)[::-1], np.arange(middle + 1, len(levels)):
        if len(columns):
            known = np.array([200 * abs(levels[column] - 0.5) for column in columns]).round(8)
            radii = np.abs(quantiles[:, columns] - quantiles[:, [middle]])
            sides.append(np.column_stack([radius_at(x, known, radii) for x in GRID_LEVELS]))
    radii = np.column_stack([-sides[0][:, ::-1], np.zeros(len(quantiles)), sides[-1]])
    return quantiles[:, [middle]] + radii
