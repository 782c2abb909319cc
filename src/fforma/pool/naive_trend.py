"""Repeat the last change. COmbEB calls this Naive2, which is not the M4 benchmark of that name."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Continue the line through the last two values."""
    changes = np.diff(y)
    fitted = np.concatenate([[np.nan, np.nan], y[1:-1] + changes[:-1]])
    return Forecast(y[-1] + changes[-1] * np.arange(1, horizon + 1), fitted)
