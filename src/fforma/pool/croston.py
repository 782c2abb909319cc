"""A Croston-type method for sparse demand, whose forecast decays when demand stops."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.seasonality import has_seasonal_autocorrelation
from fforma.numerics.intermittent import demand_rate
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast the mean demand per step, shared out over the season if there is a clear one."""
    n = len(y)
    path = np.zeros(n + horizon)
    seasonal = n >= 3 * season_length and has_seasonal_autocorrelation(y, season_length)
    if not seasonal:
        path[: n + 1] = demand_rate(y)[: len(path)]
        path[n:] = path[n : n + 1]
        return Forecast(path[n:], path[:n])

    places = np.arange(n + horizon) % season_length
    season = (np.bincount(places[:n], y) / np.bincount(places[:n]))[places]
    if y.min() < 0:
        rates = demand_rate(y - season[:n])
        path[:n], path[n:] = rates[:-1], rates[-1]
        path += season
    else:
        # A place that never has demand, such as a closing day, says nothing about the rate.
        active = season[:n] > 0
        rates = demand_rate(y[active] / season[:n][active])
        path[:n][active], path[n:] = rates[:-1], rates[-1]
        path *= season
    return Forecast(path[n:], path[:n])
