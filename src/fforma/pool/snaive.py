"""The seasonal random walk: repeat the last season."""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Repeat the last season, or the last value where there is less than one whole season.

    With exactly one season there is no seasonal difference, and the standard error is taken from
    the differences between neighbours.
    """
    n = len(y)
    lag = season_length if season_length <= n else 1
    fitted = np.empty(n)
    fitted[:lag] = np.nan
    fitted[lag:] = y[:-lag]
    errors = y[lag:] - y[:-lag] if lag < n else y[1:] - y[:-1]
    variance = errors @ errors / max(len(errors), 1)
    seasons, places = np.divmod(np.arange(horizon), lag)
    return Forecast(y[-lag:][places], fitted, math.sqrt(variance) * np.sqrt(seasons + 1))
