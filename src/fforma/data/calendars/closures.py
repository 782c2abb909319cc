"""Trades that are closed for some months of every year."""

from dataclasses import replace

import numpy as np

from fforma.arrays import IntArray, offsets_of
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.scales import (
    CODES_IN_A_YEAR,
    Clock,
    Months,
    OpenSeason,
    OpenTimes,
    season_code,
)
from fforma.data.calendars.units import WEEK, month_of

_FEWEST_POINTS = 6
_FULL_SEASON = 0.8
# One closure may be an outage, unless it is this long. Both are in season codes: 31 to a month.
_SHORTEST_CLOSURE, _SHORTEST_LONE_CLOSURE = 31, 4 * 31


def with_closed_seasons(
    calendar: RegularCalendar, series: IntArray, positions: IntArray
) -> RegularCalendar:
    """Skip the times of year in which a series never has a value. The points are in order."""
    counts = np.bincount(series)
    firsts = offsets_of(counts)[:-1]
    missing = positions[firsts + counts - 1] - positions[firsts] + 1 - counts
    gappy = (missing >= 3) & (counts >= _FEWEST_POINTS)
    if not calendar.kind.is_dated or not gappy.any():
        return calendar
    rows = np.flatnonzero(gappy[series])
    wall = calendar.wall_times(series[rows], positions[rows])
    assert wall is not None
    months = month_of(wall)
    edges = offsets_of(counts[gappy])
    gaps = np.diff(wall, prepend=wall[0])
    gaps[edges[:-1]] = 0
    pauses = np.maximum.reduceat(gaps, edges[:-1]) >= 4 * WEEK
    over_a_year = months[edges[1:] - 1] - months[edges[:-1]] >= 12

    scales = {scale: at for at, scale in enumerate(calendar.scales)}
    scale_of, starts, steps, slacks = (
        array.copy()
        for array in (calendar.scale_of, calendar.starts, calendar.steps, calendar.slacks)
    )
    for at in np.flatnonzero(over_a_year & pauses):
        own = rows[edges[at] : edges[at + 1]]
        index = series[own[0]]
        if season := _open_season(calendar, index, positions[own]):
            scale_of[index] = scales.setdefault(season, len(scales))
            starts[index], steps[index], slacks[index] = season.number_of(starts[index]), 1, 0
    if len(scales) == len(calendar.scales):
        return calendar
    return replace(
        calendar, scales=tuple(scales), scale_of=scale_of, starts=starts, steps=steps, slacks=slacks
    )


def _open_season(calendar: RegularCalendar, index: int, positions: IntArray) -> OpenSeason | None:
    base, step = calendar.scales[calendar.scale_of[index]], int(calendar.steps[index])
    if not isinstance(base, Clock | OpenTimes | Months) or step > (
        3 if isinstance(base, Months) else WEEK
    ):
        return None
    start = int(calendar.starts[index])
    moments = base.ticks(start + positions * step)
    codes = np.unique(season_code(moments))
    if isinstance(base, Months):
        codes = np.unique(codes // 31)[:, None] * 31 + np.arange(31)
        codes = codes.ravel()
    closed_before = (codes - np.roll(codes, 1) - 1) % CODES_IN_A_YEAR
    shortest = _SHORTEST_CLOSURE * (step if isinstance(base, Months) else 1)
    if not len(opening := np.flatnonzero(closed_before >= shortest)):
        return None
    absent = np.setdiff1d(np.arange(positions[0], positions[-1]), positions, assume_unique=True)
    closed = codes[:0]
    if not isinstance(base, Months):
        closed = np.unique(season_code(base.ticks(start + absent * step)))
    windows = tuple(
        _window(int(first), int(last), closed)
        for first, last in zip(codes[opening], codes[np.roll(opening, -1) - 1], strict=True)
    )
    season = OpenSeason(base, step, start % step, int(calendar.slacks[index]), windows)
    # A rough count first, as the exact one needs a table of all years.
    open_share = 1 - closed_before[opening].sum() / CODES_IN_A_YEAR
    if len(positions) < _FULL_SEASON * 0.9 * open_share * (positions[-1] - positions[0]):
        return None
    points = int(np.diff(season.numbers(moments[[0, -1]]))[0]) + 1
    skipped = positions[-1] - positions[0] + 1 - points
    seen_twice = skipped * open_share >= 1.5 * season.points_per_year * (1 - open_share)
    convincing = seen_twice or closed_before[opening].min() >= _SHORTEST_LONE_CLOSURE
    full = len(positions) >= max(_FULL_SEASON * points, 1.5 * season.points_per_year)
    # A few missing months must be the only ones missing.
    clear = skipped >= 3 * (points - len(positions) + 1) * len(windows)
    return season if convincing and full and clear else None


def _window(first: int, last: int, closed: IntArray) -> tuple[int, int]:
    """A season's first and last code, with the days around it on which no point has yet fallen.

    Weekly points meet other days in each year. Such days count as open, up to a month's edge.
    """
    if len(closed):
        before = int(((first - closed - 1) % CODES_IN_A_YEAR).min())
        after = int(((closed - last - 1) % CODES_IN_A_YEAR).min())
        first, last = first - min(before, first % 31), last + min(after, 30 - last % 31)
    return first, first + (last - first) % CODES_IN_A_YEAR
