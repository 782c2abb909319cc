"""Holt-Winters on the logarithms, which makes its trend and its season multiplicative."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool import holt_winters
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast the median. A series that is not positive gets plain Holt-Winters."""
    if y.min() <= 0:
        return holt_winters.forecast(y, horizon, season_length)
    mean, fitted, _ = holt_winters.forecast(np.log(y / y[-1]), horizon, season_length)
    with np.errstate(over="ignore"):
        return Forecast(y[-1] * np.exp(mean), None if fitted is None else y[-1] * np.exp(fitted))
