"""Members that smooth exponentially."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.seasonality import has_seasonal_autocorrelation
from fforma.numerics.ces import complex_smoothing
from fforma.numerics.ets.fit import EtsModel, fit_ets
from fforma.numerics.intermittent import demand_rate
from fforma.numerics.tbats.search import TbatsSearch
from fforma.numerics.theta import smooth
from fforma.pool.adjustment import adjust
from fforma.pool.protocol import Forecast

_DAMPED, _SEASONAL = EtsModel("A", "Ad", "N"), EtsModel("A", "Ad", "A")
# Estimating the initial states costs the square of the season length.
LONGEST_SEASON = 60
_SHORTEST_FOR_CES = 5


def _path(
    y: FloatArray, horizon: int, m: int, model: EtsModel | None, *, local: bool = False
) -> FloatArray:
    """One-step forecasts followed by `horizon` more. Too few points get simple smoothing."""
    fit = fit_ets(y, m, model and [model], local=local)
    if fit is None:
        return smooth(y, horizon, False)[0]
    return np.concatenate((fit.fitted, fit.forecast(horizon)))


def ets(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """The best of up to 15 state space models by AICc."""
    path = _path(y, horizon, season_length, None)
    return Forecast(path[len(y) :], path[: len(y)])


def damped(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """The damped trend (Gardner and McKenzie, 1985) of the seasonally adjusted series."""
    adjustment = adjust(y, season_length)
    return adjustment.restore(_path(adjustment.adjusted, horizon, 1, _DAMPED, local=True))


def log_damped(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """A growth rate that fades: `damped` on the logarithms, if the series is positive."""
    adjustment = adjust(y, season_length)
    if min(y.min(), adjustment.adjusted.min()) <= 0:
        return damped(y, horizon, season_length)
    last = adjustment.adjusted[-1]
    path = _path(np.log(adjustment.adjusted / last), horizon, 1, _DAMPED, local=True)
    with np.errstate(over="ignore"):
        return adjustment.restore(last * np.exp(path))


def holt_winters(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Additive Holt-Winters with a damped trend, fitted with its initial states.

    A season is dropped if the series has under two of them, and a very long one is taken out
    beforehand and put back afterwards.
    """
    n, m = len(y), season_length
    if m > LONGEST_SEASON:
        adjustment = adjust(y, m)
        return adjustment.restore(_path(adjustment.adjusted, horizon, 1, _DAMPED))
    m = m if n >= max(2 * m, m + 6) else 1
    path = _path(y, horizon, m, _SEASONAL if m > 1 else _DAMPED)
    return Forecast(path[n:], path[:n])


def log_holt_winters(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """A multiplicative trend and season: `holt_winters` on the logarithms, if there are any."""
    if y.min() <= 0:
        return holt_winters(y, horizon, season_length)
    mean, fitted, _ = holt_winters(np.log(y / y[-1]), horizon, season_length)
    with np.errstate(over="ignore"):
        return Forecast(y[-1] * np.exp(mean), None if fitted is None else y[-1] * np.exp(fitted))


def ces(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Complex exponential smoothing: growth or decay at a fitted rate, around the season."""
    adjustment = adjust(y, season_length)
    if len(y) < _SHORTEST_FOR_CES:
        return adjustment.restore(smooth(adjustment.adjusted, horizon, False)[0])
    return adjustment.restore(complex_smoothing(adjustment.adjusted, horizon))


def croston(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """The mean of sparse demand, shared out over a clear season. It decays when demand stops."""
    n = len(y)
    path = np.zeros(n + horizon)
    seasonal = n >= 3 * season_length and has_seasonal_autocorrelation(y, season_length)
    if not seasonal:
        path[: n + 1] = demand_rate(y)[: len(path)]
        path[n:] = path[n : n + 1]
        return Forecast(path[n:], path[:n])

    places = np.arange(n + horizon) % season_length
    season = (np.bincount(places[:n], y) / np.bincount(places[:n]))[places]
    if y.min() < 0:
        rates = demand_rate(y - season[:n])
        path[:n], path[n:] = rates[:-1], rates[-1]
        path += season
    else:
        # A place that never has demand, such as a closing day, says nothing about the rate.
        active = season[:n] > 0
        rates = demand_rate(y[active] / season[:n][active])
        path[:n][active], path[n:] = rates[:-1], rates[-1]
        path *= season
    return Forecast(path[n:], path[:n])


def tbats(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Trigonometric seasons, Box-Cox and ARMA errors, chosen by AIC as R's `tbats` does."""
    search = TbatsSearch(y, int(season_length))
    path = search.predict(search.best(), int(horizon))
    return Forecast(mean=path[len(y) :], fitted=path[: len(y)])
