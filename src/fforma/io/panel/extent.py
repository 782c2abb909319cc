"""Where a whole input ends, which rows are the future, and which periods are unfinished."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, IntArray
from fforma.data.calendars.scales import period_bounds
from fforma.data.calendars.times import Times
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import Observations, changes
from fforma.io.read_notes import ReadNotes

_LOWEST = np.iinfo(np.int64).min

_FEWEST_PERIODS = 3
# Months differ in length by about this much.
_MARGIN = 1.12
# A steady series has no gap of more than a long weekend, counted in its shortest ones.
_STEADY_GAPS = 4
# Office hours are about this share of all hours.
_STEADY_SHARE = 0.2
_FEWEST_GAPS = 8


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
    def of(cls, observed: Observations) -> Self | None:
        """None if there is no value."""
        series, times, blank = observed.series, observed.times, np.isnan(observed.values)
        if blank.all():
            return None
        tails, blank_ticks = frozenset([0]), np.empty(0, dtype=np.int64)
        if blank.any():
            after = _after_last_value(observed)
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
        are_all_later = bool((self.blank_ticks > self.end.ticks[0]).all())
        return len(self.blank_tails) > 1 or 0 in self.blank_tails or are_all_later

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

    def future_rows(self, observed: Observations) -> BoolArray:
        """The rows at the end that are blank in every series."""
        if self.has_one_origin:
            return observed.times.ticks > self.end.ticks[0]
        return _after_last_value(observed)


def _after_last_value(observed: Observations) -> BoolArray:
    series, ticks = observed.series, observed.times.ticks
    lasts = np.full(series.max() + 1, _LOWEST)
    np.maximum.at(lasts, series, np.where(np.isnan(observed.values), _LOWEST, ticks))
    return ticks > lasts[series]


def without_unfinished_periods(
    observed: Observations, extent: Extent, options: ReadOptions, notes: ReadNotes, origin: int
) -> tuple[Observations, Extent]:
    """The rows, which are in time order, and the extent without those periods.

    A period is unfinished if more of it is empty at the edge of the data than is usual in the
    other periods. The whole input is judged, and so is each steady series that ends on its own.
    Periods of several days are counted from the local time `origin`.
    """
    assert options.frequency is not None
    times, moments = observed.times, extent.moments
    starts, ends = period_bounds(times.wall, options.frequency, options.fiscal_month, origin)
    bounds = period_bounds(moments, options.frequency, options.fiscal_month, origin)
    (first,), (last,), _ = _unfinished_edges(np.zeros(len(moments), int), moments, *bounds)
    early = (starts == bounds[0][0]) & first
    late = (starts == bounds[0][-1]) & (times.wall <= moments[-1]) & last
    if last:
        wall = moments[moments < bounds[0][-1]][-1:]
        extent = replace(extent, end=Times.at_wall(wall, times.kind))

    if not options.runs_to_file_end:
        known = np.flatnonzero(~np.isnan(observed.values))
        rows = known[changes(observed.series[known], times.ticks[known])]
        series = observed.series[rows]
        edges = _unfinished_edges(series, times.wall[rows], starts[rows], ends[rows])
        firsts, lasts, steady = (flags[observed.series] for flags in edges)
        heads = np.flatnonzero(np.diff(series, prepend=-1))
        tails = np.append(heads[1:], len(rows)) - 1
        early |= firsts & steady & (starts == starts[rows[heads]][observed.series])
        late |= lasts & steady & (starts == starts[rows[tails]][observed.series])

    for edge, dropped in (("first", early), ("last", late)):
        if dropped.any():
            start = times.kind.from_wall(starts[dropped][:1])[0]
            notes.note(
                f"Left out the unfinished {edge} period, from {times.kind.show(start)}, which the "
                "data covers only in part; --partial-periods keep keeps it.",
                topic=f"unfinished {edge}",
            )
    return observed.only(~early & ~late), extent


def _unfinished_edges(
    series: IntArray, wall: IntArray, starts: IntArray, ends: IntArray
) -> tuple[BoolArray, BoolArray, BoolArray]:
    """For each series: is its first period unfinished, is its last, and is the series steady?"""
    count = int(series[-1]) + 1
    opens = changes(series, starts)
    heads = np.flatnonzero(opens)
    tails = np.append(heads[1:], len(series)) - 1
    owners = series[heads]
    is_first = np.diff(owners, prepend=-1) > 0
    is_last = np.roll(is_first, -1)

    def usual(values: IntArray, of: IntArray, share: float) -> np.ndarray:
        found = pd.Series(values, dtype=float).groupby(of).quantile(share, interpolation="higher")
        return found.reindex(range(count)).to_numpy()

    gaps, gap_owners = np.diff(wall, prepend=0)[~opens], series[~opens]
    # NaN, which fails every comparison, where no period has two time stamps.
    long_gap = usual(gaps, gap_owners, 0.98)
    enough = np.bincount(owners) >= _FEWEST_PERIODS
    lead, lag = wall[heads] - starts[heads], ends[tails] - wall[tails]
    short_gap = usual(gaps, gap_owners, 0)
    usual_lead = np.maximum(usual(lead[~is_first], owners[~is_first], 0.9), long_gap - short_gap)
    usual_lag = np.maximum(_MARGIN * usual(lag[~is_last], owners[~is_last], 0.9), long_gap)
    spans = ends[tails[is_last]] - starts[heads[is_first]]
    dense = np.bincount(series) * short_gap >= _STEADY_SHARE * spans
    dense &= np.bincount(gap_owners, minlength=count) >= np.bincount(owners).clip(_FEWEST_GAPS)
    return (
        enough & (lead[is_first] > _MARGIN * usual_lead + short_gap / 4),
        enough & (lag[is_last] > usual_lag),
        (long_gap <= _STEADY_GAPS * short_gap) & dense,
    )
