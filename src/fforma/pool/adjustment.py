"""Classical seasonal adjustment, for members that have no season of their own."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.data.seasonality import has_seasonal_autocorrelation, seasonal_indices
from fforma.pool.protocol import Forecast


class Adjustment(NamedTuple):
    """A series without its season, and the season's indices if it had one."""

    adjusted: FloatArray
    indices: FloatArray | None = None
    multiplicative: bool = False

    def restore(self, path: FloatArray) -> Forecast:
        """Put the season back into one-step forecasts that are followed by the future ones."""
        if self.indices is not None:
            season = _repeat(self.indices, len(path))
            path = path * season if self.multiplicative else path + season
        return Forecast(path[len(self.adjusted) :], path[: len(self.adjusted)])


def adjust(y: FloatArray, season_length: int) -> Adjustment:
    """Remove a significant season: by division if `y` is positive, else by subtraction."""
    if season_length < 2 or len(y) <= 2 * season_length:
        return Adjustment(y)
    indices, multiplicative = _season(np.asarray(y, np.float64).tobytes(), season_length)
    if indices is None:
        return Adjustment(y)
    season = _repeat(indices, len(y))
    return Adjustment(y / season if multiplicative else y - season, indices, multiplicative)


def _repeat(indices: FloatArray, length: int) -> FloatArray:
    return indices[np.arange(length) % len(indices)]


# Several members in a row ask about the same series, and this costs more than their fits.
@lru_cache(maxsize=1)
def _season(values: bytes, season_length: int) -> tuple[FloatArray | None, bool]:
    y = np.frombuffer(values)
    if not has_seasonal_autocorrelation(y, season_length):
        return None, False
    indices = seasonal_indices(y, season_length) if y.min() > 0 else None
    return (_additive_indices(y, season_length), False) if indices is None else (indices, True)


def _additive_indices(y: FloatArray, season_length: int) -> FloatArray:
    window = np.ones(season_length | 1)
    if season_length % 2 == 0:
        window[[0, -1]] = 0.5
    trend = np.convolve(y, window / season_length, mode="valid")
    positions = np.arange(len(trend)) + season_length // 2
    places = positions % season_length
    indices = np.bincount(places, y[positions] - trend) / np.bincount(places)
    return indices - indices.mean()
