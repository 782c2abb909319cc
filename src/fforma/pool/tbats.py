"""TBATS: exponential smoothing with trigonometric seasons, Box-Cox and ARMA errors."""

from fforma.arrays import FloatArray
from fforma.numerics.tbats.search import TbatsSearch
from fforma.pool.protocol import Forecast


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast with the model of lowest AIC, seasonal or not, as R's `tbats` does."""
    search = TbatsSearch(y, int(season_length))
    path = search.predict(search.best(), int(horizon))
    return Forecast(mean=path[len(y) :], fitted=path[: len(y)])
