"""The mean of the last three values: COmbEB's MA3."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool.protocol import Forecast

WIDTH = 3


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Repeat the mean of the last three values, or of all if there are fewer."""
    width = min(WIDTH, len(y))
    means = np.convolve(y, np.ones(width), mode="valid") / width
    return Forecast(np.full(horizon, means[-1]), np.append(np.full(width, np.nan), means[:-1]))
