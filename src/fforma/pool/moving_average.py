"""The mean of the last three values: COmbEB's MA3."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool.protocol import Forecast

WIDTH = 3


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Average the last three values, or all if there are fewer. Forecasts count as values."""
    width = min(WIDTH, len(y))
    path = y[-width:].tolist()
    for _ in range(horizon):
        path.append(sum(path[-width:]) / width)
    means = np.convolve(y, np.ones(width), mode="valid") / width
    return Forecast(np.array(path[width:]), np.append(np.full(width, np.nan), means[:-1]))
