"""The additive model of Hyndman, Koehler, Ord and Snyder (2008, sections 2.6 and 10.2).

With the one-step error e, the level gains alpha e, the slope (damped by phi) gains beta e, and the
season of length m gains gamma e. A point holds these rates and the initial states. `points` has one
point per column, and all its columns are run side by side.
"""

import math

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled
from fforma.numerics.lanes import INNER, load, spread, store
from fforma.numerics.linalg import least_squares, roots_lie_outside

# The seasonal states of places 2..m follow SEASON; that of place 1 makes their sum 0.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASON = range(7)

LOWEST_RATE, HIGHEST_RATE = 1e-4, 0.9999
LOWEST_PHI, HIGHEST_PHI = 0.8, 0.98


@compiled(**INNER)
def sum_squared_errors(
    z: FloatArray, points: FloatArray, seasons: FloatArray, totals: FloatArray
) -> None:
    """Fill the one row of `totals`. `seasons` is scratch with m rows."""
    m = len(seasons)
    first_season = spread(0.0)
    for place in range(1, m):
        store(seasons, place, 0, load(points, SEASON + place - 1, 0))
        first_season -= load(seasons, place, 0)
    store(seasons, 0, 0, first_season)
    # Carrying the next step's slope and trend keeps the chain of dependent operations short.
    gamma, phi = load(points, GAMMA, 0), load(points, PHI, 0)
    slope = phi * load(points, SLOPE, 0)
    trend = load(points, LEVEL, 0) + slope
    slope_gain = phi * load(points, BETA, 0)
    trend_gain = load(points, ALPHA, 0) + slope_gain
    total, place = spread(0.0), 0
    for t in range(len(z)):
        error = z[t] - trend
        if m > 1:
            season = load(seasons, place, 0)
            error = (z[t] - season) - trend
            store(seasons, place, 0, season + gamma * error)
            place = place + 1 if place + 1 < m else 0
        total += error * error
        slope *= phi
        trend, slope = (trend + slope) + trend_gain * error, slope + slope_gain * error
    store(totals, 0, 0, total)


@compiled(**INNER)
def is_allowed(points: FloatArray, lane: int, damped: bool, c: FloatArray) -> bool:
    """Whether the rates are in their usual ranges, and old errors fade. `c` is m + 2 of scratch."""
    m = len(c) - 2
    alpha, beta = points[ALPHA, lane], points[BETA, lane]
    gamma, phi = points[GAMMA, lane], points[PHI, lane]
    if not LOWEST_RATE <= beta <= alpha <= HIGHEST_RATE:
        return False
    if damped and not LOWEST_PHI <= phi <= HIGHEST_PHI:
        return False
    if m == 1:
        return True
    if not LOWEST_RATE <= gamma <= 1.0 - alpha:
        return False
    for j in range(2, m + 1):
        c[j] = alpha + beta - alpha * phi
    c[1], c[m + 1] = alpha + beta - phi, phi * (1.0 - alpha - gamma)
    c[m] += gamma - 1.0
    return roots_lie_outside(c, m + 1)


@compiled
def _classical_season(z: FloatArray, m: int) -> FloatArray:
    """Each place's mean distance from a centred moving average, less the mean over places."""
    season, reach, overall = np.zeros(m), m // 2, 0.0
    for place in range(m):
        times = range(place if place >= reach else place + m, len(z) - reach, m)
        for t in times:
            window = 0.0 if m % 2 else -0.5 * (z[t - reach] + z[t + reach])
            for j in range(t - reach, t + reach + 1):
                window += z[j]
            season[place] += (z[t] - window / m) / len(times)
        overall += season[place] / m
    for place in range(m):
        season[place] -= overall
    return season


@compiled
def guess_states(z: FloatArray, m: int) -> FloatArray:
    """A point with no rates yet: a classical season, and a line through the first adjusted values.

    With fewer than three cycles, the line is fitted to all values along with one harmonic.
    """
    few_cycles = m > 1 and len(z) < 3 * m
    season = np.zeros(m) if few_cycles or m == 1 else _classical_season(z, m)
    rows = np.zeros((5, len(z) if few_cycles else min(max(10, 2 * m), len(z))))
    for t in range(rows.shape[1]):
        rows[0, t], rows[1, t], rows[4, t] = 1.0, t + 1.0, z[t] - season[t % m]
        if few_cycles:
            angle = 2.0 * math.pi * t / m
            rows[2, t], rows[3, t] = math.cos(angle), math.sin(angle) if m > 2 else 0.0
    line = np.empty(4)
    least_squares(rows, line)
    point = np.zeros(SEASON + m - 1)
    point[LEVEL], point[SLOPE] = line[0], line[1]
    for place in range(1, m):
        residual = z[place] - line[0] - line[1] * (place + 1)
        point[SEASON + place - 1] = residual if few_cycles else season[place]
    return point
