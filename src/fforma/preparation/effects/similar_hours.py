"""A Gaussian process that forecasts what the effects leave from recent, similar points.

Points are alike if they are close in time, in the time of day, or in their regressors. It thereby
follows an effect whose shape changes from week to week, as that of demand on a price does.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled

# The cost grows with the cube of the number of points. Finer data is thinned to span these days.
_POINTS = 384
_DAYS = 16
_LATEST_POINTS = 24
# The variance of each part of the covariance, and the days in which they all fall to 1/e.
_LEVEL, _TIME_OF_DAY, _CURVED, _STRAIGHT = 0.8, 0.5, 1.5, 0.15
_LIFE = 20
_TIME_OF_DAY_WIDTH = 0.3
_LEAST_NOISE = 0.1
_NOISE = 3.0


@compiled(fastmath=True)
def _covariances(
    rows: IntArray, columns: IntArray, features: FloatArray, by_lag: FloatArray
) -> FloatArray:
    """Between each point in `rows` and the points in `columns` that are not later than it."""
    result = np.zeros((len(rows), len(columns)))
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            if column > row:
                break
            distance = product = 0.0
            for k in range(features.shape[1]):
                distance += (features[row, k] - features[column, k]) ** 2
                product += features[row, k] * features[column, k]
            lag = row - column
            likeness = 1 / (1 + distance / 4) ** 2
            result[i, j] = by_lag[lag, 0] + by_lag[lag, 1] * (
                _CURVED * likeness + _STRAIGHT * product
            )
    return result


def _by_lag(count: int, day: int) -> FloatArray:
    """For each lag: the covariance, and what is left of the regressors' part."""
    days = np.arange(count) / day
    hourly = _TIME_OF_DAY * np.exp(-np.square(np.sin(np.pi * days) / _TIME_OF_DAY_WIDTH))
    fading = np.exp(-days / _LIFE)
    return np.column_stack([(_LEVEL + hourly) * fading, fading])


def forecast(rest: FloatArray, features: FloatArray, day: int) -> FloatArray:
    """Continue `rest`, which is NaN where unknown, for as far as `features` has further rows."""
    seen = np.flatnonzero(~np.isnan(rest))
    stride = math.ceil(_DAYS * day / _POINTS)
    while math.gcd(stride, day) > 1:
        stride += 1
    earlier = seen[:-_LATEST_POINTS][::-stride][: _POINTS - _LATEST_POINTS][::-1]
    chosen = np.concatenate([earlier, seen[-_LATEST_POINTS:]])
    first, values = chosen[0], rest[chosen]
    features = np.ascontiguousarray(features[first:] - features[chosen].mean(axis=0))
    by_lag, past = _by_lag(len(features), day), chosen - first

    # The more neighbours differ, the more of the series is noise.
    jumps = np.abs(np.diff(rest[seen[seen >= first]])).mean()
    roughness = jumps / (np.abs(values - values.mean()).mean() + 1e-12)
    covariances = _covariances(past, past, features, by_lag)
    covariances.flat[:: len(past) + 1] += _LEAST_NOISE + _NOISE * roughness**4
    factor = cho_factor(covariances.T, overwrite_a=True, check_finite=False)
    weights = cho_solve(factor, values - values.mean(), check_finite=False)
    steps = np.arange(len(rest) - first, len(features))
    return values.mean() + _covariances(steps, past, features, by_lag) @ weights
