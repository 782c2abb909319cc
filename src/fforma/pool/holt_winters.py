"""Additive Holt-Winters with a damped trend. Without a season it is Gardner's damped trend."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.ets.fit import EtsModel, fit_ets
from fforma.numerics.theta import smooth
from fforma.pool.adjustment import adjust
from fforma.pool.protocol import Forecast

# Estimating the initial states costs the square of the season length.
LONGEST_SEASON = 60


def _path(y: FloatArray, horizon: int, season_length: int) -> FloatArray:
    """One-step forecasts followed by `horizon` more. Under six points get no trend."""
    fit = fit_ets(y, season_length, (EtsModel("A", "Ad", "A" if season_length > 1 else "N"),))
    if fit is None:
        return smooth(y, horizon, False)[0]
    return np.concatenate((fit.fitted, fit.forecast(horizon)))


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Fit rates and initial states together, by least squares.

    A season is dropped if the series has under two of them, and a very long one is taken out
    beforehand and put back afterwards.
    """
    n, m = len(y), season_length
    if m > LONGEST_SEASON:
        adjustment = adjust(y, m)
        return adjustment.restore(_path(adjustment.adjusted, horizon, 1))
    path = _path(y, horizon, m if n >= max(2 * m, m + 6) else 1)
    return Forecast(path[n:], path[:n])
