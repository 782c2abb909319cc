"""Forecasts made straight from the regressors and the latest values, for hourly and finer data.

The pool sees a series only without its effects, so it cannot tell that they have lately been
stronger or weaker. These forecasts can, and are averaged with the pool's.
"""

from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.preparation.effects import day_ahead, similar_hours, whitening
from fforma.preparation.effects.regression import Fit
from fforma.preparation.effects.whitening import Seasons

# Each method that forecasts a step counts this many times as much as the pool.
_ODDS = 2
# How much a regressor's standard deviation counts towards unlikeness, and how much the series'.
_REGRESSOR_WEIGHT = 0.7
_EXPECTED_WEIGHT = 2.5
# The weights are lowered if the effects vary by less than this share of what they leave.
_STRONG = 0.5
_MOST_ZEROS = 0.3
_LONGEST_DAY = 96


class Direct(NamedTuple):
    """A forecast for each step, and its weight beside the pool's."""

    forecast: FloatArray
    weights: FloatArray


def direct_forecast(y: FloatArray, fit: Fit, seasons: Seasons) -> Direct | None:
    """None unless the series has days and weeks, is not sparse, and depends on a regressor."""
    length, horizon, day = len(y), len(fit.total) - len(y), seasons.short
    if not (fit.regressors and horizon and seasons.long > day):
        return None
    with np.errstate(divide="ignore"):
        target = fit.scale.forward(y)
    known = np.isfinite(target)
    sparse = np.mean(y[known] == 0) > _MOST_ZEROS
    if sparse or known.sum() < seasons.long or not known[-day:].any():
        return None
    rest = _tamed(target - fit.total[:length], known)
    profile = np.resize(whitening.seasonal_profile(rest, known, seasons)[0], length + horizon)
    rest = np.where(known, rest - profile[:length], np.nan)
    expected, regressors = fit.total + profile, np.array(fit.regressors)

    # A row for each of the two methods, which forecast the rest.
    paths, weights = np.zeros((2, horizon)), np.zeros((2, horizon))
    steps = min(horizon, seasons.long)
    spread = (rest + expected[:length])[known].std() + 1e-12
    features = np.vstack([_REGRESSOR_WEIGHT * regressors, _EXPECTED_WEIGHT * expected / spread])
    paths[0, :steps] = similar_hours.forecast(rest, features[:, : length + steps].T, day)
    weights[0, :steps] = _ODDS
    if length >= day_ahead.FEWEST_DAYS * day and known.mean() > 0.9 and day <= _LONGEST_DAY:
        steps, places = min(horizon, day), np.flatnonzero(known)
        filled = expected[:length] + np.interp(np.arange(length), places, rest[places])
        inputs = np.pad(regressors[:, : length + steps], ((0, 0), (0, day - steps)), "edge")
        paths[1, :steps] = day_ahead.forecast(filled, inputs, day)[:steps]
        paths[1, :steps] -= expected[length : length + steps]
        weights[1, :steps] = _ODDS

    total = weights.sum(axis=0)
    paths = np.clip(paths, rest[known].min(), rest[known].max())
    path = (paths * weights).sum(axis=0) / np.maximum(total, 1e-9) + expected[length:]
    left = whitening.without_level(np.nan_to_num(rest)[:, None], known, seasons)[known].std()
    strength = fit.total[:length][known].std() / (_STRONG * left + 1e-12)
    return Direct(fit.scale.inverse(path), total / (total + 1) * min(strength, 1))


def _tamed(rest: FloatArray, known: BoolArray) -> FloatArray:
    """Wild values held near the range of the others, and 0 where unknown."""
    low, high = np.quantile(rest[known], [0.005, 0.995])
    return np.where(known, np.clip(rest, low - (high - low) / 2, high + (high - low) / 2), 0.0)
