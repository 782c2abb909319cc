"""Quarterly and monthly series as annual totals, which give yearly networks more to learn from."""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.scales import Months, named_frequency, season_and_horizon
from fforma.data.panel import Panel
from fforma.validation.holdouts import ShiftedCalendar


def points_per_year(panel: Panel) -> IntArray:
    """1, 4 or 12 for yearly, quarterly and monthly series, and 0 for the others.

    The dates decide. Without dates, a season of 4 or 12 stands for quarters or months, and the
    season length and horizon that yearly dates would give stand for years.
    """
    calendar = panel.calendar
    while isinstance(calendar, ShiftedCalendar):
        calendar = calendar.calendar
    if isinstance(calendar, RegularCalendar):
        in_months = np.array([isinstance(scale, Months) for scale in calendar.scales])
        if calendar.kind.is_dated or in_months.any():
            known = in_months[calendar.scale_of] & np.isin(calendar.steps, (1, 3, 12))
            return np.where(known, 12 // calendar.steps, 0)
    m, h = season_and_horizon(named_frequency("yearly"))
    yearly = (panel.season_lengths == m) & (panel.horizons == h)
    return np.where(yearly | np.isin(panel.season_lengths, (4, 12)), panel.season_lengths, 0)


def annual_totals(panel: Panel, fewest_years: int) -> list[FloatArray]:
    """The totals of each long enough series, over whole years counted back from its end."""
    per_year = points_per_year(panel)
    years = panel.lengths // np.maximum(per_year, 1)
    return [
        panel.series(i)[-years[i] * per_year[i] :].reshape(years[i], -1).sum(axis=1)
        for i in np.flatnonzero((per_year > 1) & (years >= fewest_years)).tolist()
    ]
