"""The `arima` member: the seasonal ARIMA model with the lowest AICc."""

from fforma.arrays import FloatArray
from fforma.numerics.arima.search import search_arima
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast as R's `auto.arima(stepwise=FALSE, approximation=FALSE)` does."""
    fit = search_arima(y, season_length)
    return Forecast(fit.forecast(horizon), fit.fitted)
