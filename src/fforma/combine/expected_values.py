"""The mean of a forecast. Unlike medians, means can be added up over steps and series."""

from collections.abc import Iterator

import numpy as np

from fforma.arrays import BoolArray, FloatArray, offsets_of
from fforma.combine.cases import Cases
from fforma.data.panel import Panel
from fforma.pool.guard import guarded_forecast
from fforma.pool.panel_members import PanelForecast
from fforma.pool.protocol import Forecast
from fforma.pool.registry import BuiltIn
from fforma.preparation.conditioning import is_sparse


def moved_mean(lead: PanelForecast, levels: tuple[float, ...], shift: FloatArray) -> FloatArray:
    """A member's mean, once its median has moved by `shift`.

    The more of its lower half lies at zero, the less the median says of the mean.
    """
    return lead.mean_or_nan + shift * lead.off_zero(levels)


def demand_rates(history: Panel, wanted: BoolArray) -> Iterator[tuple[int, Forecast]]:
    """The TSB method's forecast of the wanted series that are sparse since their first sale."""
    for index in np.flatnonzero(wanted).tolist():
        y = history.series(index)
        if is_sparse(y[np.argmax(y != 0) :]):
            h, m = int(history.horizons[index]), int(history.season_lengths[index])
            yield index, guarded_forecast(BuiltIn("croston"), y, h, m)[0]


def expected_values(cases: Cases, median: FloatArray, weights: FloatArray) -> FloatArray:
    """Per row, the mean of the combination that has this median and these weights.

    Members with a mean of their own bring it, and the others move the first one's. Where there is
    none, the median serves, or a demand rate if the series is sparse.
    """
    expected = np.full(len(median), np.nan)
    forecasts = {n: one for n, one in cases.panel_forecasts.items() if one.mean is not None}
    if forecasts:
        (name, lead), *others = forecasts.items()
        levels, gain = cases.panel_members[name].levels, np.zeros(len(median))
        centre = lead.quantiles[:, levels.index(0.5)]
        shift = median - centre
        for other, forecast in others:
            column, mean = cases.members.names.index(other), forecast.mean_or_nan
            weight = weights[:, column] * ~np.isnan(mean)
            gain += weight * np.nan_to_num(mean - lead.mean_or_nan)
            shift -= weight * (cases.usable_means[:, column] - centre)
        expected = moved_mean(lead, levels, shift) + gain
    unknown, starts = np.isnan(expected), offsets_of(cases.horizons)
    expected = np.where(unknown | cases.lines[cases.owners], median, expected)
    wanted = (np.bincount(cases.owners, unknown, len(cases)) > 0) & ~cases.lines
    for index, rate in demand_rates(cases.history, wanted):
        rows = slice(starts[index], starts[index + 1])
        expected[rows] = np.where(unknown[rows], rate.mean, expected[rows])
    return expected
