"""Unit root statistics: Kwiatkowski, Phillips, Schmidt and Shin (1992); Phillips and Perron (1988).

Both can be called from compiled code, and both are NaN for a constant.
"""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.autoregression import centred
from fforma.numerics.jit import compiled
from fforma.numerics.linalg import dot

KPSS_CRITICAL_5_PERCENT = 0.463


@compiled
def _long_run_variance(errors: FloatArray, lags: int) -> float:
    """The Newey-West estimate, with Bartlett weights."""
    total = dot(errors, errors)
    for lag in range(1, lags + 1):
        total += 2.0 * (1.0 - lag / (lags + 1.0)) * dot(errors, errors[lag:])
    return total / len(errors)


@compiled
def kpss(x: FloatArray, lags: int) -> float:
    """The KPSS statistic for stationarity about a level. Large values speak for a unit root."""
    deviations = centred(x)
    running, total = 0.0, 0.0
    for t in range(len(x)):
        running += deviations[t]
        total += running * running
    return total / len(x) / len(x) / _long_run_variance(deviations, lags)


@compiled
def phillips_perron(x: FloatArray, lags: int) -> float:
    """The Z-alpha statistic with a constant. Values near zero speak for a unit root."""
    current, previous = centred(x[1:]), centred(x[:-1])
    n = len(current)
    slope = dot(current, previous) / dot(previous, previous)
    errors = np.empty(n)
    for t in range(n):
        errors[t] = current[t] - slope * previous[t]
    correction = 0.5 * (_long_run_variance(errors, lags) - dot(errors, errors) / n)
    return n * (slope - 1.0) - correction * n * n / dot(current, current)
