"""The outline of the series: its length, its runs, and how it differs from window to window."""

import numpy as np

from fforma.features.series import Series

MEANINGS = {
    "crossing_points": "how often the series crosses its middle value",
    "flat_spots": "the longest stretch spent at about one level",
    "lumpiness": "how much the size of swings differs between periods",
    "stability": "how much the average level differs between periods",
    "series_length": "the length of the history",
}
_BINS = 10
_WINDOW_WITHOUT_SEASON = 10


def _median_crossings(series: Series) -> int:
    middle = (len(series.z) - 1) // 2
    # No value lies between the two middle ones, so the lower splits them as the median does.
    below = series.z <= np.partition(series.z, middle)[middle] + series.noise
    return int(np.count_nonzero(below[1:] != below[:-1]))


def _longest_flat_run(series: Series) -> int:
    z = series.z
    if series.is_constant:
        return len(z)
    low = z.min()
    # A value on the edge between two bins belongs to the lower, however it was rounded.
    bins = np.maximum(np.ceil((z - (low + series.noise)) * (_BINS / (z.max() - low))), 1.0)
    is_edge = np.ones(len(z) + 1, dtype=np.bool_)
    is_edge[1:-1] = bins[1:] != bins[:-1]
    edges = is_edge.nonzero()[0]
    return int((edges[1:] - edges[:-1]).max())


def compute(series: Series) -> dict[str, float]:
    """The features of this family, all of which are always defined."""
    from fforma.numerics.diagnostics import variance, window_moments

    means, variances = window_moments(
        series.z, series.m if series.m > 1 else _WINDOW_WITHOUT_SEASON
    )
    comparable = len(means) > 1
    return {
        "crossing_points": _median_crossings(series),
        "flat_spots": _longest_flat_run(series),
        "lumpiness": variance(variances) if comparable else 0.0,
        "stability": variance(means) if comparable else 0.0,
        "series_length": len(series.z),
    }
