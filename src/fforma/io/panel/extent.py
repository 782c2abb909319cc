"""What one series cannot tell of its input: where the whole ends, and which rows are the future."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.data.calendars.times import Times

_LOWEST = np.iinfo(np.int64).min


@dataclass(frozen=True, eq=False)
class Extent:
    """The time that the values of a whole input cover, though it may be read in batches.

    Attributes
    ----------
    wall
        The local times of the values, in any order.
    end
        The time stamp of the last value.
    blank_tails
        How many rows without a value the series end with: each count that occurs.
    blank_ticks
        The distinct, rising time stamps of those rows.
    """

    wall: IntArray
    end: Times
    blank_tails: frozenset[int]
    blank_ticks: IntArray

    @classmethod
    def of(cls, series: IntArray, times: Times, values: FloatArray) -> Self | None:
        """None if there is no value."""
        blank = np.isnan(values)
        if blank.all():
            return None
        tails, blank_ticks = frozenset([0]), np.empty(0, dtype=np.int64)
        if blank.any():
            after = _after_last_value(series, times, values)
            blank_ticks = np.unique(times.ticks[after])
            counts = np.bincount(series, after)
            tails = frozenset(counts[np.unique(series[~blank])].astype(int).tolist())
            times = times.take(np.flatnonzero(~blank))
        return cls(times.wall, times.take([times.ticks.argmax()]), tails, blank_ticks)

    @cached_property
    def moments(self) -> IntArray:
        """`wall`, distinct and rising."""
        return np.sort(pd.unique(self.wall))

    @property
    def has_one_origin(self) -> bool:
        """False where every series ends with as many blank rows, whatever their dates."""
        return (
            len(self.blank_tails) > 1
            or 0 in self.blank_tails
            or bool((self.blank_ticks > self.end.ticks[0]).all())
        )

    @property
    def future_dates(self) -> Times:
        """The time stamps of the future rows, if all series share them."""
        ticks = self.blank_ticks[(self.blank_ticks > self.end.ticks[0]) & self.has_one_origin]
        return Times.at(ticks, self.end.kind)

    def joined(self, other: "Extent") -> "Extent":
        end = max(self.end, other.end, key=lambda times: int(times.ticks[0]))
        moments = np.union1d(self.moments, other.moments)
        blank_ticks = np.union1d(self.blank_ticks, other.blank_ticks)
        return Extent(moments, end, self.blank_tails | other.blank_tails, blank_ticks)

    def future_rows(self, series: IntArray, times: Times, values: FloatArray) -> BoolArray:
        """The rows at the end that are blank in every series."""
        if self.has_one_origin:
            return times.ticks > self.end.ticks[0]
        return _after_last_value(series, times, values)


def _after_last_value(series: IntArray, times: Times, values: FloatArray) -> BoolArray:
    lasts = np.full(series.max() + 1, _LOWEST)
    np.maximum.at(lasts, series, np.where(np.isnan(values), _LOWEST, times.ticks))
    return times.ticks > lasts[series]
