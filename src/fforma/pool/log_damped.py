"""Damped trend smoothing of the logarithms: a growth rate that fades."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool import damped
from fforma.pool.adjustment import adjust
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast the median. A series that is not positive gets the plain damped trend."""
    adjustment = adjust(y, season_length)
    if min(y.min(), adjustment.adjusted.min()) <= 0:
        return damped.forecast(y, horizon, season_length)
    last = adjustment.adjusted[-1]
    path = damped.damped_path(np.log(adjustment.adjusted / last), horizon)
    with np.errstate(over="ignore"):
        return adjustment.restore(last * np.exp(path))
