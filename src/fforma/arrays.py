"""Array types, and ragged arrays: segments of differing lengths laid end to end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def offsets_of(lengths: IntArray) -> IntArray:
    """Where each segment starts, followed by the total length."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def owners_of(lengths: IntArray) -> IntArray:
    """For each element, the segment that it belongs to."""
    return np.repeat(np.arange(len(lengths)), lengths)


def ranges(starts: IntArray | int, lengths: IntArray) -> IntArray:
    """`start, start + 1, ...` for each segment, laid end to end."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def segment_means(values: FloatArray, lengths: IntArray) -> FloatArray:
    """The mean of each segment of an array, ignoring NaN.

    Parameters
    ----------
    values : ndarray
        The segments, laid end to end along the first axis.
    lengths : ndarray of int
        The length of each segment.

    Returns
    -------
    ndarray
        A row per segment, with NaN where a segment has no value.

    Examples
    --------
    >>> segment_means(np.array([1.0, 3.0, 5.0, np.nan]), np.array([2, 2])).tolist()
    [2.0, 5.0]
    """
    means = np.full((len(lengths), *values.shape[1:]), np.nan)
    occupied = lengths > 0
    if occupied.any():
        starts = offsets_of(lengths)[:-1][occupied]
        known = ~np.isnan(values)
        totals = np.add.reduceat(np.where(known, values, 0.0), starts, axis=0)
        with np.errstate(invalid="ignore"):
            means[occupied] = totals / np.add.reduceat(known, starts, axis=0, dtype=np.int64)
    return means
