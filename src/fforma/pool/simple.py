"""Members that only repeat or extend the last values."""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.pool.protocol import Forecast

_AVERAGED = 3


def snaive(y: FloatArray, horizon: int, season_length: int) -> Forecast:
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


def naive(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Repeat the last value, with a standard error that grows as the root of the step."""
    return snaive(y, horizon, 1)


def rw_drift(y: FloatArray, horizon: int, season_length: int) -> Forecast:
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


def naive_trend(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Repeat the last change. COmbEB calls this Naive2, which is not M4's benchmark."""
    changes = np.diff(y)
    fitted = np.concatenate([[np.nan, np.nan], y[1:-1] + changes[:-1]])
    return Forecast(y[-1] + changes[-1] * np.arange(1, horizon + 1), fitted)


def moving_average(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """COmbEB's MA3: the mean of up to three last values, among which forecasts count."""
    width = min(_AVERAGED, len(y))
    path = y[-width:].tolist()
    for _ in range(horizon):
        path.append(sum(path[-width:]) / width)
    means = np.convolve(y, np.ones(width), mode="valid") / width
    return Forecast(np.array(path[width:]), np.append(np.full(width, np.nan), means[:-1]))
