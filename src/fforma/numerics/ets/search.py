"""Maximum likelihood for ETS models by Levenberg-Marquardt. Symbols are as in `recursion`."""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.ets.recursion import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    PHI,
    SEASON,
    SLOPE,
    Form,
    Trace,
    fill_jacobian,
    is_admissible,
    run_filter,
    smoothing_rates,
)
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH
from fforma.numerics.marquardt import (
    Equations,
    allocate_equations,
    bounded_step,
    form_normal_equations,
    next_damping,
)

# Columns of a plan: one row per search. The parent is the earlier model whose best point the
# search starts from; with NO_PARENT it starts from the row's own rates.
MODEL, RELATIVE_ERROR, TRENDED, DAMPED, RELATIVE_SEASON, PERIOD, PARENT = range(7)
NO_PARENT = -1

# Alpha stays a hair inside its range, so that beta and gamma always have a direction.
_LOWER = (1.0001e-4, 0.0, 0.0, 0.8)
_UPPER = (0.99989999, 1.0, 1.0, 0.98)
_MAX_TRIALS = 100
_STATE_TRIALS = 3
# The change in the log-likelihood, doubled, below which a search ends.
_TOLERANCE = 1e-3
# Mean squared errors below this are rounding noise: exact fits tie, and the simplest wins.
_EXACT_FIT = 1e-20
_BISECTIONS = 10


class _Workspace(NamedTuple):
    trace: Trace
    equations: Equations
    seeds: FloatArray
    trial: FloatArray
    polynomial: FloatArray
    free: IntArray


@compiled
def _allocate(n: int, size: int) -> _Workspace:
    rows = np.zeros((6, n))
    return _Workspace(
        Trace(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], np.zeros(size)),
        allocate_equations(n, size),
        np.zeros((size, WIDTH)),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size, np.int64),
    )


@compiled(**INNER)
def _copy(source: FloatArray, target: FloatArray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@compiled(**INNER)
def _list_free(form: Form, with_rates: bool, free: IntArray) -> tuple[int, int]:
    """Fill `free` with the parameters to fit. Returns the number of rates, and of all."""
    rates = size = 0
    for parameter in range(ALPHA if with_rates else LEVEL, SEASON + form.period - 1):
        absent = (
            ((parameter == BETA or parameter == SLOPE) and not form.trended)  # noqa: SIM109
            or (parameter == GAMMA and form.period == 1)
            or (parameter == PHI and not form.damped)
        )
        if not absent:
            free[size] = parameter
            size += 1
            rates += parameter < LEVEL
    return rates, size


@compiled(**INNER)
def _make_admissible(form: Form, point: FloatArray, polynomial: FloatArray) -> bool:
    """Lower beta to the edge of the admissible region. True if that was needed."""
    if is_admissible(form, point, polynomial):
        return False
    inside, outside = 0.0, point[BETA]
    for _ in range(_BISECTIONS):
        point[BETA] = (inside + outside) / 2
        if is_admissible(form, point, polynomial):
            inside = point[BETA]
        else:
            outside = point[BETA]
    point[BETA] = inside
    return True


@compiled(**INNER)
def _minimise(
    z: FloatArray, form: Form, point: FloatArray, with_rates: bool, work: _Workspace
) -> float:
    """Move `point` to a local optimum, and return the sum of squares there."""
    n, equations, trial = len(z), work.equations, work.trial
    rates, size = _list_free(form, with_rates, work.free)
    free = work.free[:size]
    on_edge = _make_admissible(form, point, work.polynomial)
    squares, residual_squares = run_filter(z, form, point, work.trace)
    damping, moved = 1.0 if with_rates else 1e-6, True
    for _ in range(_MAX_TRIALS if with_rates else _STATE_TRIALS):
        if not n * _EXACT_FIT < squares < math.inf:
            break
        if moved:
            fill_jacobian(form, point, free, work.trace, work.seeds, equations.jacobian)
            form_normal_equations(equations, work.trace.residual, size)
        for i in range(rates):
            capped = on_edge and free[i] == BETA
            equations.lowest_step[i] = _LOWER[free[i]] - point[free[i]]
            equations.highest_step[i] = 0.0 if capped else _UPPER[free[i]] - point[free[i]]
        promised = bounded_step(equations, damping, rates, size) / residual_squares
        if not n * promised > _TOLERANCE:
            break
        _copy(point, trial)
        for i in range(size):
            trial[free[i]] += equations.step[i]
        on_edge = _make_admissible(form, trial, work.polynomial)
        trial_squares, trial_residual_squares = run_filter(z, form, trial, work.trace)
        damping = next_damping(damping, (1.0 - trial_squares / squares) / promised)
        moved = trial_squares < squares
        if moved:
            _copy(trial, point)
            squares, residual_squares = trial_squares, trial_residual_squares
            if not (with_rates or form.relative_error):
                break
    return squares


@compiled(**INNER)
def _guess_states(z: FloatArray, form: Form, point: FloatArray) -> None:
    """A flat start at the first values, and the mean deviation of each place from its cycle."""
    m = form.period
    for parameter in range(LEVEL, len(point)):
        point[parameter] = 0.0
    first = min(len(z), max(m, 4))
    for t in range(first):
        point[LEVEL] += z[t] / first
    cycles = len(z) // m if m > 1 else 0
    for cycle in range(cycles):
        mean = 0.0
        for place in range(m):
            mean += z[cycle * m + place] / m
        weight = 1.0 / cycles / (mean + form.offset if form.relative_season else 1.0)
        for place in range(m - 1):
            point[SEASON + place] += (z[cycle * m + place] - mean) * weight


@compiled(**INNER)
def _standardise(y: FloatArray, z: FloatArray) -> tuple[float, float]:
    centre, scale = 0.0, 1e-300
    for t in range(len(y)):
        centre += y[t] / len(y)
    for t in range(len(y)):
        scale = max(scale, abs(y[t] - centre), 1e-16 * abs(centre))
    for t in range(len(y)):
        z[t] = (y[t] - centre) / scale
    return centre, scale


@compiled(**INNER)
def _describe(
    form: Form, point: FloatArray, final: FloatArray, n: int, scale: float, row: FloatArray
) -> None:
    """Write the rates and the final states on the scale of y, the next season first."""
    row[ALPHA], row[BETA], row[GAMMA], row[PHI] = smoothing_rates(form, point)
    row[LEVEL], row[SLOPE] = (final[LEVEL] + form.offset) * scale, final[SLOPE] * scale
    for step in range(form.period):
        s = final[SEASON + (n + step) % form.period]
        row[SEASON + step] = 1.0 + s if form.relative_season else s * scale


@compiled
def fit_plan(
    y: FloatArray, plan: IntArray, starts: FloatArray, models: int, longest_period: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Run the searches of a plan, keeping the best for each model.

    Returns, per model, the log-likelihood (-inf on failure), the rates and final states in the
    order of a point, and the one-step forecasts.
    """
    n, size = len(y), SEASON + longest_period
    z, point, work = np.zeros(n), np.zeros(size), _allocate(n, size)
    centre, scale = _standardise(y, z)
    log_likelihoods, best_points = np.zeros(models), np.zeros((models, size))
    results, fitted = np.zeros((models, size)), np.zeros((models, n))
    for model in range(models):
        log_likelihoods[model] = -math.inf
    for search in range(len(plan)):
        row = plan[search]
        model, parent = row[MODEL], row[PARENT]
        form = Form(
            row[RELATIVE_ERROR] != 0,
            row[TRENDED] != 0,
            row[DAMPED] != 0,
            row[RELATIVE_SEASON] != 0,
            row[PERIOD],
            centre / scale,
        )
        cold = parent == NO_PARENT or log_likelihoods[parent] == -math.inf
        if cold:
            _copy(starts[search], point)
            _guess_states(z, form, point)
        else:
            _copy(best_points[parent], point)
        for stage in range(0 if cold else 1, 2):
            squares = _minimise(z, form, point, stage == 1, work)
        log_variance = math.log(max(squares / n, _EXACT_FIT)) + 2.0 * math.log(scale)
        log_likelihood = -n / 2 * (log_variance + math.log(2.0 * math.pi) + 1.0)
        # The margin keeps rounding from choosing between two searches that found one optimum.
        if squares < math.inf and log_likelihood > log_likelihoods[model] + _TOLERANCE:
            log_likelihoods[model] = log_likelihood
            _copy(point, best_points[model])
            run_filter(z, form, point, work.trace)
            _describe(form, point, work.trace.final, n, scale, results[model])
            for t in range(n):
                fitted[model, t] = y[t] - scale * work.trace.r[t]
    return log_likelihoods, results, fitted
