"""The theta method and its dynamic optimised form."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.seasonality import has_seasonal_autocorrelation, seasonal_indices
from fforma.numerics.theta import smooth
from fforma.pool.adjustment import adjust
from fforma.pool.protocol import Forecast

# The first two values only define the line, and three parameters are fitted to the rest.
_SHORTEST = 6


def theta(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Smooth the seasonally adjusted series, and add half the slope of its linear trend.

    This is the form of Hyndman and Billah (2003). As in R, the standard error is that of the
    smoothing, and the season does not scale it.
    """
    n = len(y)
    indices = None
    if n > 2 * season_length and has_seasonal_autocorrelation(y, season_length):
        indices = seasonal_indices(y, season_length)
    times = np.arange(n + horizon)
    season = None if indices is None else indices[times % season_length]
    adjusted = y if season is None else y / season[:n]

    path, alpha, slope = smooth(adjusted, horizon, False)
    errors = adjusted - path[:n]
    steps = times[:horizon]
    sigma = np.sqrt(errors @ errors / max(n - 2, 1) * (1 + alpha**2 * steps))
    drift = slope / 2 / alpha * (1 - (1 - alpha) ** times[: n + 1])
    path[:n] += drift[:n]
    path[n:] += drift[n] + slope / 2 * steps
    if season is not None:
        path *= season
    return Forecast(path[n:], path[:n], sigma)


def optimised_theta(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Smooth, and add a fitted share of a line that each step redraws (Fiorucci et al., 2016)."""
    adjustment = adjust(y, season_length)
    dynamic = len(y) >= _SHORTEST
    path, _, _ = smooth(adjustment.adjusted, horizon, dynamic)
    if dynamic:
        path[:2] = float("nan")
    return adjustment.restore(path)
