"""Members that rest on autoregression."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.arima.polynomials import divide
from fforma.numerics.arima.search import search_arima
from fforma.numerics.autoregression import fit_yule_walker, residuals
from fforma.numerics.stl import can_decompose, decompose
from fforma.pool.protocol import Forecast


def arima(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast as R's `auto.arima(stepwise=FALSE, approximation=FALSE)` does."""
    fit = search_arima(y, season_length)
    return Forecast(fit.forecast(horizon), fit.fitted)


def stlm_ar(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast as R's `stlm(modelfunction=ar)` does, repeating the last season.

    A series without more than two full seasons gets the best stationary ARMA model instead.
    """
    if not can_decompose(len(y), season_length):
        fit = search_arima(y, d=0)
        return Forecast(fit.forecast(horizon), fit.fitted)

    level = y[0]
    scale = np.abs(y - level).max() or 1.0
    scaled = (y - level) / scale
    seasonal = decompose(scaled, season_length).seasonal
    adjusted = scaled - seasonal
    model = fit_yule_walker(adjusted)

    extended = np.concatenate([adjusted - model.mean, np.zeros(horizon)])
    divide(extended, np.concatenate([[1.0], -model.phi]), len(y))
    mean = extended[len(y) :] + model.mean + np.resize(seasonal[-season_length:], horizon)
    return Forecast(level + scale * mean, y - scale * residuals(adjusted, model))
