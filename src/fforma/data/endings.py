"""Series that ended long before the others, so that their forecasts lie in the past."""

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, IntArray
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.units import DAY
from fforma.data.panel import Panel

_FEWEST_STEPS = 3
_HALF_A_YEAR = 181 * DAY


def ended_early(panel: Panel, end: int | None = None) -> BoolArray:
    """Which series end a season, a horizon or half a year before others of their season length.

    It takes three steps at least. `end` is the local time at which the whole input ends, if the
    panel is only a batch of it. Series that are merely numbered share no clock: none is early.
    """
    if not len(panel) or (lasts := _moments(panel, panel.lengths - 1)) is None:
        return np.zeros(len(panel), dtype=bool)
    latest = pd.Series(lasts).groupby(panel.season_lengths).transform("max").to_numpy()
    if end is not None and len(np.unique(panel.season_lengths)) == 1:
        latest = np.maximum(latest, end)

    def behind_by(steps: IntArray | int) -> BoolArray:
        return np.asarray(_moments(panel, panel.lengths - 1 + steps)) <= latest

    long = behind_by(np.minimum(panel.horizons, panel.season_lengths))
    return behind_by(_FEWEST_STEPS) & (long | (latest - lasts >= _HALF_A_YEAR))


def _moments(panel: Panel, positions: IntArray) -> IntArray | None:
    calendar, series = panel.calendar, np.arange(len(panel))
    if isinstance(calendar, RegularCalendar) and calendar.kind.family in ("year", "label"):
        return calendar.ticks(series, positions)
    return calendar.wall_times(series, positions)
