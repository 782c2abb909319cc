"""Damped trend smoothing (Gardner and McKenzie, 1985) of the seasonally adjusted series."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.ets.fit import EtsModel, fit_ets
from fforma.numerics.theta import smooth
from fforma.pool.adjustment import adjust
from fforma.pool.protocol import Forecast

_DAMPED = (EtsModel("A", "Ad", "N"),)


def damped_path(y: FloatArray, horizon: int) -> FloatArray:
    """One-step forecasts followed by `horizon` more. Under six points get no trend."""
    fit = fit_ets(y, 1, _DAMPED, local=True)
    if fit is None:
        return smooth(y, horizon, False)[0]
    return np.concatenate((fit.fitted, fit.forecast(horizon)))


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast with ETS(A,Ad,N), and put the season back."""
    adjustment = adjust(y, season_length)
    return adjustment.restore(damped_path(adjustment.adjusted, horizon))
