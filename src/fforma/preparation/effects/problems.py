"""Each series of a panel with its causes: all that the estimation needs to know."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.calendars.units import DAY
from fforma.data.panel import Panel
from fforma.preparation.effects.causes import holiday_causes, regressor_causes
from fforma.preparation.effects.holiday_setting import Holidays, years_of
from fforma.preparation.effects.period_lengths import stretch_of, week_periods
from fforma.preparation.effects.terms import Cause
from fforma.preparation.effects.whitening import Seasons

# Older points are left as they are. A whole year shows every holiday and this time of year, so it
# may take four times as many points if there are holidays, and twice as many if there are none.
# Half a year would only add the opposite season.
_MOST_POINTS = 5000
_MOST_DAYS = 2600


class Problem(NamedTuple):
    """The points of a series from `start` on, and its causes over them and the horizon.

    If there is a `stretch`, `y` has been divided by it, so that all periods count as equally long.
    """

    start: int
    y: FloatArray
    causes: list[Cause]
    seasons: Seasons
    horizon: int
    stretch: FloatArray | None = None


def with_only_true_gaps(panel: Panel) -> Panel:
    """The panel with zeros in the gaps that stand for zeros, so that NaN means unknown."""
    values = panel.filled_values if panel.fill == "zero" else panel.values
    return replace(panel, values=values, fill="interpolate")


def problems_of(panel: Panel, holidays: Holidays | None) -> Iterator[Problem]:
    keys = holidays.keys(panel) if holidays else [None] * len(panel)
    weeks = _points_in_a_week(panel)

    @lru_cache(maxsize=16)
    def on_dates(key: str, stamps: bytes, edges: tuple[int, ...]) -> list[Cause]:
        assert holidays is not None
        wall_times = np.frombuffer(stamps, np.int64)
        first, last = years_of(wall_times[[0, -1]]).tolist()
        events = holidays.events(key, first - 1, last + 1)
        return holiday_causes(events, wall_times, np.array(edges) if edges else None)

    for index, key in enumerate(keys):
        y = panel.values[panel.offsets[index] : panel.offsets[index + 1]]
        horizon, week = int(panel.horizons[index]), int(weeks[index])
        year = min(56 * week, 4 * _MOST_POINTS)
        year *= key is not None or year <= 2 * _MOST_POINTS
        start = max(len(y) - max(_MOST_POINTS if week else _MOST_DAYS, year), 0)
        size = len(y) - start + horizon
        y, positions = y[start:], np.arange(start, start + size)
        periods = week_periods(panel, index, positions)
        causes: list[Cause] = []
        if panel.regressors:
            causes += regressor_causes(panel.regressors, index, start, size, y)
        if key is not None and size > 1:
            times = panel.calendar.wall_times(np.full(size, index), positions)
            edges = tuple(periods.edges.tolist()) if periods else ()
            causes += on_dates(key, np.asarray(times, np.int64).tobytes(), edges)
        seasons = _seasons(int(panel.season_lengths[index]), week, len(y))
        if periods and (stretch := stretch_of(y, periods.weeks)) is not None:
            yield Problem(start, y / stretch[: len(y)], causes, seasons, horizon, stretch)
        else:
            yield Problem(start, y, causes, seasons, horizon)


def _points_in_a_week(panel: Panel) -> FloatArray:
    """For series with several points a day, how many a week has; 0 for the others."""
    series, lengths = np.arange(len(panel)), panel.season_lengths
    weeks = np.where(np.isin(lengths, (48, 96, 144, 288)) | (lengths == 24), 7 * lengths, 0)
    first = panel.calendar.wall_times(series, np.zeros_like(series))
    if first is None:
        return weeks
    second = panel.calendar.wall_times(series, np.ones_like(series))
    assert second is not None
    step = np.maximum(second - first, 1)
    weeks = np.where((step < DAY) & (DAY % step == 0), 7 * DAY // step, 0)
    # A calendar of opening hours has fewer points in a day, and may have fewer days in a week.
    for days in (7, 6, 5):
        later = panel.calendar.wall_times(series, days * lengths)
        assert later is not None
        weeks = np.where((later - first == 7 * DAY) & (lengths > 1), days * lengths, weeks)
    return weeks


def _seasons(season_length: int, week: int, length: int) -> Seasons:
    """The day and the week where there are several of both, or else the one season."""
    day = week // 7 if season_length == week else season_length
    if 1 < day < week and week % day == 0 and week // day <= 7 and length >= 3 * week:
        return Seasons(day, week)
    return Seasons(season_length, season_length)
