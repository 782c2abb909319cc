"""Forecast errors as the M4 competition defines them.

Forecasts of many series are laid end to end, `horizons[i]` rows for series `i`. `forecast` may
have one column per method. Results have one row per series, and NaN actuals are not scored.
"""

import numpy as np

from fforma.arrays import FloatArray, IntArray, owners_of, ranges, segment_means
from fforma.data.panel import Panel
from fforma.data.seasonality import has_seasonal_autocorrelation, seasonal_indices


def _beside(column: FloatArray, table: FloatArray) -> FloatArray:
    return column[:, None] if table.ndim == 2 else column


def _scaled(errors: FloatArray, scales: FloatArray) -> FloatArray:
    return errors / _beside(np.where(scales > 0, scales, np.nan), errors)


def mean_over_series(scores: FloatArray) -> float:
    """The mean of the series that could be scored; NaN if there are none."""
    known = scores[np.isfinite(scores)]
    return float(known.mean()) if len(known) else float("nan")


def mase_scales(history: Panel) -> FloatArray:
    """Each series' mean absolute seasonal difference; at lag 1 if it has no whole season more."""
    lags = np.where(history.lengths > history.season_lengths, history.season_lengths, 1)
    counts = np.maximum(history.lengths - lags, 0)
    earlier = ranges(history.offsets[:-1], counts)
    changes = history.values[earlier + np.repeat(lags, counts)] - history.values[earlier]
    return np.nan_to_num(segment_means(np.abs(changes), counts))


def naive2(history: Panel) -> FloatArray:
    """M4's benchmark: the naive forecast of the seasonally adjusted series."""
    forecast = history.filled_values[history.offsets[1:] - 1][owners_of(history.horizons)]
    ends = np.cumsum(history.horizons)
    seasonal = (history.season_lengths > 1) & (history.lengths >= 3 * history.season_lengths)
    for index in np.flatnonzero(seasonal).tolist():
        y, m, h = history.series(index), int(history.season_lengths[index]), history.horizons[index]
        if has_seasonal_autocorrelation(y, m) and (indices := seasonal_indices(y, m)) is not None:
            season = indices[np.arange(len(y) - 1, len(y) + h) % m]
            forecast[ends[index] - h : ends[index]] *= season[1:] / season[0]
    return forecast


def smape(actual: FloatArray, forecast: FloatArray, horizons: IntArray) -> FloatArray:
    """Symmetric mean absolute percentage error, 0 to 200, with 0/0 = 0.

    Examples
    --------
    >>> smape(np.array([3.0, 0.0]), np.array([1.0, 0.0]), np.array([2]))
    array([50.])
    """
    actual = _beside(actual, forecast)
    size = np.abs(actual) + np.abs(forecast)
    return segment_means(200 * (np.abs(actual - forecast) / np.where(size > 0, size, 1)), horizons)


def mae(actual: FloatArray, forecast: FloatArray, horizons: IntArray) -> FloatArray:
    """Mean absolute error."""
    return segment_means(np.abs(_beside(actual, forecast) - forecast), horizons)


def rmse(actual: FloatArray, forecast: FloatArray, horizons: IntArray) -> FloatArray:
    """Root mean squared error."""
    return np.sqrt(segment_means((_beside(actual, forecast) - forecast) ** 2, horizons))


def bias(actual: FloatArray, forecast: FloatArray, horizons: IntArray) -> FloatArray:
    """Mean of forecast minus actual: positive when forecasts run high."""
    return segment_means(forecast - _beside(actual, forecast), horizons)


def mase(
    actual: FloatArray, forecast: FloatArray, horizons: IntArray, scales: FloatArray
) -> FloatArray:
    """Mean absolute scaled error; NaN for a series whose scale is zero."""
    return _scaled(mae(actual, forecast, horizons), scales)


def msis(
    actual: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    horizons: IntArray,
    scales: FloatArray,
    level: float = 95,
) -> FloatArray:
    """Mean scaled interval score; NaN for a series whose scale is zero."""
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return _scaled(segment_means(upper - lower + miss * 200 / (100 - level), horizons), scales)


def coverage(
    actual: FloatArray, lower: FloatArray, upper: FloatArray, horizons: IntArray
) -> FloatArray:
    """The share of actuals inside their interval, 0 to 1."""
    inside = (lower <= actual) & (actual <= upper)
    return segment_means(np.where(np.isnan(actual), np.nan, inside), horizons)


def owa(
    smapes: FloatArray, mases: FloatArray, naive2_smapes: FloatArray, naive2_mases: FloatArray
) -> float:
    """Overall weighted average of a set: mean sMAPE and MASE, each relative to Naive2's.

    A half on which Naive2 makes no error at all is left out; NaN if that holds for both.
    """
    halves = [
        mean_over_series(ours) / reference
        for ours, theirs in ((smapes, naive2_smapes), (mases, naive2_mases))
        if (reference := mean_over_series(theirs)) > 0
    ]
    return float(np.mean(halves)) if halves else float("nan")
