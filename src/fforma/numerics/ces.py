"""Complex exponential smoothing by least squares.

Symbols follow Svetunkov, Kourentzes and Ord, "Complex exponential smoothing" (2022): level l,
information component c, smoothing parameter a0 + i a1, and error e = y - l.

    l, c = l - (1 - a1) c + (a0 - a1) e,  l + (1 - a0) c + (a0 + a1) e

With a1 = 1 this is simple smoothing at the rate a0 - 1; above 1 the forecasts grow, and below it
they decay. The initial level is fitted, and c starts at l / a0, where it would settle.
"""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, load, store
from fforma.numerics.marquardt import (
    allocate_equations,
    bounded_step,
    form_normal_equations,
    next_damping,
)

_A0, _A1, _LEVEL = range(3)
_LOWER, _UPPER = (0.01, 0.01), (1.99, 1.9)
_START = (1.3, 1.0)
_MAX_TRIALS = 60
# The change in the log-likelihood, doubled, below which the search ends.
_TOLERANCE = 1e-3


@compiled(**INNER)
def _run(
    z: FloatArray, point: FloatArray, seeds: FloatArray, errors: FloatArray, jacobian: FloatArray
) -> tuple[float, float, float]:
    """Fill the errors and their derivatives. Returns their sum of squares, and the last l and c."""
    a0, a1, level = point[_A0], point[_A1], point[_LEVEL]
    d_a0, d_a1, d_level = load(seeds, _A0, 0), load(seeds, _A1, 0), load(seeds, _LEVEL, 0)
    c = level / a0
    d_c = (d_level - c * d_a0) * (1.0 / a0)
    squares = 0.0
    for t in range(len(z)):
        e, d_e = z[t] - level, 0.0 - d_level
        errors[t] = e
        squares += e * e
        store(jacobian, t, 0, d_e)
        d_level, d_c = (
            d_level - (1.0 - a1) * d_c + c * d_a1 + (a0 - a1) * d_e + e * (d_a0 - d_a1),
            d_level + (1.0 - a0) * d_c - c * d_a0 + (a0 + a1) * d_e + e * (d_a0 + d_a1),
        )
        level, c = level - (1.0 - a1) * c + (a0 - a1) * e, level + (1.0 - a0) * c + (a0 + a1) * e
    return squares, level, c


@compiled(**INNER)
def _is_stable(a0: float, a1: float) -> bool:
    """Whether old errors fade: Jury's conditions on the discount matrix."""
    trace = 2.0 - 2.0 * a0 + a1
    determinant = (1.0 - a0 + a1) * (1.0 - a0) + (1.0 - a1) * (1.0 - a0 - a1)
    return abs(trace) - 1.0 < determinant < 1.0


@compiled
def complex_smoothing(y: FloatArray, horizon: int) -> FloatArray:
    """The one-step forecasts followed by `horizon` more."""
    seeds = np.zeros((_LEVEL + 1, WIDTH))
    n, size, scale = len(y), len(seeds), 1e-300
    z, errors, path = np.zeros(n), np.zeros(n), np.zeros(n + horizon)
    point, trial = np.zeros(size), np.zeros(size)
    equations = allocate_equations(n, size)
    for t in range(n):
        scale = max(scale, abs(y[t]))
    for t in range(n):
        z[t] = y[t] / scale
    for i in range(size):
        seeds[i, i] = 1.0
    trial[_A0], trial[_A1], trial[_LEVEL] = _START[_A0], _START[_A1], z[0]

    squares, promised, damping = math.inf, math.inf, 0.1
    for attempt in range(_MAX_TRIALS):
        trial_squares = math.inf
        if _is_stable(trial[_A0], trial[_A1]):
            trial_squares = _run(z, trial, seeds, errors, equations.jacobian)[0]
        if attempt > 0:
            damping = next_damping(damping, (squares - trial_squares) / promised)
        if trial_squares < squares:
            squares, point, trial = trial_squares, trial, point
            form_normal_equations(equations, errors, size)
        for i in range(len(_LOWER)):
            equations.lowest_step[i] = _LOWER[i] - point[i]
            equations.highest_step[i] = _UPPER[i] - point[i]
        promised = bounded_step(equations, damping, size - 1, size)
        if not n * promised > _TOLERANCE * squares + n * n * 1e-30:
            break
        for i in range(size):
            trial[i] = point[i] + equations.step[i]

    _, level, c = _run(z, point, seeds, errors, equations.jacobian)
    for t in range(n + horizon):
        if t < n:
            path[t] = y[t] - scale * errors[t]
        else:
            path[t] = scale * level
            level, c = level - (1.0 - point[_A1]) * c, level + (1.0 - point[_A0]) * c
    return path
