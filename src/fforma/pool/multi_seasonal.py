"""Several seasons at once, such as the day and the week of hourly data.

Double-seasonal Holt-Winters is fitted to the values and to their logarithms, and the fits are
averaged by how well they forecast the history. Where there are two seasons, the result is averaged
with an autoregression on the lags around both.
"""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.double_seasonal import Setting, fit_double_seasonal
from fforma.pool.protocol import Forecast
from fforma.pool.smoothing import damped

# Season lengths that nest: the day and the week, from hourly to five-minute data; the hour and
# the day of minutely data; and the week and the year of daily data.
_NESTED = ((24, 168), (48, 336), (96, 672), (144, 1008), (288, 2016), (60, 1440), (7, 364))
_MAX_ORIGINS = 150
# A fit's share of the average falls as this power of its loss.
_SHARPNESS = 10
# Quarterly and monthly series get one fit: other members serve them better, so time matters more.
_CALENDAR_SEASONS = (4, 12)


def multi_seasonal(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast with the season, and its companion if there is one and two cycles of it.

    Without two cycles of any season, this is the damped trend.
    """
    n = len(y)
    short, long = _seasons(season_length, n)
    if short == 1 or n < 2 * short:
        return damped(y, horizon, 1)
    scales = [_Scale(y, short, log=bool(y.min() > 0))]
    thorough = short not in _CALENDAR_SEASONS
    if thorough and scales[0].log:
        scales.append(_Scale(y, short, log=False))
    path = _smooth(y, horizon, _setting(n, short, long), scales, starts=3 if thorough else 1)
    if long > 1:
        regressed = scales[0].restore(_autoregress(scales[0].z, horizon, short, long))
        path = np.where(np.isnan(regressed), path, (path + regressed) / 2)
    return Forecast(path[n:], path[:n])


class _Scale:
    """The series or its logarithm, in units of its mean absolute seasonal difference."""

    def __init__(self, y: FloatArray, season_length: int, *, log: bool) -> None:
        self.log, self.last = log, y[-1]
        z = np.log(y / self.last) if log else y - self.last
        differences = np.abs(z[season_length:] - z[:-season_length])
        self.unit = max(differences.sum() / len(differences), 1e-6 * np.abs(z).max(), 1e-300)
        self.z = z / self.unit

    def restore(self, z: FloatArray) -> FloatArray:
        if not self.log:
            return self.last + z * self.unit
        return self.last * np.exp(np.minimum(z * self.unit, 100.0))


def _seasons(season_length: int, n: int) -> tuple[int, int]:
    for short, long in _NESTED:
        if season_length in (short, long):
            return short, long if n >= 2 * long else 1
    return season_length, 1


def _setting(n: int, short: int, long: int) -> Setting:
    """Score two cycles ahead, once the seasons have been seen, from all places in the cycle."""
    first_origin = max(min(2 * short, n - short), short + long if long > 1 else 0, n // 4)
    spacing = (n - first_origin) // _MAX_ORIGINS + 1
    while math.gcd(spacing, short) > 1:
        spacing += 1
    return Setting(int(short), int(long), int(first_origin), int(spacing), max(2 * int(short), 6))


def _smooth(
    y: FloatArray, horizon: int, setting: Setting, scales: list[_Scale], starts: int
) -> FloatArray:
    """Average the fits. Recent errors count more; absolute and relative ones count alike."""
    recency = np.arange(1, len(y) + 1) / len(y)
    importance = recency * (len(y) / np.abs(y).sum())
    if scales[0].log:
        importance += recency / y
    losses, paths = [], []
    for scale in scales:
        weights = importance * (scale.unit * y if scale.log else scale.unit)
        loss, path = fit_double_seasonal(scale.z, weights, horizon, setting, starts)
        losses.append(loss)
        paths.append(scale.restore(path))
    if starts == 1:
        return paths[0][0]
    loss = np.concatenate(losses) + 1e-12
    shares = (loss.min() / loss) ** _SHARPNESS
    return shares / shares.sum() @ np.concatenate(paths)


def _autoregress(z: FloatArray, horizon: int, short: int, long: int) -> FloatArray:
    """One-step and future forecasts, with an intercept per place; NaN if they run away."""
    n = len(z)
    around_short = [short - 1, short, short + 1, short + 2, 2 * short, 2 * short + 1]
    lags = np.array([1, 2, 3, *around_short, long - 1, long, long + 1])
    times = np.arange(lags[-1], n)
    places = times % short
    columns = z[times - np.append(lags, 0)[:, None]]
    means = np.array([np.bincount(places, column) for column in columns]) / np.bincount(places)
    columns -= means[:, places]
    gram = columns @ columns.T
    ridge = (1e-6 * n + 1e-10 * gram[-1, -1]) * np.eye(len(lags))
    coefficients = np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1])
    intercepts = means[-1] - coefficients @ means[:-1]

    path = np.concatenate((z, np.zeros(horizon)))
    limit = 3 * np.abs(z).max()
    for t in range(n, n + horizon):
        path[t] = intercepts[t % short] + coefficients @ path[t - lags]
        if abs(path[t]) > limit:
            return np.full(n + horizon, np.nan)
    path[: times[0]] = np.nan
    path[times] -= columns[-1] - coefficients @ columns[:-1]
    return path
