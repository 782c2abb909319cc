"""The periods of calendars such as 4-4-5, whose totals are larger if they have more weeks."""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.business import WeekPeriods
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.units import DAY
from fforma.data.panel import Panel


class Periods(NamedTuple):
    """The weeks in each period; and its first day, followed by the day after the last period."""

    weeks: FloatArray
    edges: IntArray


def has_week_periods(panel: Panel) -> bool:
    calendar = panel.calendar
    return isinstance(calendar, RegularCalendar) and bool(calendar.on(WeekPeriods).any())


def week_periods(panel: Panel, index: int, positions: IntArray) -> Periods | None:
    """Some consecutive periods of a series; None if it is on another kind of calendar."""
    calendar = panel.calendar
    if not isinstance(calendar, RegularCalendar):
        return None
    if not isinstance(scale := calendar.scales[calendar.scale_of[index]], WeekPeriods):
        return None
    series = np.full(len(positions), index)
    weeks, times = calendar.period_weeks(series, positions), calendar.wall_times(series, positions)
    assert weeks is not None
    assert times is not None
    lengths = 7 * weeks.astype(np.int64)
    firsts = times // DAY - (lengths - 1 if scale.dated_by_end else 0)
    return Periods(weeks, np.append(firsts, firsts[-1] + lengths[-1]))


def stretch_of(y: FloatArray, weeks: FloatArray) -> FloatArray | None:
    """Each period's length over the shortest, if `y` is a total and not a level such as a price.

    It is a total if most steps between periods of unequal length are smaller per week.
    """
    growth = (weeks[1:] / weeks[:-1])[: len(y) - 1]
    gains = np.abs(y[1:] - y[:-1]) - np.abs(y[1:] - y[:-1] * growth)
    is_total = np.count_nonzero(gains > 0) > np.count_nonzero(gains < 0)
    return weeks / weeks[: len(y)].min() if is_total else None
