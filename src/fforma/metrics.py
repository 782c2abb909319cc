"""Forecast errors. sMAPE, MASE, MSIS and OWA follow the M4 competition.

Forecasts of many series are laid end to end, `horizons[i]` rows for series `i`. Each is a *row*.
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
    """The mean of the series that could be scored.

    Parameters
    ----------
    scores : ndarray
        One score per series. NaN and infinite ones are left out.

    Returns
    -------
    float
        The mean, or NaN if no series could be scored.

    Examples
    --------
    >>> mean_over_series(np.array([1.0, np.nan, 3.0]))
    2.0
    """
    known = scores[np.isfinite(scores)]
    return float(known.mean()) if len(known) else float("nan")


def mase_scales(history: Panel) -> FloatArray:
    """Each series' usual change: the mean absolute difference from one season earlier.

    A series that is no longer than a season takes the difference from the point before.

    Parameters
    ----------
    history : Panel
        The series up to the forecast origin.

    Returns
    -------
    ndarray
        One scale per series. It is 0 for a constant one.

    Examples
    --------
    >>> history = Panel.from_arrays([np.array([1.0, 3.0, 7.0])], horizon=2)
    >>> mase_scales(history)
    array([3.])
    """
    lags = np.where(history.lengths > history.season_lengths, history.season_lengths, 1)
    counts = np.maximum(history.lengths - lags, 0)
    earlier = ranges(history.offsets[:-1], counts)
    changes = history.values[earlier + np.repeat(lags, counts)] - history.values[earlier]
    return np.nan_to_num(segment_means(np.abs(changes), counts))


def naive2(history: Panel) -> FloatArray:
    """The M4 competition's benchmark: the last value, adjusted for the season if there is one.

    Parameters
    ----------
    history : Panel
        The series up to the forecast origin.

    Returns
    -------
    ndarray
        The forecasts of every step of every series' horizon.

    Examples
    --------
    >>> history = Panel.from_arrays([np.array([1.0, 3.0, 7.0])], horizon=2)
    >>> naive2(history)
    array([7., 7.])
    """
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
    """Symmetric mean absolute percentage error, with 0/0 = 0.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    forecast : ndarray
        The forecasts of those rows, with one column per method if there are several.
    horizons : ndarray of int
        How many rows each series has.

    Returns
    -------
    ndarray
        One score per series, from 0 to 200.

    Examples
    --------
    >>> smape(np.array([3.0, 0.0]), np.array([1.0, 0.0]), np.array([2]))
    array([50.])
    """
    actual = _beside(actual, forecast)
    size = np.abs(actual) + np.abs(forecast)
    return segment_means(200 * (np.abs(actual - forecast) / np.where(size > 0, size, 1)), horizons)


def mae(actual: FloatArray, forecast: FloatArray, horizons: IntArray) -> FloatArray:
    """Mean absolute error.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    forecast : ndarray
        The forecasts of those rows, with one column per method if there are several.
    horizons : ndarray of int
        How many rows each series has.

    Returns
    -------
    ndarray
        One score per series, in the data's units.

    Examples
    --------
    >>> mae(np.array([10.0, 20.0]), np.array([12.0, 16.0]), np.array([2]))
    array([3.])
    """
    return segment_means(np.abs(_beside(actual, forecast) - forecast), horizons)


def rmse(actual: FloatArray, forecast: FloatArray, horizons: IntArray) -> FloatArray:
    """Root mean squared error.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    forecast : ndarray
        The forecasts of those rows, with one column per method if there are several.
    horizons : ndarray of int
        How many rows each series has.

    Returns
    -------
    ndarray
        One score per series, in the data's units.

    Examples
    --------
    >>> rmse(np.array([10.0, 20.0]), np.array([12.0, 16.0]), np.array([2])).round(2)
    array([3.16])
    """
    return np.sqrt(segment_means((_beside(actual, forecast) - forecast) ** 2, horizons))


def bias(actual: FloatArray, forecast: FloatArray, horizons: IntArray) -> FloatArray:
    """Mean error: forecast minus actual, so it is positive when forecasts run high.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    forecast : ndarray
        The forecasts of those rows, with one column per method if there are several.
    horizons : ndarray of int
        How many rows each series has.

    Returns
    -------
    ndarray
        One score per series, in the data's units.

    Examples
    --------
    >>> bias(np.array([10.0, 20.0]), np.array([12.0, 16.0]), np.array([2]))
    array([-1.])
    """
    return segment_means(forecast - _beside(actual, forecast), horizons)


def mase(
    actual: FloatArray, forecast: FloatArray, horizons: IntArray, scales: FloatArray
) -> FloatArray:
    """Mean absolute scaled error: the error in units of the series' usual change.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    forecast : ndarray
        The forecasts of those rows, with one column per method if there are several.
    horizons : ndarray of int
        How many rows each series has.
    scales : ndarray
        Each series' usual change, from `mase_scales`.

    Returns
    -------
    ndarray
        One score per series, or NaN where the scale is zero.

    Examples
    --------
    >>> mase(np.array([10.0, 20.0]), np.array([12.0, 16.0]), np.array([2]), np.array([6.0]))
    array([0.5])
    """
    return _scaled(mae(actual, forecast, horizons), scales)


def msis(
    actual: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    horizons: IntArray,
    scales: FloatArray,
    level: float = 95,
) -> FloatArray:
    """Mean scaled interval score: the width of an interval, plus a penalty for each miss.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    lower, upper : ndarray
        The interval's bounds for those rows.
    horizons : ndarray of int
        How many rows each series has.
    scales : ndarray
        Each series' usual change, from `mase_scales`.
    level : float, default 95
        The percentage of values that the interval is meant to hold.

    Returns
    -------
    ndarray
        One score per series, or NaN where the scale is zero. Lower is better.

    Examples
    --------
    >>> lower, upper = np.array([8.0]), np.array([12.0])
    >>> msis(np.array([13.0]), lower, upper, np.array([1]), np.array([2.0]), level=80)
    array([7.])
    """
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return _scaled(segment_means(upper - lower + miss * 200 / (100 - level), horizons), scales)


def coverage(
    actual: FloatArray, lower: FloatArray, upper: FloatArray, horizons: IntArray
) -> FloatArray:
    """The share of actual values inside their interval.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    lower, upper : ndarray
        The interval's bounds for those rows.
    horizons : ndarray of int
        How many rows each series has.

    Returns
    -------
    ndarray
        One share per series, from 0 to 1.

    Examples
    --------
    >>> coverage(np.array([10.0, 20.0]), np.zeros(2), np.full(2, 15.0), np.array([2]))
    array([0.5])
    """
    inside = (lower <= actual) & (actual <= upper)
    return segment_means(np.where(np.isnan(actual), np.nan, inside), horizons)


def owa(
    smapes: FloatArray, mases: FloatArray, naive2_smapes: FloatArray, naive2_mases: FloatArray
) -> float:
    """Overall weighted average: the mean of sMAPE and MASE, each relative to Naive2's.

    A half on which Naive2 makes no error at all is left out.

    Parameters
    ----------
    smapes, mases : ndarray
        A method's sMAPE and MASE for each series.
    naive2_smapes, naive2_mases : ndarray
        The same for Naive2.

    Returns
    -------
    float
        One score for the set of series. Naive2 has 1, and lower is better. NaN if both halves
        are left out.

    Examples
    --------
    >>> owa(np.array([5.0]), np.array([1.0]), np.array([10.0]), np.array([1.0]))
    0.75
    """
    halves = [
        mean_over_series(ours) / reference
        for ours, theirs in ((smapes, naive2_smapes), (mases, naive2_mases))
        if (reference := mean_over_series(theirs)) > 0
    ]
    return float(np.mean(halves)) if halves else float("nan")


def _errors_in_percent(actual: FloatArray, forecast: FloatArray) -> FloatArray:
    """Each row's error as a percentage of the volume of all rows; one NaN if there is none."""
    known = ~np.isnan(actual) & ~np.isnan(forecast)
    if not (largest := np.abs(actual[known]).max(initial=0)):
        return np.array([np.nan])
    with np.errstate(over="ignore"):  # Dividing first keeps the sum of huge values finite.
        actual, forecast = actual[known] / largest, forecast[known] / largest
        return 100 * (forecast - actual) / np.abs(actual).sum()


def wape(actual: FloatArray, forecast: FloatArray) -> float:
    """Weighted absolute percentage error: all absolute errors over all absolute actual values.

    Large series count for more than small ones, so the series should share a unit.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    forecast : ndarray
        One method's forecasts of those rows.

    Returns
    -------
    float
        One percentage for all rows, or NaN if every actual value is zero.

    Examples
    --------
    >>> round(wape(np.array([10.0, 20.0]), np.array([12.0, 16.0])), 1)
    20.0
    """
    return float(np.abs(_errors_in_percent(actual, forecast)).sum())


def bias_percent(actual: FloatArray, forecast: FloatArray) -> float:
    """How far the forecasts' total lies above the actual total, as a share of the volume.

    Parameters
    ----------
    actual : ndarray
        The values that came, one per row. NaN is not scored.
    forecast : ndarray
        One method's forecasts of those rows.

    Returns
    -------
    float
        One percentage for all rows, or NaN if every actual value is zero.

    Examples
    --------
    >>> round(bias_percent(np.array([10.0, 20.0]), np.array([12.0, 16.0])), 1)
    -6.7
    """
    return float(_errors_in_percent(actual, forecast).sum())
