"""Series that would upset the arithmetic: extreme sizes, enormous spikes and exact lines."""

from dataclasses import replace

import numpy as np

from fforma.arrays import BoolArray, FloatArray, ranges
from fforma.data.panel import Panel

# Sizes within this many powers of two of 1 can be squared twice without overflow.
_SAFE_EXPONENT = 100
# A spike is more than this many times the size of every other point.
SPIKE_FACTOR = 100.0
_FEWEST_POINTS_FOR_SPIKE = 8
# A series with at least this share of zeros is sparse.
_SPARSE_SHARE = 0.1


def _each(reduction: np.ufunc, values: FloatArray, panel: Panel) -> FloatArray:
    return reduction.reduceat(values, panel.offsets[:-1]) if len(panel) else np.empty(0)


def in_safe_units(panel: Panel) -> tuple[Panel, FloatArray]:
    """The panel with extreme series divided by a power of two, and each series' divisor."""
    _, exponents = np.frexp(np.nan_to_num(_each(np.fmax, np.abs(panel.values), panel)))
    units = np.ldexp(1.0, np.where(np.abs(exponents) > _SAFE_EXPONENT, exponents - 1, 0))
    if (units == 1).all():
        return panel, units
    return replace(panel, values=panel.values / np.repeat(units, panel.lengths)), units


def without_spikes(panel: Panel) -> tuple[Panel, BoolArray]:
    """The panel with any lone enormous spike interpolated from other seasons, and those points.

    A single sale among zeros is no spike: the other points give nothing to measure it by.
    """
    size = np.abs(panel.values)
    largest = _each(np.fmax, size, panel)
    is_large = size >= np.repeat(largest / SPIKE_FACTOR, panel.lengths)
    lone = _each(np.add, is_large.astype(np.int32), panel) == 1
    spiked = np.zeros(len(panel.values), dtype=bool)
    values = panel.values.copy() if lone.any() else panel.values
    for index in np.flatnonzero(lone):
        y = values[panel.offsets[index] : panel.offsets[index + 1]]
        at, known = int(np.nanargmax(np.abs(y))), np.flatnonzero(~np.isnan(y))
        others = known[known != at]
        if len(known) >= _FEWEST_POINTS_FOR_SPIKE and y[others].any():
            in_season = others[(others - at) % panel.season_lengths[index] == 0]
            nearby = in_season if len(in_season) else others
            y[at], spiked[panel.offsets[index] + at] = np.interp(at, nearby, y[nearby]), True
    return (replace(panel, values=values) if spiked.any() else panel), spiked


def straight_lines(panel: Panel) -> BoolArray:
    """Which series are constant, or three or more points on a line, up to rounding."""
    y, counts = panel.filled_values, panel.lengths
    first, last = y[panel.offsets[:-1]], y[panel.offsets[1:] - 1]
    slopes = (last - first) / np.maximum(counts - 1, 1)
    line = np.repeat(first, counts) + np.repeat(slopes, counts) * ranges(0, counts)
    largest_miss = _each(np.maximum, np.abs(y - line), panel)
    rounding = 8 * np.finfo(float).eps * np.maximum(np.abs(first), np.abs(last))
    tolerance = np.minimum(rounding + 1e-7 * np.abs(slopes), 0.01 * np.abs(slopes))
    observed = _each(np.add, (~np.isnan(panel.values)).astype(np.int32), panel)
    return (largest_miss <= tolerance) & ((observed >= 3) | (slopes == 0))


def is_sparse(y: FloatArray) -> bool:
    return bool(np.count_nonzero(y == 0) >= _SPARSE_SHARE * len(y))


def smallest_sales(panel: Panel) -> FloatArray:
    """Each sparse series' smallest size other than zero; 0 for the other series."""
    zeros = panel.values == 0
    smallest = _each(np.fmin, np.where(zeros, np.nan, np.abs(panel.values)), panel)
    sparse = _each(np.add, zeros.astype(np.int32), panel) >= _SPARSE_SHARE * panel.lengths
    return np.where(sparse, np.nan_to_num(smallest), 0.0)
