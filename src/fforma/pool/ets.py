"""Automatic exponential smoothing: the best of up to 15 state space models by AICc."""

from fforma.arrays import FloatArray
from fforma.numerics.ets.fit import fit_ets
from fforma.numerics.theta import smooth
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast with the best model. Two points are too few for any, and get simple smoothing."""
    fit = fit_ets(y, season_length)
    if fit is None:
        path, _, _ = smooth(y, horizon, False)
        return Forecast(path[len(y) :], path[: len(y)])
    return Forecast(fit.forecast(horizon), fit.fitted)
