"""The random walk with drift: extend the line through the first and last values."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Add the mean change at each step. The standard error includes that of the drift."""
    changes = max(len(y) - 1, 1)
    drift = (y[-1] - y[0]) / changes
    fitted = np.empty(len(y))
    fitted[0] = np.nan
    fitted[1:] = y[:-1] + drift
    errors = y[1:] - fitted[1:]
    variance = errors @ errors / max(changes - 1, 1)
    steps = np.arange(1.0, horizon + 1)
    return Forecast(
        y[-1] + drift * steps, fitted, np.sqrt(variance * steps * (1 + steps / changes))
    )
