"""Calling a member so that nothing it does can stop or spoil the panel."""

from typing import Any

import numpy as np

from fforma.arrays import FloatArray
from fforma.errors import FformaError
from fforma.pool.protocol import Forecast, Forecaster
from fforma.pool.registry import BuiltIn

# A forecast is a runaway when it leaves the history's range by more than this many times that
# range, on top of what twice the steepest steady trend would add.
RUNAWAY_RANGES = 10.0
# One point shows no spread, so its standard error is assumed to be this share of its size.
LONE_POINT_SPREAD = 0.25

_FALLBACK = BuiltIn("snaive")


def _constant_forecast(y: FloatArray, horizon: int) -> Forecast:
    spread = LONE_POINT_SPREAD * abs(y[0]) if len(y) == 1 else 0.0
    fitted = np.concatenate([[np.nan], y[:-1]])
    return Forecast(np.full(horizon, y[0]), fitted, spread * np.sqrt(np.arange(1, horizon + 1)))


def _well_formed(result: Forecast | FloatArray, length: int, horizon: int) -> Forecast:
    mean, fitted, sigma = result if isinstance(result, Forecast) else Forecast(result)
    return Forecast(
        np.asarray(mean, dtype=np.float64).reshape(horizon),
        None if fitted is None else np.asarray(fitted, dtype=np.float64).reshape(length),
        None if sigma is None else np.asarray(sigma, dtype=np.float64).reshape(horizon),
    )


def runaway_margin(span: Any, length: Any, horizon: Any) -> Any:
    """How far outside a history's range of width `span` a forecast may lie. Takes arrays too."""
    return span * (RUNAWAY_RANGES + 2 * horizon / length)


def guarded_forecast(
    member: Forecaster, y: FloatArray, horizon: int, season_length: int
) -> tuple[Forecast, bool]:
    """The member's forecast and False, or seasonal naive and True if the member failed."""
    low, high = y.min(), y.max()
    ours = isinstance(member, BuiltIn)
    if low == high and ours:
        return _constant_forecast(y, horizon), False
    # A user's member may know of a jump that the history does not show.
    span = high - low if ours else max(high - low, abs(low), abs(high))
    margin = runaway_margin(span, len(y), horizon)
    try:
        with np.errstate(all="ignore"):
            result = member.forecast(y.copy(), horizon, season_length)
        forecast = _well_formed(result, len(y), horizon)
        if low - margin <= forecast.mean.min() and forecast.mean.max() <= high + margin:
            return forecast, False
    except Exception as error:
        # These speak of the set-up, not of the series: falling back would hide a wrong result.
        if isinstance(error, FformaError | MemoryError) or (
            ours and isinstance(error, ImportError | OSError)
        ):
            raise
    if low == high:
        return _constant_forecast(y, horizon), True
    return _FALLBACK.forecast(y.copy(), horizon, season_length), True
