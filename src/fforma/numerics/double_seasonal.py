"""Holt-Winters smoothing with two nested seasons, fitted to its errors many steps ahead.

After Taylor, "Short-term electricity demand forecasting using double seasonal exponential
smoothing" (2003). With level l, slope b, short season d with its own slope g, long season w, and
error e = y - (l + b + d + w), limited in size to blunt outliers:

    l += b + alpha e      b = phi b + beta e
    d += g + delta e      g = g + kappa e
    w += omega e

What the update leaves of e is carried into the forecasts, fading by rho at each step. States start
from the first cycle alone, and early cycles get extra gain as in a running mean. So the errors that
choose the parameters are those of true forecasts. The search tries eight values of one parameter
at a time, in vector lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, load, spread, store

_DELTA, _ALPHA, _RHO, _CARRY, _LONG_GAIN, _OMEGA, _KAPPA, _BETA, _PHI, _LIMIT = range(10)
_GRID = np.array(
    [
        [0.0, 0.03, 0.08, 0.15, 0.3, 0.5, 0.75, 1.0],  # delta, as a share of 1 - alpha
        [0.0, 0.003, 0.01, 0.03, 0.08, 0.2, 0.5, 0.9],  # alpha
        [0.3, 0.6, 0.75, 0.85, 0.9, 0.94, 0.97, 0.99],  # rho
        [0.0, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0],  # the share of the error that is carried
        [0.0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0],  # the long season's running-mean gain
        [0.0, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.5],  # omega
        [0.0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.8],  # kappa, as a share of delta
        [0.0, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4],  # beta, as a share of alpha
        [0.8, 0.85, 0.9, 0.93, 0.96, 0.98, 0.99, 1.0],  # phi
        [1e3, 8.0, 5.0, 3.5, 2.5, 1.8, 1.2, 0.8],  # the limit, in mean seasonal differences
    ]
)
# Columns of the grid to start from: a quick level, steady seasons, and a quick season.
_STARTS = np.array(
    [
        [3, 6, 2, 3, 2, 0, 0, 3, 5, 0],
        [1, 2, 4, 6, 5, 2, 0, 0, 4, 0],
        [7, 2, 6, 7, 0, 0, 4, 0, 4, 0],
    ]
)
_MAX_ROUNDS = 4
# A parameter moves only if that lowers the loss by this share.
_LEAST_GAIN = 1e-3


class Setting(NamedTuple):
    """The seasons (`long` is 1 if there is only one), and which forecasts are scored."""

    short: int
    long: int
    first_origin: int
    origin_spacing: int
    lead: int


class _Lanes(NamedTuple):
    """One column per trial."""

    parameters: FloatArray
    d: FloatArray
    g: FloatArray
    w: FloatArray
    path: FloatArray
    loss: FloatArray


@compiled(**INNER)
def _reset(z: FloatArray, setting: Setting, lanes: _Lanes) -> float:
    level = 0.0
    for place in range(setting.short):
        level += z[place] / setting.short
    for place in range(setting.short):
        store(lanes.d, place, 0, spread(z[place] - level))
        store(lanes.g, place, 0, spread(0.0))
    for place in range(setting.long):
        store(lanes.w, place, 0, spread(0.0))
    return level


@compiled(**INNER)
def _look_ahead(
    origin: int, steps: int, setting: Setting, lanes: _Lanes, level: float, b: float, carried: float
) -> None:
    """Write the forecasts made before `z[origin]` is seen into `path`."""
    rho, phi = load(lanes.parameters, _RHO, 0), load(lanes.parameters, _PHI, 0)
    i, j = origin % setting.short, origin % setting.long
    first, cycles = i, 0.0
    for t in range(origin, origin + steps):
        level, b = level + b, phi * b
        season = load(lanes.d, i, 0) + cycles * load(lanes.g, i, 0) + load(lanes.w, j, 0)
        store(lanes.path, t, 0, level + season + carried)
        carried = carried * rho + 1e-100
        i = i + 1 if i + 1 < setting.short else 0
        j = j + 1 if j + 1 < setting.long else 0
        if i == first:
            cycles += 1.0


@compiled(**INNER)
def _run(z: FloatArray, weights: FloatArray, setting: Setting, lanes: _Lanes) -> None:
    """Fill `loss`, and `path` with the one-step forecasts and then the future ones."""
    n, parameters = len(z), lanes.parameters
    alpha, limit = load(parameters, _ALPHA, 0), load(parameters, _LIMIT, 0)
    beta, phi = alpha * load(parameters, _BETA, 0), load(parameters, _PHI, 0)
    rest = 1.0 - alpha
    delta = rest * load(parameters, _DELTA, 0)
    kappa, carry = delta * load(parameters, _KAPPA, 0), load(parameters, _CARRY, 0)
    omega, long_gain = rest * load(parameters, _OMEGA, 0), rest * load(parameters, _LONG_GAIN, 0)
    level = spread(_reset(z, setting, lanes))
    b = carried = loss = short_rate = long_rate = spread(0.0)
    i, j, origin = 0, setting.short % setting.long, setting.first_origin
    for t in range(setting.short, n):
        if t == origin:
            steps = min(setting.lead, n - t)
            _look_ahead(t, steps, setting, lanes, level, b, carried)
            for ahead in range(t, t + steps):
                loss += weights[ahead] * abs(z[ahead] - load(lanes.path, ahead, 0))
            origin += setting.origin_spacing
        if i == 0:
            short_rate = delta + (rest - delta) * (setting.short / (t + setting.short))
            if setting.long > 1:
                long_rate = omega + long_gain * (1.0 / ((t - setting.short) // setting.long + 1))
        d, g, w = load(lanes.d, i, 0), load(lanes.g, i, 0), load(lanes.w, j, 0)
        level += b
        store(lanes.path, t, 0, level + d + w + carried)
        error = z[t] - d - w - level
        e = 0.5 * (abs(error + limit) - abs(error - limit))
        level += alpha * e
        b = phi * b + beta * e
        g += kappa * e
        store(lanes.d, i, 0, d + g + short_rate * e)
        store(lanes.g, i, 0, g)
        store(lanes.w, j, 0, w + long_rate * e)
        carried = carry * (error - alpha * e)
        i = i + 1 if i + 1 < setting.short else 0
        j = j + 1 if j + 1 < setting.long else 0
    _look_ahead(n, len(lanes.path) - n, setting, lanes, level, b, carried)
    store(lanes.loss, 0, 0, loss)


@compiled(**INNER)
def _descend(z: FloatArray, weights: FloatArray, setting: Setting, lanes: _Lanes) -> None:
    """Improve one parameter at a time. All lanes hold the same values before and after."""
    count = len(_GRID)
    _run(z, weights, setting, lanes)
    least, unchanged = lanes.loss[0, 0], 0
    for sweep in range(_MAX_ROUNDS * count):
        parameter = sweep % count
        unchanged += 1
        if unchanged > count:
            break
        if setting.long == 1 and _LONG_GAIN <= parameter <= _OMEGA:
            continue
        best = lanes.parameters[parameter, 0]
        for lane in range(WIDTH):
            lanes.parameters[parameter, lane] = _GRID[parameter, lane]
        _run(z, weights, setting, lanes)
        for lane in range(WIDTH):
            if lanes.loss[0, lane] < least * (1.0 - _LEAST_GAIN) - 1e-9:
                least, best, unchanged = lanes.loss[0, lane], _GRID[parameter, lane], 0
        store(lanes.parameters, parameter, 0, spread(best))


@compiled
def fit_double_seasonal(
    z: FloatArray, weights: FloatArray, horizon: int, setting: Setting, starts: int
) -> tuple[FloatArray, FloatArray]:
    """Search from each of the first `starts` starts, for the least weighted absolute error.

    `z` is in units of its mean absolute seasonal difference, and longer than the short season.
    Returns each search's loss, and its one-step forecasts (NaN in the first cycle) followed by
    `horizon` more.
    """
    n = len(z)
    lanes = _Lanes(
        np.zeros((len(_GRID), WIDTH)),
        np.zeros((setting.short, WIDTH)),
        np.zeros((setting.short, WIDTH)),
        np.zeros((setting.long, WIDTH)),
        np.zeros((n + horizon, WIDTH)),
        np.zeros((1, WIDTH)),
    )
    starts = min(starts, len(_STARTS))
    losses, paths = np.zeros(starts), np.zeros((starts, n + horizon))
    for start in range(starts):
        for parameter in range(len(_GRID)):
            value = _GRID[parameter, _STARTS[start, parameter]]
            store(lanes.parameters, parameter, 0, spread(value))
        _descend(z, weights, setting, lanes)
        _run(z, weights, setting, lanes)
        losses[start] = lanes.loss[0, 0]
        for t in range(n + horizon):
            paths[start, t] = lanes.path[t, 0] if t >= setting.short else math.nan
    return losses, paths
