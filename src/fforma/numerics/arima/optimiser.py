"""Maximise the likelihood of a family of nested ARMA models, and pick the best by AICc.

Each model is fitted by Levenberg-Marquardt steps on the sum of squares S of `likelihood`, from
the best model nested in it. Residuals are large here, so J'J alone misjudges the curvature; it is
corrected along the latest step (Al-Baali and Fletcher, 1985).
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.arima.lanes import lane, lane_arrays, load, store, unit
from fforma.numerics.arima.likelihood import (
    AR,
    MA,
    MEAN,
    SEASONAL_AR,
    SEASONAL_MA,
    Filter,
    count_parameters,
    evaluate,
    set_factors,
)
from fforma.numerics.arima.polynomials import roots_exceed
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH, spread
from fforma.numerics.vectors import Vector

_MIN_ROOT = 1.01
_MAX_REFLECTION = 0.9995
_MAX_STEPS = 100
# The likelihood is flat where a moving average has a unit root, so a fit that lands there stays
# there. Hence no step covers more than this share of the way to it, and no fit starts close by.
_MAX_APPROACH = 0.7
_MAX_MA_START = 0.95

# A fit ends when its next step promises to lower AICc by less than a tolerance plus a share of
# the distance to the best AICc so far: a model that is far behind needs no third decimal.
_SEARCH_TOLERANCE = 1e-3
_FINAL_TOLERANCE = 1e-7
_SHARE_OF_DISTANCE = 0.003
# Seasonal passes are costly, so such a fit also ends if it keeps heading far inside the root limit.
_HOPELESS_ROOT = 1.005
_MAX_HOPELESS_STEPS = 3


class Family(NamedTuple):
    """Models, one a row, each listed after those nested in it."""

    sizes: IntArray
    parents: IntArray  # per block, the row with one parameter fewer there, or -1


class Fits(NamedTuple):
    """The results for a `Family`, row by row, and the optimiser's lane arrays."""

    x: FloatArray
    deviance: FloatArray  # n log(S / n): minus twice the log-likelihood, up to a constant
    score: FloatArray  # AICc up to the same constant; infinite for a rejected model
    gram: FloatArray
    trial_gram: FloatArray
    system: FloatArray
    trial: FloatArray
    step: FloatArray
    conditional_x: FloatArray


class Goal(NamedTuple):
    """What a fit minimises, and when it may stop."""

    exact: bool  # the exact likelihood, or else the conditional sum of squares
    tolerance: float
    to_beat: float  # the deviance with which the model would take the lead
    screening: bool  # whether a model that is bound to be rejected may be left unfinished


def new_fits(n_models: int) -> Fits:
    """Room for the results of a family."""
    x, gram, trial_gram, system, vectors = lane_arrays([n_models, WIDTH, WIDTH, WIDTH, 3])
    deviance, score = np.zeros((2, n_models))
    return Fits(x, deviance, score, gram, trial_gram, system, *vectors)


@compiled(**INNER)
def _times_step(gram: FloatArray, step: FloatArray, k: int) -> Vector:
    total = spread(0.0)
    for j in range(1, k + 1):
        total += load(gram, j) * step[j]
    return total


@compiled(**INNER)
def _dot_step(vector: Vector, step: FloatArray, k: int) -> float:
    total = 0.0
    for j in range(1, k + 1):
        total += lane(vector, j) * step[j]
    return total


@compiled(**INNER)
def _propose(fits: Fits, x: FloatArray, k: int, n_reflections: int, damping: float) -> float:
    """Fill `step` and `trial`, and return the fall in S that the quadratic model expects."""
    gram, system = fits.gram, fits.system
    for j in range(1, k + 1):
        weight = damping * gram[j, j]
        if j <= n_reflections:
            pinned = abs(x[j]) >= _MAX_REFLECTION and x[j] * gram[j, 0] < 0.0
            weight = (1e12 if pinned else damping) * gram[0, 0]
        store(system, j, load(gram, j) + weight * unit(j))

    # Gauss-Jordan elimination on whole rows; the right-hand side rides along in lane 0.
    for j in range(1, k + 1):
        pivot_row = load(system, j) * (1.0 / system[j, j])
        for i in range(1, k + 1):
            store(system, i, load(system, i) - system[i, j] * pivot_row)
        store(system, j, pivot_row)

    for j in range(1, k + 1):
        target = x[j] - system[j, 0]
        if j <= n_reflections:
            target = min(target, x[j] + _MAX_APPROACH * (1.0 - x[j]), _MAX_REFLECTION)
            target = max(target, x[j] - _MAX_APPROACH * (1.0 + x[j]), -_MAX_REFLECTION)
        fits.trial[j], fits.step[j] = target, target - x[j]
    return -_dot_step(2.0 * load(gram, 0) + _times_step(gram, fits.step, k), fits.step, k)


@compiled(**INNER)
def _accept(fits: Fits, x: FloatArray, k: int) -> None:
    """Move to the trial point, and give J'J a BFGS update with the change in the gradient."""
    gram, new, step = fits.gram, fits.trial_gram, fits.step
    matrix_lanes = 1.0 - unit(0)
    observed = (load(new, 0) - load(gram, 0)) * matrix_lanes
    assumed = _times_step(new, step, k) * matrix_lanes
    observed_curvature = _dot_step(observed, step, k)
    assumed_curvature = _dot_step(assumed, step, k)
    usable = observed_curvature > 0.1 * assumed_curvature > 0.0
    store(gram, 0, load(new, 0))
    for j in range(1, k + 1):
        x[j] = fits.trial[j]
        row = load(new, j)
        if usable:
            row += observed * (lane(observed, j) / observed_curvature)
            row -= assumed * (lane(assumed, j) / assumed_curvature)
        store(gram, j, row)


@compiled(**INNER)
def _roots_exceed(f: Filter, sizes: IntArray, x: FloatArray, radius: float) -> bool:
    set_factors(sizes, x, f.factors)
    for block in range(AR, MEAN):
        if block == SEASONAL_AR:
            radius **= float(f.season_length)
        if not roots_exceed(f.factors[block * WIDTH :], sizes[block], radius, f.scratch):
            return False
    return True


@compiled(**INNER)
def _minimise(f: Filter, fits: Fits, sizes: IntArray, x: FloatArray, goal: Goal) -> float:
    """Improve `x` in place, and return its deviance."""
    n, k = len(f.w), count_parameters(sizes)
    S = evaluate(f, sizes, x, goal.exact, fits.gram)
    if not 0.0 < S < math.inf:
        return math.inf
    deviance, damping = n * math.log(S / n), 1e-2
    hopeless_steps = 0
    for _ in range(_MAX_STEPS):
        expected = _propose(fits, x, k, k - sizes[MEAN], damping)
        enough = goal.tolerance + _SHARE_OF_DISTANCE * max(deviance - goal.to_beat, 0.0)
        if 0.0 <= n * expected < enough * S:
            break
        if goal.screening:
            hopeless = not _roots_exceed(f, sizes, fits.trial, _HOPELESS_ROOT)
            hopeless_steps = hopeless_steps + 1 if hopeless else 0
            if hopeless_steps > _MAX_HOPELESS_STEPS:
                break
        achieved = -1.0
        if expected > 0.0:
            trial_S = evaluate(f, sizes, fits.trial, goal.exact, fits.trial_gram)
            if 0.0 < trial_S < S:
                achieved = (S - trial_S) / expected
                S, deviance = trial_S, n * math.log(trial_S / n)
                _accept(fits, x, k)
        if achieved > 0.75:
            damping = max(0.2 * damping, 1e-9)
        elif achieved < 0.25:
            damping = max(4.0 * damping, 0.05 if achieved < 0.0 else 0.0)
    return deviance


@compiled(**INNER)
def _start_from_parent(family: Family, fits: Fits, model: int) -> None:
    parent, grown = -1, -1
    for block in range(MEAN + 1):
        row = family.parents[model, block]
        if row >= 0 and (parent < 0 or fits.deviance[row] < fits.deviance[parent]):
            parent, grown = row, block
    if parent < 0 or fits.deviance[parent] == math.inf:
        return
    source = target = 1
    for block in range(MEAN + 1):
        limit = _MAX_MA_START if block in (MA, SEASONAL_MA) else math.inf
        for _ in range(family.sizes[parent, block]):
            fits.x[model, target] = max(-limit, min(fits.x[parent, source], limit))
            source += 1
            target += 1
        if block == grown:
            target += 1


@compiled(**INNER)
def _looks_explosive(f: Filter, fits: Fits, sizes: IntArray) -> bool:
    """Whether conditional least squares drives the autoregression out of the stationary region.

    The exact likelihood always finds a stationary optimum, even for data that contradict the
    model. R starts from the conditional estimate and so drops such a model; we do likewise.
    """
    if sizes[AR] + sizes[SEASONAL_AR] == 0:
        return False
    x = fits.conditional_x
    for j in range(WIDTH):
        x[j] = 0.0
    _minimise(f, fits, sizes, x, Goal(False, _FINAL_TOLERANCE, math.inf, False))
    first = 1
    for block in range(MEAN):
        for j in range(first, first + sizes[block]):
            if block in (AR, SEASONAL_AR) and abs(x[j]) >= _MAX_REFLECTION:
                return True
        first += sizes[block]
    return False


@compiled(**INNER)
def _penalty(n: int, sizes: IntArray) -> float:
    k = count_parameters(sizes) + 1
    if n <= 3:  # AICc is undefined for nearly every model, so AIC stands in
        return 2.0 * k
    return 2.0 * k * n / (n - k - 1) if n > k + 1 else math.inf


@compiled(_nrt=False)
def fit_family(f: Filter, family: Family, fits: Fits, select: bool) -> int:
    """Fit every model, and return the row of the best admissible one, or else of the last one.

    Without `select` the last model is returned whatever its roots. The filter is left holding
    the returned model's pass. The result is -1 if no model has a finite likelihood.
    """
    n, n_models = len(f.w), len(family.sizes)
    best_score = math.inf
    for model in range(n_models):
        sizes, x = family.sizes[model], fits.x[model]
        penalty = _penalty(n, sizes)
        fits.deviance[model] = fits.score[model] = math.inf
        if select and penalty == math.inf:
            continue
        _start_from_parent(family, fits, model)
        to_beat = best_score - penalty if select else math.inf
        seasonal = sizes[SEASONAL_AR] + sizes[SEASONAL_MA] > 0
        goal = Goal(True, _SEARCH_TOLERANCE, to_beat, select and seasonal)
        fits.deviance[model] = _minimise(f, fits, sizes, x, goal)
        if _roots_exceed(f, sizes, x, _MIN_ROOT):
            fits.score[model] = fits.deviance[model] + penalty
            best_score = min(best_score, fits.score[model])

    # Only the leader is converged fully and vetted. If it fails, the runner-up has its turn.
    final = Goal(True, _FINAL_TOLERANCE, math.inf, False)
    for _ in range(n_models):
        best = n_models - 1
        for model in range(n_models if select else 0):
            if fits.score[model] < fits.score[best]:
                best = model
        if select and fits.score[best] == math.inf:
            break
        sizes, x = family.sizes[best], fits.x[best]
        fits.deviance[best] = _minimise(f, fits, sizes, x, final)
        fits.score[best] = math.inf
        if select and (
            not _roots_exceed(f, sizes, x, _MIN_ROOT) or _looks_explosive(f, fits, sizes)
        ):
            continue
        if fits.deviance[best] < math.inf:
            fits.score[best] = fits.deviance[best] + _penalty(n, sizes)
            evaluate(f, sizes, x, final.exact, fits.gram)
            return best
    return -1
