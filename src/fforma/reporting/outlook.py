"""What the forecasts add up to, and how that compares with last year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.explaining.display import recent_points, stamp_texts
from fforma.model.output import Forecasts
from fforma.model.paths import Sampler
from fforma.model.relatives import is_numbered, timing
from fforma.model.totals import Sum, step_lengths

MOST_POINTS = 400
LEVEL = 80
LAST_YEAR, LAST_SEASON, JUST_BEFORE = "last year", "last season", "the period before"
THAN_IN = {
    LAST_YEAR: "the same period last year",
    LAST_SEASON: "the same part of the last season",
    JUST_BEFORE: "the period before",
}

_PATHS = 400
_DAY = 86_400_000_000
# 52 weeks, so that a Saturday is compared with a Saturday. Longer steps take the nearest point.
_YEAR = 364 * _DAY
_MOST_SLIP = 16 * _DAY
# A step's name, and its shortest and longest length in days.
_STEPS = {
    "hour": (1 / 24, 1 / 24),
    "day": (1, 1),
    "week": (7, 7),
    "month": (29.5, 31),
    "quarter": (89, 92),
    "year": (364, 366),
}


class Outlook(NamedTuple):
    """Each series' forecast beside an earlier period of its own history.

    Attributes
    ----------
    basis
        What the earlier period is: last year if most series go back that far.
    lags
        How many steps earlier it lies; 0 for a series that does not have it.
    totals
        The expected total over the horizon.
    ahead, before
        The sums over the steps that can be compared, at most `lags`; NaN without such steps.
    """

    basis: str
    lags: IntArray
    totals: FloatArray
    ahead: FloatArray
    before: FloatArray

    @property
    def changes(self) -> FloatArray:
        return change(self.ahead, self.before)


class Total(NamedTuple):
    """The sum, point by point, of the series whose forecasts cover the same dates.

    Attributes
    ----------
    series
        Those that are in it.
    history, forecast
        The sum's whole past, in which a series counts as zero before its start, and its
        expected future.
    lag
        How many steps earlier the comparable period lies; 0 if the history does not have it.
    times
        The time stamps of the last `len(times) - len(forecast)` points and of the forecast.
    step
        What one step is called.
    band, bounds
        The lower and upper bounds at `LEVEL` of each step, and of all steps together, if known.
    """

    series: IntArray
    history: FloatArray
    forecast: FloatArray
    lag: int
    times: list[str]
    step: str
    band: FloatArray | None = None
    bounds: FloatArray | None = None

    @property
    def future(self) -> list[str]:
        return self.times[-len(self.forecast) :]

    @property
    def compared(self) -> tuple[float, float]:
        """The comparable period's sum, and the forecast's change on it; NaN if there is none."""
        before = self.history[-self.lag :][: len(self.forecast)].sum() if self.lag else np.nan
        return before, float(change(self.forecast[: self.lag].sum(), np.array(before)))


def change(ahead: FloatArray, before: FloatArray) -> FloatArray:
    """The relative change, or NaN where a percentage would mean nothing."""
    with np.errstate(all="ignore"):
        return np.where((before > 0) & (ahead >= 0), ahead / before - 1, np.nan)


def segment_sums(values: FloatArray, starts: IntArray, counts: IntArray) -> FloatArray:
    return np.bincount(owners_of(counts), values[ranges(starts, counts)], len(counts)).astype(float)


def _year_lags(panel: Panel) -> IntArray | None:
    """Per series, the steps in a year, found on its own calendar; 0 if it is younger than that."""
    series, lengths = np.arange(len(panel)), panel.lengths
    if (first := panel.calendar.wall_times(series, lengths)) is None:
        return None

    def slip(positions: IntArray) -> IntArray:
        times = panel.calendar.wall_times(series, positions)
        assert times is not None
        return times - (first - _YEAR)

    low, high = np.zeros_like(lengths), lengths
    while (low < high).any():
        middle = (low + high) // 2
        is_later = slip(middle) >= 0
        low, high = np.where(is_later, low, middle + 1), np.where(is_later, middle, high)
    previous = np.maximum(low - 1, 0)
    nearest = np.where(-slip(previous) < slip(low), previous, low)
    allowed = np.minimum((slip(nearest + 1) - slip(nearest)) // 2, _MOST_SLIP)
    return np.where(np.abs(slip(nearest)) <= allowed, lengths - nearest, 0)


def _basis(panel: Panel) -> tuple[str, IntArray]:
    lags = _year_lags(panel)
    if lags is not None and np.mean(lags > 0) >= 0.5:
        return LAST_YEAR, lags
    seasons, lengths = panel.season_lengths, panel.lengths
    if lags is None and np.mean((seasons > 1) & (seasons <= lengths)) >= 0.5:
        return LAST_SEASON, np.where((seasons > 1) & (seasons <= lengths), seasons, 0)
    whole_seasons = -(-panel.horizons // seasons) * seasons
    lags = np.where(whole_seasons <= lengths, whole_seasons, panel.horizons)
    return JUST_BEFORE, np.minimum(lags, lengths)


def outlook_of(forecasts: Forecasts) -> Outlook:
    panel, mean = forecasts.panel, forecasts.expected
    basis, lags = _basis(panel)
    starts, compared = offsets_of(panel.horizons)[:-1], np.minimum(lags, panel.horizons)
    ahead = segment_sums(mean, starts, compared)
    before = segment_sums(panel.filled_values, panel.offsets[1:] - lags, compared)
    ahead, before = (np.where(lags > 0, sums, np.nan) for sums in (ahead, before))
    return Outlook(basis, lags, segment_sums(mean, starts, panel.horizons), ahead, before)


def _in_step(panel: Panel, cases: IntArray) -> IntArray:
    """The most `cases` that share their future."""
    groups = pd.MultiIndex.from_arrays([key[cases] for key in timing(panel)]).factorize()[0]
    return cases[groups == np.bincount(groups).argmax()]


def _step_name(one: Panel) -> str:
    if is_numbered(one):
        return "step"
    days = step_lengths(one)[0] / _DAY
    return next((name for name, (low, high) in _STEPS.items() if low <= days <= high), "period")


def sum_by_step(values: FloatArray, panel: Panel, series: IntArray) -> FloatArray:
    """Add up the rows of `series`, which share a horizon."""
    rows = ranges(offsets_of(panel.horizons)[series], panel.horizons[series])
    return np.bincount(ranges(0, panel.horizons[series]), values[rows]).astype(float)


def total_of(forecasts: Forecasts, outlook: Outlook, cases: IntArray) -> Total | None:
    """The total of `cases`, or None if under half of them cover the same dates."""
    panel = forecasts.panel
    if 2 * len(series := _in_step(panel, cases)) < len(cases):
        return None
    lengths = panel.lengths[series]
    values = panel.filled_values[ranges(panel.offsets[series], lengths)]
    history = np.bincount(ranges(lengths.max() - lengths, lengths), values).astype(float)
    forecast = sum_by_step(forecasts.expected, panel, series)
    longest = series[lengths.argmax()]
    one = panel.take(np.array([longest]))
    shown = np.minimum(recent_points(one), MOST_POINTS)
    stamps = pd.Index(one.index_frame(one.lengths - shown, shown + one.horizons)["ds"])
    lag = int(outlook.lags[longest])
    return Total(series, history, forecast, lag, stamp_texts(stamps), _step_name(one))


def with_range(total: Total, forecasts: Forecasts) -> Total:
    """The total with its bounds, which come from paths as those of `FFORMA.totals` do."""
    try:
        by_step = sum(Sum.of_each(forecasts.take(total.series), Sampler(_PATHS)), Sum())
    except InputError:  # The model has no intervals.
        return total
    in_all = by_step.over(slice(None))
    edges = [0.5 - LEVEL / 200, 0.5 + LEVEL / 200]
    return total._replace(band=by_step.quantiles(edges), bounds=in_all.quantiles(edges))
