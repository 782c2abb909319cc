"""Two searches for the least squared error. Symbols are as in `model`.

The simplex search is that of Nelder and Mead (1965) in the form of Nash (1990, Algorithm 19). All
the points that one of its steps could need are run at once, each in a lane.
"""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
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
from fforma.numerics.lanes import INNER, WIDTH, load, store

# The lanes of a step, and how far each lies from the centre towards the worst vertex.
_REFLECTED, _EXPANDED, _CONTRACTED_OUTSIDE, _CONTRACTED_INSIDE = range(4)
_SHARES = (-1.0, -2.0, -0.5, 0.5)
_MAX_EVALUATIONS = 2000
_TOLERANCE = 1.5e-8
# Mean squared errors below this are rounding noise, and tie.
_EXACT_FIT = 1e-20
_MAX_COMPASS_STEPS = 500


class _Search(NamedTuple):
    """A simplex with a vertex per row, their values and their sum, then scratch for the lanes."""

    z: FloatArray
    damped: bool
    simplex: FloatArray
    values: FloatArray
    vertex_sum: FloatArray
    shares: FloatArray
    points: FloatArray
    seasons: FloatArray
    totals: FloatArray
    polynomial: FloatArray


@compiled(no_cpython_wrapper=True)
def _first_simplex(start: FloatArray, m: int, damped: bool) -> FloatArray:
    """The start, and a step of a tenth of its largest entry along each free parameter."""
    simplex = np.zeros((len(start) - 1 + (m > 1) + damped, len(start)))
    step = 0.0
    for i in range(len(start)):
        for vertex in range(len(simplex)):
            simplex[vertex, i] = start[i]
        if i != PHI or damped:
            step = max(step, 0.1 * abs(start[i]))
    vertex = 1
    for i in range(len(start)):
        if (i != PHI or damped) and (i != GAMMA or m > 1):
            simplex[vertex, i if i < SEASON else SEASON + len(start) - 1 - i] += step
            vertex += 1
    return simplex


@compiled(**INNER)
def _value(search: _Search, lane: int, to_beat: float) -> float:
    """A lane's squared error; infinite if that is no better than `to_beat`, or is not allowed."""
    value = max(search.totals[0, lane], len(search.z) * _EXACT_FIT)
    if value < to_beat and is_allowed(search.points, lane, search.damped, search.polynomial):
        return value
    return math.inf


@compiled(**INNER)
def _evaluate_vertices(search: _Search) -> None:
    simplex = search.simplex
    for i in range(simplex.shape[1]):
        search.vertex_sum[i] = 0.0
    for vertex in range(len(simplex)):
        lane = vertex % WIDTH
        for i in range(simplex.shape[1]):
            search.points[i, lane] = simplex[vertex, i]
            search.vertex_sum[i] += simplex[vertex, i]
        sum_squared_errors(search.z, search.points, search.seasons, search.totals)
        search.values[vertex] = _value(search, lane, math.inf)


@compiled(**INNER)
def _improve_worst(search: _Search, worst: int, lowest: float) -> bool:
    """Reflect the worst vertex, then expand or contract. False if none of that helps."""
    simplex, points, highest = search.simplex, search.points, search.values[worst]
    shares = load(search.shares, 0, 0)
    for i in range(len(points)):
        centre = (search.vertex_sum[i] - simplex[worst, i]) / (len(simplex) - 1)
        store(points, i, 0, centre + shares * (simplex[worst, i] - centre))
    sum_squared_errors(search.z, points, search.seasons, search.totals)
    lane, value = np.int64(_REFLECTED), highest
    reflected = _value(search, lane, highest)
    second = _CONTRACTED_INSIDE
    if reflected < highest:
        value, second = reflected, _EXPANDED if reflected < lowest else _CONTRACTED_OUTSIDE
    second_value = _value(search, second, value)
    if second_value < value:
        lane, value = second, second_value
    if not value < highest:
        return False
    search.values[worst] = value
    for i in range(len(points)):
        search.vertex_sum[i] += points[i, lane] - simplex[worst, i]
        simplex[worst, i] = points[i, lane]
    return True


@compiled(**INNER)
def _nelder_mead(search: _Search) -> int:
    """Move the simplex downhill, and return its best vertex."""
    simplex, values = search.simplex, search.values
    _evaluate_vertices(search)
    # The tolerance is relative to the first value's logarithm, on which the likelihood depends.
    converged = 1.0 + _TOLERANCE * abs(math.log(values[0]))
    best, evaluations = 0, len(simplex)
    while evaluations <= _MAX_EVALUATIONS:
        worst = best
        lowest = highest = values[best]
        for vertex in range(len(simplex)):
            if values[vertex] < lowest:
                best, lowest = vertex, values[vertex]
            if values[vertex] > highest:
                worst, highest = vertex, values[vertex]
        if highest <= lowest * converged:
            break
        evaluations += 2
        if not _improve_worst(search, worst, lowest):
            for vertex in range(len(simplex)):
                for i in range(simplex.shape[1]):
                    simplex[vertex, i] = 0.5 * (simplex[vertex, i] + simplex[best, i])
            _evaluate_vertices(search)
            evaluations += len(simplex) - 1
    return best


@compiled
def simplex_search(z: FloatArray, start: FloatArray, damped: bool) -> tuple[FloatArray, float]:
    """Search rates and states from `start`. Returns the point and its sum of squared errors."""
    size, m = len(start), len(start) - SEASON + 1
    simplex, shares = _first_simplex(start, m, damped), np.zeros((1, WIDTH))
    for lane in range(len(_SHARES)):
        shares[0, lane] = _SHARES[lane]
    values, vertex_sum, polynomial = np.zeros(len(simplex)), np.zeros(size), np.zeros(m + 2)
    points, seasons, totals = np.zeros((size, WIDTH)), np.zeros((m, WIDTH)), np.zeros((1, WIDTH))
    best = _nelder_mead(
        _Search(z, damped, simplex, values, vertex_sum, shares, points, seasons, totals, polynomial)
    )
    return simplex[best], values[best]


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
