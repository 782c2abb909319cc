"""The M4 competition's seasonality test and classical decomposition."""

import numpy as np

from fforma.arrays import FloatArray

_CRITICAL_VALUE = 1.645


def has_seasonal_autocorrelation(y: FloatArray, season_length: int) -> bool:
    """Whether the autocorrelation at the seasonal lag is significant at 90%."""
    if season_length < 2 or len(y) <= season_length:
        return False
    centred = y - y.mean()
    largest = np.abs(centred).max()
    if largest == 0:
        return False
    centred /= largest
    covariances = np.correlate(np.concatenate([centred, np.zeros(season_length)]), centred)
    r = covariances[1:] / covariances[0]
    return bool(abs(r[-1]) > _CRITICAL_VALUE * np.sqrt((1 + 2 * r[:-1] @ r[:-1]) / len(y)))


def seasonal_indices(y: FloatArray, season_length: int) -> FloatArray | None:
    """Multiplicative indices with mean 1, the first for `y[0]`. Needs two whole seasons.

    Returns None where dividing by them would make no sense: an index is not positive.
    """
    window = np.ones(season_length | 1)
    if season_length % 2 == 0:
        window[[0, -1]] = 0.5
    trend = np.convolve(y, window / season_length, mode="valid")
    positions = np.arange(len(trend)) + season_length // 2
    with np.errstate(all="ignore"):
        ratios = y[positions] / trend
        defined = ~np.isnan(ratios)
        places = positions[defined] % season_length
        totals = np.bincount(places, ratios[defined], season_length)
        indices = totals / np.bincount(places, minlength=season_length)
        indices /= indices.mean()
    return indices if np.all(np.isfinite(indices) & (indices > 1e-4)) else None
