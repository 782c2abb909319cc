"""The expected demand of sparse series, where the pretrained network cannot give it."""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.panel import Panel
from fforma.data.seasonality import has_seasonal_autocorrelation
from fforma.pool.guard import guarded_forecast
from fforma.pool.protocol import Forecast
from fforma.pool.registry import BuiltIn
from fforma.preparation.conditioning import smallest_sales

# On so few points the network allows for a launch that may take off, and expects far too much.
_SHORT_HISTORY = 100
_RECENT_POINTS = 12


def _recent_mean(y: FloatArray, horizon: int, m: int) -> Forecast:
    """The mean of the last points, shared out over the season if there is a clear one."""
    n = len(y)
    period = m if n >= 2 * m and y.min() >= 0 and has_seasonal_autocorrelation(y, m) else 1
    places = np.arange(n + horizon) % period
    profile = np.bincount(places[:n], y) / np.bincount(places[:n])
    shares = profile[places] / profile.mean() if period > 1 else 1.0
    totals, stops = np.append(0, y.cumsum()), np.arange(1, n + 1)
    starts = np.maximum(stops - period * math.ceil(_RECENT_POINTS / period), 0)
    means = (totals[stops] - totals[starts]) / (stops - starts)
    path = shares * np.concatenate([[np.nan], means[:-1], np.full(horizon, means[-1])])
    return Forecast(path[n:], path[:n])


def demand_rates(history: Panel, *, has_network: bool) -> dict[int, Forecast]:
    """By series: the TSB method without the network, and with it a short series' recent mean."""
    rates = {}
    for index in np.flatnonzero(smallest_sales(history) > 0).tolist():
        y, h = history.series(index), int(history.horizons[index])
        m = int(history.season_lengths[index])
        if not has_network:
            rates[index] = guarded_forecast(BuiltIn("croston"), y, h, m)[0]
        elif len(y) <= _SHORT_HISTORY and not y[-_RECENT_POINTS:].all():
            rates[index] = _recent_mean(y, h, m)
    return rates
