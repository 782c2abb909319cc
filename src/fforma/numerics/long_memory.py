"""The order d of an ARFIMA(0, d, 0), by the likelihood of Haslett and Raftery (1989, section 4.3).

The first M points are predicted exactly: the partial autocorrelation at lag k is d / (k - d)
(Hosking, 1981). Later ones use M weights pi of the infinite autoregression, and one weight on the
mean of all older points. The series' mean and the innovation variance are profiled out.
"""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.autoregression import raise_order
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot

_M = 100
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_SEARCH_STEPS = 16  # narrows [0, 0.5] to 2e-4


@compiled
def _deviance(newest_first: FloatArray, d: float) -> float:
    """Minus twice the log-likelihood, up to a constant."""
    n = len(newest_first)
    weights = np.empty(_M)
    errors, mean_effects = np.empty(n), np.empty(n)
    variance, log_variance, log_determinant = 1.0, 0.0, 0.0
    level_left, older_total = 1.0, 0.0  # level_left is 1 less the sum of the weights
    for t in range(n):
        if t > 0:
            partial = d / (t - d)
            variance *= 1.0 - partial * partial
            log_variance = math.log(variance)
            if t <= _M:
                raise_order(weights, t - 1, partial)
                level_left *= 1.0 - partial
        if t == _M + 1:
            weights[0], level_left = d, 1.0 - d
            for j in range(1, _M):
                weights[j] = weights[j - 1] * (j - d) / (j + 1)
                level_left -= weights[j]
        error = newest_first[n - 1 - t] - dot(weights, newest_first[n - t :])
        effect = level_left
        if t > _M:
            older_total += newest_first[n - t + _M]
            older_weight = _M * weights[_M - 1] * (1.0 - (_M / t) ** d) / d
            error -= older_weight * older_total / (t - _M)
            effect -= older_weight
        deviation = math.sqrt(variance)
        errors[t], mean_effects[t] = error / deviation, effect / deviation
        log_determinant += log_variance
    cross = dot(errors, mean_effects)
    squares = dot(errors, errors) - cross * cross / dot(mean_effects, mean_effects)
    return n * math.log(squares) + log_determinant


@compiled
def fractional_order(x: FloatArray) -> float:
    """The d in [0, 0.5] of greatest likelihood, by golden-section search. `x` must vary."""
    newest_first = np.empty(len(x))
    for t in range(len(x)):
        newest_first[t] = x[len(x) - 1 - t]
    # `best` lies between the two ends, nearer to `near`.
    near, far = 0.0, 0.5
    best = far - _GOLDEN * (far - near)
    lowest = _deviance(newest_first, best)
    for _ in range(_SEARCH_STEPS):
        trial = near + _GOLDEN * (far - near)
        deviance = _deviance(newest_first, trial)
        if deviance < lowest:
            near, best, lowest = best, trial, deviance
        else:
            near, far = trial, near
    return best
