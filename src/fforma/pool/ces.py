"""Complex exponential smoothing of the seasonally adjusted series."""

from fforma.arrays import FloatArray
from fforma.numerics.ces import complex_smoothing
from fforma.numerics.theta import smooth
from fforma.pool.adjustment import adjust
from fforma.pool.protocol import Forecast

_SHORTEST = 5


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast growth or decay at a fitted rate. Under five points get simple smoothing."""
    adjustment = adjust(y, season_length)
    if len(y) < _SHORTEST:
        return adjustment.restore(smooth(adjustment.adjusted, horizon, False)[0])
    return adjustment.restore(complex_smoothing(adjustment.adjusted, horizon))
