"""Neural network autoregression: the mean of 20 small networks fed with lagged values."""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.autoregression import fit_yule_walker
from fforma.numerics.nnet.network import NETWORKS, extend, make_problem, weight_count
from fforma.numerics.nnet.training import train
from fforma.numerics.stl import can_decompose, decompose
from fforma.pool.protocol import CannotFitError, Forecast

_STEPS = 100
_SEED = 0
_INITIAL_RANGE = 0.7
# Training magnifies the last bit of its input. On this grid a series is the same in any units.
_GRID = 2.0**-16


def choose_lags(x: FloatArray, season_length: int) -> IntArray:
    """The lags of the best autoregression of the adjusted series, and one seasonal lag."""
    n = len(x)
    adjusted = x - decompose(x, season_length).seasonal if can_decompose(n, season_length) else x
    order = min(max(len(fit_yule_walker(adjusted).phi), 1), n - 2)
    lags = list(range(1, order + 1))
    if order < season_length <= n - 2:
        lags.append(season_length)
    return np.array(lags, dtype=np.int64)


def _initial_weights(count: int) -> FloatArray:
    # NumPy promises that a bit generator's raw stream never changes.
    bits = np.random.PCG64(_SEED).random_raw((count, NETWORKS))
    return ((bits * 2.0**-63 - 1.0) * _INITIAL_RANGE).astype(np.float32)


def nnetar(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast as R's `nnetar` does, from fixed random starting weights.

    Raises
    ------
    CannotFitError
        With fewer than three points.
    """
    n = len(y)
    if n < 3:
        raise CannotFitError("a neural autoregression needs three points")
    centre = y.mean()
    x = y - centre
    peak = np.abs(x).max()
    x /= peak
    spread = np.sqrt(x @ x / (n - 1))
    x = np.rint(x / (spread * _GRID)) * _GRID

    lags = choose_lags(x, season_length)
    start = lags[-1]
    units = round((len(lags) + 1) / 2)
    regressors = x[np.arange(start, n)[:, None] - lags]
    problem = make_problem(regressors, x[start:], units)
    weights = _initial_weights(weight_count(problem))
    train(problem, weights, _STEPS)

    path = np.full(n + horizon, np.nan)
    path[:n] = x
    extend(make_problem(regressors[:1], np.zeros(1), units), weights, lags, path, n)
    path[:start] = np.nan
    path[start:n] += problem.errors[: n - start].sum(axis=1) / NETWORKS
    path = centre + path * (spread * peak)
    return Forecast(mean=path[n:], fitted=path[:n])
