"""The dynamic optimised theta model (Fiorucci et al., 2016) of the seasonally adjusted series."""

from fforma.arrays import FloatArray
from fforma.numerics.theta import smooth
from fforma.pool.adjustment import adjust
from fforma.pool.protocol import Forecast

# The first two values only define the line, and three parameters are fitted to the rest.
_SHORTEST = 6


def forecast(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Smooth, and add the fitted share of a trend line that is redrawn at every step."""
    adjustment = adjust(y, season_length)
    dynamic = len(y) >= _SHORTEST
    path, _, _ = smooth(adjustment.adjusted, horizon, dynamic)
    if dynamic:
        path[:2] = float("nan")
    return adjustment.restore(path)
