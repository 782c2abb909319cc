"""Removes the level, the seasons and the memory of a series from it and its regressors alike.

The pool forecasts those parts by itself. What is left of the series is nearly independent noise
plus the effects, so that a regression on what is left of the regressors can be trusted.
"""

from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.numerics.jit import compiled

# The daily cycle of hourly data is averaged over this many days to either side.
_DAYS_AROUND = 14
# Removing all the memory would leave only quick changes, and understate effects that build up.
_MEMORY_SHARE = 0.6
# With this many cycles, all of a season is removed. With fewer, only as much as is evident.
MANY_CYCLES = 8

# Which points count, or how much each does.
Weights = BoolArray | FloatArray


class Seasons(NamedTuple):
    """The lengths of a series' cycles: the day and the week of hourly data, or one twice.

    The level is averaged over `widening` times the usual window.
    """

    short: int
    long: int
    widening: int = 1

    @property
    def window(self) -> int:
        """The number of points over which the level is averaged."""
        if self.long > self.short:
            return self.long
        if 5 <= self.short <= 7:
            return 4 * self.short
        return 27 if self.short >= 24 else 13


@compiled
def _subtract_means(
    table: FloatArray, weights: Weights, stride: int, reach: int, share: float
) -> FloatArray:
    """Each row, less a share of the weighted mean of the rows within `reach` strides of it."""
    rows, width = table.shape
    result = np.empty_like(table)
    total = np.empty(width)
    for phase in range(min(stride, rows)):
        total[:] = 0.0
        count = 0.0
        for row in range(phase - reach * stride, rows, stride):
            for other, sign in (row + reach * stride, 1.0), (row - (reach + 1) * stride, -1.0):
                if 0 <= other < rows and weights[other]:
                    weight = sign * weights[other]
                    count += weight
                    for column in range(width):
                        total[column] += weight * table[other, column]
            if row >= 0:
                factor = share / count if count > 1e-9 else 0.0
                for column in range(width):
                    result[row, column] = table[row, column] - factor * total[column]
    return result


def without_level(table: FloatArray, known: Weights, seasons: Seasons) -> FloatArray:
    return _subtract_means(table, known, 1, seasons.window * seasons.widening // 2, 1.0)


def seasonal_profile(y: FloatArray, known: BoolArray, seasons: Seasons) -> tuple[FloatArray, float]:
    """The mean departure from the level at each place of the long cycle, and the share to remove.

    The share is that of generalised least squares with a random effect per place.
    """
    places = np.flatnonzero(known) % seasons.long
    departures = without_level(y[:, None], known, seasons)[known, 0]
    counts = np.bincount(places, minlength=seasons.long)
    profile = np.bincount(places, departures, seasons.long) / np.maximum(counts, 1)
    filled = np.count_nonzero(counts)
    if filled < 2 or len(places) < 2 * filled:
        return np.zeros(seasons.long), 0.0
    if len(places) >= MANY_CYCLES * filled:
        return profile, 1.0
    within = np.square(departures - profile[places]).sum() / (len(places) - filled)
    between = counts @ np.square(profile) / filled
    return profile, 1 - np.sqrt(within / between) if between > within else 0.0


def without_pattern(
    table: FloatArray, known: Weights, seasons: Seasons, share: float
) -> FloatArray:
    """Each column without its local level, and without `share` of its seasons."""
    table = without_level(table, known, seasons)
    if share == 0:
        return table
    table = _subtract_means(table, known, seasons.long, len(table) // seasons.long + 1, share)
    if seasons.long > seasons.short:
        table = _subtract_means(table, known, seasons.short, _DAYS_AROUND, 1.0)
    if not known.all():
        # Next to a gap, the first pass took some of the season for level.
        table = without_level(table, known, seasons)
    return table


def memory_of(residuals: FloatArray, known: BoolArray) -> float:
    """The correlation of neighbouring residuals, which a few wild ones do not sway."""
    limit = 4 * np.abs(residuals[known]).mean()
    tame = np.clip(residuals, -limit, limit) * known
    pairs = known[1:] & known[:-1]
    spread = np.square(tame[:-1][pairs]).sum()
    return _MEMORY_SHARE * float(np.clip(tame[1:] @ tame[:-1] / spread, 0, 1)) if spread else 0.0


@compiled
def without_memory(table: FloatArray, known: BoolArray, memory: float) -> FloatArray:
    """The known rows, each less what a first-order autoregression expects from the one before."""
    result = np.empty((known.sum(), table.shape[1]), table.dtype)
    filled, previous, carried = 0, 0, 0.0
    for row in range(len(table)):
        carried *= memory
        if known[row]:
            factor = np.sqrt((1 - memory**2) / (1 - carried**2))
            for column in range(table.shape[1]):
                change = table[row, column] - carried * table[previous, column]
                result[filled, column] = factor * change
            filled, previous, carried = filled + 1, row, 1.0
    return result
