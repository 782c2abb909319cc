"""Grouping series by frequency, which here means a season length together with a horizon."""

import numpy as np

from fforma.arrays import IntArray


def group_by_frequency(season_lengths: IntArray, horizons: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct rows of season length and horizon, sorted, and each series' row among them."""
    pairs = np.column_stack([season_lengths, horizons])
    distinct, group_of = np.unique(pairs, axis=0, return_inverse=True)
    return distinct, group_of.ravel()
