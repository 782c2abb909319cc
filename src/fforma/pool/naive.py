"""The random walk: repeat the last value."""

from fforma.arrays import FloatArray
from fforma.pool import snaive
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Repeat the last value, with a standard error that grows as the root of the step."""
    return snaive.forecast(y, horizon, 1)
