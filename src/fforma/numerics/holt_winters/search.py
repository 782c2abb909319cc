"""Two searches for the least squared error. Symbols are as in `model`.

The simplex search is that of Nelder and Mead (1965) in the form of Nash (1990, Algorithm 19). The
four points that a step could need run at once, each in a lane, and so do the steps of the undamped
and the damped model.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.numerics.holt_winters.model import (
    ALPHA,
    BETA,
    GAMMA,
    PHI,
    SEASON,
    is_allowed,
    sum_squared_errors,
)
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, WIDTH

# The lanes of a step, and how far each lies from the centre towards the worst vertex.
_REFLECTED, _EXPANDED, _CONTRACTED_OUTSIDE, _CONTRACTED_INSIDE = range(4)
_SHARES = (-1.0, -2.0, -0.5, 0.5)
_BEST, _WORST, _EVALUATIONS = range(3)
_MAX_EVALUATIONS = 2000
_TOLERANCE = 1.5e-8
# Mean squared errors below this are rounding noise, and tie.
_EXACT_FIT = 1e-20
_MAX_COMPASS_STEPS = 500


class _Simplex(NamedTuple):
    """One model's vertices, a row each. `progress` holds _BEST, _WORST and _EVALUATIONS."""

    damped: bool
    first_lane: int
    vertices: FloatArray
    values: FloatArray
    vertex_sum: FloatArray
    progress: IntArray


class _Lanes(NamedTuple):
    """The series, and the buffers that both models share."""

    z: FloatArray
    points: FloatArray
    seasons: FloatArray
    totals: FloatArray
    polynomial: FloatArray


@compiled
def _first_simplex(start: FloatArray, m: int, damped: bool) -> _Simplex:
    """The start, and a step of a tenth of its largest entry along each free parameter."""
    size = len(start)
    vertices = np.zeros((size - 1 + (m > 1) + damped, size))
    step = 0.0
    for i in range(size):
        free = i != PHI or damped
        step = max(step, 0.1 * abs(start[i])) if free else step
        for vertex in range(len(vertices)):
            vertices[vertex, i] = start[i] if free else 1.0
    vertex = 1
    for i in range(size):
        if (i != PHI or damped) and (i != GAMMA or m > 1):
            vertices[vertex, i if i < SEASON else SEASON + size - 1 - i] += step
            vertex += 1
    values, progress = np.zeros(len(vertices)), np.zeros(3, np.int64)
    progress[_EVALUATIONS] = 1
    return _Simplex(damped, len(_SHARES) * damped, vertices, values, np.zeros(size), progress)


@compiled(**INNER, forceinline=True)
def _value(lanes: _Lanes, lane: int, damped: bool, to_beat: float) -> float:
    """A lane's squared error; infinite if that is no better than `to_beat`, or is not allowed."""
    value = max(lanes.totals[0, lane], len(lanes.z) * _EXACT_FIT)
    if value < to_beat and is_allowed(lanes.points, lane, damped, lanes.polynomial):
        return value
    return math.inf


@compiled(**INNER)
def _evaluate_vertices(simplex: _Simplex, lanes: _Lanes) -> None:
    vertices, lane = simplex.vertices, simplex.first_lane
    for i in range(len(lanes.points)):
        simplex.vertex_sum[i] = 0.0
    for vertex in range(len(vertices)):
        for i in range(len(lanes.points)):
            lanes.points[i, lane] = vertices[vertex, i]
            simplex.vertex_sum[i] += vertices[vertex, i]
        sum_squared_errors(lanes.z, lanes.points, lanes.seasons, lanes.totals)
        simplex.values[vertex] = _value(lanes, lane, simplex.damped, math.inf)
    simplex.progress[_EVALUATIONS] += len(vertices) - 1


@compiled(**INNER)
def _propose(simplex: _Simplex, points: FloatArray, converged: float) -> bool:
    """Rank the vertices and lay out the next step's points. False once the search is over."""
    values, progress = simplex.values, simplex.progress
    if progress[_EVALUATIONS] > _MAX_EVALUATIONS:
        return False
    best = worst = progress[_BEST]
    lowest = highest = values[best]
    for vertex in range(len(values)):
        if values[vertex] < lowest:
            best, lowest = vertex, values[vertex]
        if values[vertex] > highest:
            worst, highest = vertex, values[vertex]
    progress[_BEST], progress[_WORST] = best, worst
    if highest <= lowest * converged:
        return False
    progress[_EVALUATIONS] += 2
    outcast, weight = simplex.vertices[worst], 1.0 / (len(values) - 1)
    for i in range(len(points)):
        centre = (simplex.vertex_sum[i] - outcast[i]) * weight
        own_lanes = points[i, simplex.first_lane :]
        for lane in range(len(_SHARES)):
            own_lanes[lane] = centre + _SHARES[lane] * (outcast[i] - centre)
    return True


@compiled(**INNER)
def _step(simplex: _Simplex, lanes: _Lanes) -> None:
    """Reflect the worst vertex, then expand or contract. If none of that helps, shrink."""
    vertices, values, first = simplex.vertices, simplex.values, simplex.first_lane
    best, worst = simplex.progress[_BEST], simplex.progress[_WORST]
    lane, second = first + _REFLECTED, first + _CONTRACTED_INSIDE
    value = min(_value(lanes, lane, simplex.damped, values[worst]), values[worst])
    if value < values[worst]:
        second = first + (_EXPANDED if value < values[best] else _CONTRACTED_OUTSIDE)
    second_value = _value(lanes, second, simplex.damped, value)
    if second_value < value:
        lane, value = second, second_value
    if value < values[worst]:
        values[worst] = value
        outcast = vertices[worst]
        for i in range(len(outcast)):
            simplex.vertex_sum[i] += lanes.points[i, lane] - outcast[i]
            outcast[i] = lanes.points[i, lane]
        return
    for vertex in range(len(vertices)):
        for i in range(vertices.shape[1]):
            vertices[vertex, i] = 0.5 * (vertices[vertex, i] + vertices[best, i])
    _evaluate_vertices(simplex, lanes)


@compiled(**INNER)
def _converged_ratio(simplex: _Simplex) -> float:
    """The tolerance is relative to the first value's logarithm, on which the likelihood depends."""
    return 1.0 + _TOLERANCE * abs(math.log(simplex.values[0]))


@compiled(**INNER)
def _nelder_mead(plain: _Simplex, damped: _Simplex, lanes: _Lanes) -> None:
    _evaluate_vertices(plain, lanes)
    _evaluate_vertices(damped, lanes)
    plain_ratio, damped_ratio = _converged_ratio(plain), _converged_ratio(damped)
    for _ in range(_MAX_EVALUATIONS):
        plain_goes_on = _propose(plain, lanes.points, plain_ratio)
        damped_goes_on = _propose(damped, lanes.points, damped_ratio)
        if not (plain_goes_on or damped_goes_on):
            break
        sum_squared_errors(lanes.z, lanes.points, lanes.seasons, lanes.totals)
        if plain_goes_on:
            _step(plain, lanes)
        if damped_goes_on:
            _step(damped, lanes)


@compiled
def simplex_search(z: FloatArray, start: FloatArray) -> tuple[FloatArray, float, FloatArray, float]:
    """Search rates and states from `start`.

    Returns the undamped model's point and sum of squared errors, then the damped model's.
    """
    size, m = len(start), len(start) - SEASON + 1
    plain, damped = _first_simplex(start, m, False), _first_simplex(start, m, True)
    points, seasons, totals = np.zeros((size, WIDTH)), np.zeros((m, WIDTH)), np.zeros((1, WIDTH))
    _nelder_mead(plain, damped, _Lanes(z, points, seasons, totals, np.zeros(m + 2)))
    i, j = plain.progress[_BEST], damped.progress[_BEST]
    return plain.vertices[i], plain.values[i], damped.vertices[j], damped.values[j]


@compiled
def compass_search(z: FloatArray, point: FloatArray) -> None:
    """Move the three rates of `point` downhill within [0, 1], with its states fixed.

    Beta is here in Holt's own form, as a share of alpha. Each round tries a step up and a step down
    in each rate, and halves the step if none helps.
    """
    points, totals = np.zeros((len(point), WIDTH)), np.zeros((1, WIDTH))
    seasons, rates = np.zeros((len(point) - SEASON + 1, WIDTH)), np.zeros((GAMMA + 1, WIDTH))
    step, unmoved = 0.25, WIDTH - 1
    for _ in range(_MAX_COMPASS_STEPS):
        for lane in range(WIDTH):
            for i in range(len(point)):
                points[i, lane] = point[i]
            for i in range(len(rates)):
                move = (step if lane % 2 else -step) if lane // 2 == i else 0.0
                points[i, lane] = rates[i, lane] = min(max(point[i] + move, 0.0), 1.0)
            points[BETA, lane] *= points[ALPHA, lane]
        sum_squared_errors(z, points, seasons, totals)
        best = unmoved
        for lane in range(WIDTH):
            if totals[0, lane] < totals[0, best] - 1e-10:
                best = lane
        for i in range(len(rates)):
            point[i] = rates[i, best]
        if best == unmoved:
            step *= 0.5
            if step < 1e-4:
                break
