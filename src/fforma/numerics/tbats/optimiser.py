"""Maximise the likelihood of one TBATS model by Levenberg-Marquardt steps.

The series is divided by its geometric mean, so the Box-Cox transform adds no Jacobian term and
the likelihood depends only on S, the sum of squared errors. Lane 0 of a pass has the parameters,
and each further lane nudges one of them: a single pass gives S and all its derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, load, spread, store
from fforma.numerics.linalg import damped_step
from fforma.numerics.tbats.model import (
    ALPHA,
    BETA,
    LAMBDA,
    MAX_ARMA,
    PARAMETERS,
    Pass,
    Shape,
    run_filter,
)
from fforma.numerics.tbats.seeds import Regression, box_cox, solve_seeds
from fforma.numerics.tbats.stability import is_stable

_NUDGE = 2.0**-22
_MAX_PASSES = 60
_MAX_RETREATS = 12
# A fit ends when a step promises less than this in units of AIC.
_TOLERANCE = 0.005


class _Problem(NamedTuple):
    """`series` holds logarithms if lambda is among the `free` parameters, and otherwise z."""

    series: FloatArray
    shape: Shape
    regression: Regression
    free: IntArray
    bounds: FloatArray
    z: FloatArray
    seeds: FloatArray
    scratch: FloatArray


class _Step(NamedTuple):
    """The normal equations at the current point, and room to solve them."""

    gram: FloatArray
    gradient: FloatArray
    caution: FloatArray  # extra damping for each parameter that has run into instability
    system: FloatArray
    right: FloatArray
    factor: FloatArray
    change: FloatArray
    trial: FloatArray
    probe: FloatArray
    polynomials: FloatArray


@compiled(**INNER)
def _evaluate(problem: _Problem, x: FloatArray, run: Pass, is_first: bool) -> float:
    """Make a pass at `x`, and return S."""
    series, shape, regression, free, _, z, seeds, scratch = problem
    transformed = free[0] == LAMBDA
    if is_first or x[LAMBDA] != run.parameters[LAMBDA, 0]:
        if transformed:
            box_cox(series, x[LAMBDA], z)
        for row in range(2 if transformed else 1):
            solve_seeds(regression, z[row], seeds[row], scratch)
    for column in range(0, len(free) + 1, WIDTH):
        for i in range(PARAMETERS):
            store(run.parameters, i, column, spread(x[i]))
    for j in range(len(free)):
        run.parameters[free[j], j + 1] += _NUDGE
    for column in range(0, len(free) + 1, WIDTH):
        run_filter(z, seeds, shape, run, column)
    total = 0.0
    for t in range(len(run.errors)):
        total += run.errors[t, 0] * run.errors[t, 0]
    return total


@compiled(**INNER)
def _linearise(errors: FloatArray, size: int, products: FloatArray, step: _Step) -> None:
    """Fill in J'J and J'e from the lanes of a pass."""
    for column in range(0, size + 1, WIDTH):
        for row in range(0, size + 1, 4):
            sum0 = sum1 = sum2 = sum3 = spread(0.0)
            for t in range(len(errors)):
                e = errors[t, 0]
                change = load(errors, t, column) - e
                sum0 += change * (errors[t, row] - e if row else e)
                sum1 += change * (errors[t, row + 1] - e)
                sum2 += change * (errors[t, row + 2] - e)
                sum3 += change * (errors[t, row + 3] - e)
            store(products, row, column, sum0)
            store(products, row + 1, column, sum1)
            store(products, row + 2, column, sum2)
            store(products, row + 3, column, sum3)
    for i in range(size):
        step.gradient[i] = products[0, i + 1] / _NUDGE
        for j in range(size):
            step.gram[i, j] = products[i + 1, j + 1] / (_NUDGE * _NUDGE)


@compiled(**INNER)
def _propose(problem: _Problem, x: FloatArray, damping: float, step: _Step) -> float:
    """Fill in the trial point, and return the fall in S that it promises; NaN if there is none."""
    gram, gradient, caution, system, right, factor, change, trial, _, _ = step
    free, bounds, size = problem.free, problem.bounds, len(problem.free)
    for i in range(size):
        right[i] = gradient[i]
        for j in range(i + 1):
            system[i, j] = gram[i, j]
        system[i, i] *= 1.0 + caution[i]
    for i in range(PARAMETERS):
        trial[i] = x[i]
    # A parameter that would cross a bound is put on it, and the others are solved for again.
    for _attempt in range(3):
        if not damped_step(system, right, damping, size, factor, change):
            return math.nan
        crossed = False
        for i in range(size):
            low, high = bounds[0, free[i]], bounds[1, free[i]]
            if system[i, i] > 0.0 and not crossed:
                wanted = x[free[i]] + change[i]
                trial[free[i]] = low if wanted < low else high if wanted > high else wanted
                if wanted < low or wanted > high:
                    crossed = True
                    for j in range(size):
                        system[i, j] = system[j, i] = 0.0
                        if system[j, j] > 0.0:
                            right[j] += gram[i, j] * (trial[free[i]] - x[free[i]])
                    right[i] = 0.0
        if not crossed:
            break
    promised = 0.0
    for i in range(size):
        slope = 2.0 * gradient[i]
        for j in range(size):
            slope += gram[i, j] * (trial[free[j]] - x[free[j]])
        promised -= slope * (trial[free[i]] - x[free[i]])
    return promised


@compiled(**INNER)
def _is_allowed(x: FloatArray, problem: _Problem, step: _Step) -> bool:
    """Stable, and with the usual beta <= alpha: beyond that the slope swings for ever."""
    return x[BETA] <= x[ALPHA] and is_stable(x, problem.shape, step.polynomials)


@compiled(**INNER)
def _propose_stable(problem: _Problem, x: FloatArray, damping: float, step: _Step) -> float:
    """As `_propose`. Damps the parameters that cause instability, so that the rest still move."""
    free, probe, caution = problem.free, step.probe, step.caution
    for _ in range(_MAX_RETREATS):
        promised = _propose(problem, x, damping, step)
        if math.isnan(promised) or _is_allowed(step.trial, problem, step):
            return promised
        blamed = False
        for i in range(len(free)):
            for j in range(PARAMETERS):
                probe[j] = step.trial[j] if j == free[i] else x[j]
            if not _is_allowed(probe, problem, step):
                blamed = True
                caution[i] = 4.0 * caution[i] + 0.3
        if not blamed:
            for i in range(len(free)):
                caution[i] = 4.0 * caution[i] + 0.1
    return math.nan


@compiled(**INNER)
def _minimise(
    problem: _Problem, x: FloatArray, run: Pass, step: _Step, products: FloatArray, floor: float
) -> float:
    n, size = len(problem.series), len(problem.free)
    S, damping, at_x = math.inf, 0.01, False
    promised = math.inf
    for i in range(PARAMETERS):
        step.trial[i] = x[i]
    for passes in range(_MAX_PASSES):
        trial_S = _evaluate(problem, step.trial, run, passes == 0)
        at_x = trial_S < S
        achieved = (S - trial_S) / promised if passes else 0.5
        if at_x:
            S = trial_S
            for i in range(PARAMETERS):
                x[i] = step.trial[i]
            for i in range(size):
                step.caution[i] *= 0.5
            _linearise(run.errors, size, products, step)
        if not floor < S < math.inf:
            break
        if achieved > 0.75:
            damping = 0.25 * damping + 1e-8
        elif not achieved > 0.25:
            damping = 4.0 * damping + (0.0 if at_x else 0.05)
        promised = _propose_stable(problem, x, damping, step)
        if not n * abs(promised) > _TOLERANCE * S:
            break
        promised = abs(promised)
    if not at_x:
        _evaluate(problem, x, run, passes == 0)
    return S


@compiled
def fit_parameters(
    series: FloatArray,
    shape: Shape,
    regression: Regression,
    free: IntArray,
    bounds: FloatArray,
    x: FloatArray,
    fallback: FloatArray,
    floor: float,
) -> tuple[float, Pass]:
    """Improve the `free` entries of `x` in place, and return S and the pass that gave it.

    `series` holds logarithms if lambda is free, in which case it comes first in `free`. `bounds`
    has a row of lower and a row of upper limits. An unstable start is replaced by `fallback`.
    The fit ends early once S is down to `floor`.
    """
    n, size, states = len(series), len(free), len(regression.design)
    lanes = WIDTH * (size // WIDTH + 1)
    z, seeds = np.zeros((2, n)), np.zeros((2, states))
    for t in range(n):
        z[0, t] = series[t]
    problem = _Problem(series, shape, regression, free, bounds, z, seeds, np.empty(n))
    run = Pass(
        np.zeros((PARAMETERS, lanes)),
        np.zeros((states, lanes)),
        np.zeros((MAX_ARMA + n, lanes)),
        np.zeros((MAX_ARMA + n, lanes)),
    )
    vectors = np.zeros((6, PARAMETERS))
    step = _Step(
        gram=np.zeros((size, size)),
        gradient=vectors[0],
        caution=vectors[1],
        system=np.zeros((size, size)),
        right=vectors[2],
        factor=np.zeros((size, size)),
        change=vectors[3],
        trial=vectors[4],
        probe=vectors[5],
        polynomials=np.zeros((2, states + MAX_ARMA)),
    )
    if not _is_allowed(x, problem, step):
        for i in range(PARAMETERS):
            x[i] = fallback[i]
    return _minimise(problem, x, run, step, np.zeros((lanes, lanes)), floor), run
