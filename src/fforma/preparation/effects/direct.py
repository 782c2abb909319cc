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

    # Each method forecasts the rest, for up to a week.
    steps = min(horizon, seasons.long)
    spread = (rest + expected[:length])[known].std() + 1e-12
    features = np.vstack([_REGRESSOR_WEIGHT * regressors, _EXPECTED_WEIGHT * expected / spread])
    paths = [similar_hours.forecast(rest, features[:, : length + steps].T, day)]
    if length >= day_ahead.FEWEST_DAYS * day and known.mean() > 0.9 and day <= _LONGEST_DAY:
        places = np.flatnonzero(known)
        filled = expected[:length] + np.interp(np.arange(length), places, rest[places])
        # The sum of the effects brings their curves, which each time of day may then scale.
        inputs = np.vstack([regressors, fit.total / (fit.total[:length].std() + 1e-12)])
        path = day_ahead.forecast(filled, inputs[:, : length + steps], day)
        paths.append(path - expected[length : length + steps])

    path = expected[length:].copy()
    path[:steps] += np.clip(paths, rest[known].min(), rest[known].max()).mean(axis=0)
    left = whitening.without_level(np.nan_to_num(rest)[:, None], known, seasons)[known].std()
    strength = fit.total[:length][known].std() / (_STRONG * left + 1e-12)
    share = _ODDS * len(paths) / (_ODDS * len(paths) + 1) * min(strength, 1)
    return Direct(fit.scale.inverse(path), share * (np.arange(horizon) < steps))


def _tamed(rest: FloatArray, known: BoolArray) -> FloatArray:
    """Wild values held near the range of the others, and 0 where unknown."""
    low, high = np.quantile(rest[known], [0.005, 0.995])
    return np.where(known, np.clip(rest, low - (high - low) / 2, high + (high - low) / 2), 0.0)
