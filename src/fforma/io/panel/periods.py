"""Leave out the first or last period of a `--frequency` if the data covers only a part of it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, IntArray
from fforma.data.calendars.scales import period_bounds
from fforma.data.calendars.times import Times
from fforma.io.options import ReadOptions
from fforma.io.panel.extent import Extent
from fforma.io.panel.observations import Observations
from fforma.io.panel.points import changes
from fforma.io.read_notes import ReadNotes

_FEWEST_PERIODS = 3
# Months differ in length by about this much.
_MARGIN = 1.12
# A steady series has no gap of more than a long weekend, counted in its shortest ones.
_STEADY_GAPS = 4
# Office hours are about this share of all hours.
_STEADY_SHARE = 0.2
_FEWEST_GAPS = 8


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
        firsts, lasts, steady = _unfinished_edges(
            series, times.wall[rows], starts[rows], ends[rows]
        )
        heads = np.flatnonzero(np.diff(series, prepend=-1))
        tails = np.append(heads[1:], len(rows)) - 1
        of_row = observed.series
        early |= (firsts & steady)[of_row] & (starts == starts[rows[heads]][of_row])
        late |= (lasts & steady)[of_row] & (starts == starts[rows[tails]][of_row])

    for edge, dropped in (("first", early), ("last", late)):
        if dropped.any():
            start = times.kind.from_wall(starts[dropped][:1])[0]
            notes.note(
                f"Left out the unfinished {edge} period, from {times.kind.show(start)}, which the "
                "data covers only in part; --partial-periods keep keeps it.",
                topic=f"unfinished {edge}",
            )
    return observed.take(np.flatnonzero(~early & ~late)), extent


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
    dense &= np.bincount(gap_owners, minlength=count) >= np.maximum(
        np.bincount(owners), _FEWEST_GAPS
    )
    return (
        enough & (lead[is_first] > _MARGIN * usual_lead + short_gap / 4),
        enough & (lag[is_last] > usual_lag),
        (long_gap <= _STEADY_GAPS * short_gap) & dense,
    )
