"""Choose the model and the search that suit a series' length. Symbols are as in `model`."""

import math
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.holt_winters.model import (
    HIGHEST_PHI,
    HIGHEST_RATE,
    LEVEL,
    LOWEST_PHI,
    LOWEST_RATE,
    PHI,
    guess_states,
)
from fforma.numerics.holt_winters.search import compass_search, simplex_search

# To have their initial states estimated, series need more points than this and a season.
_SHORT = 8
_FIRST_PHI = LOWEST_PHI + 0.99 * (HIGHEST_PHI - LOWEST_PHI)


class Rates(NamedTuple):
    """The smoothing of level, slope and season. Gamma is NaN if no season was fitted."""

    alpha: float
    beta: float
    gamma: float


def _part_way(share: float, highest: float) -> float:
    return LOWEST_RATE + share * (highest - LOWEST_RATE)


def _aicc(squares: float, k: int, n: int) -> float:
    return n * math.log(squares) + 2 * k * n / (n - k - 1)


def _best_by_aicc(z: FloatArray, m: int) -> FloatArray:
    n, start = len(z), guess_states(z, m)
    alpha = _part_way(0.2 / m, HIGHEST_RATE)
    start[:PHI] = alpha, _part_way(0.1, alpha), _part_way(0.05, 1 - alpha) if m > 1 else 0.0
    start[PHI] = _FIRST_PHI
    plain, plain_squares, damped, damped_squares = simplex_search(z, start)
    k = 5 + (m if m > 1 else 0)
    return plain if _aicc(plain_squares, k, n) <= _aicc(damped_squares, k + 1, n) else damped


def _classical(z: FloatArray, m: int) -> FloatArray:
    """Holt and Winters' own method, whose states are read off the first two cycles."""
    level = z[:m].sum() / m
    slope = (z[m : 2 * m].sum() / m - level) / m
    point = np.empty(LEVEL + m + 1)
    point[: LEVEL + 2] = 0.3, 0.1, 0.1 if m > 1 else 0.0, 1.0, level, slope
    point[LEVEL + 2 :] = z[1:m] - level
    compass_search(z, point)
    return point


def smoothing_rates(z: FloatArray, m: int) -> Rates:
    """The rates of ETS(A,A,A), or of ETS(A,A,N) if `m` is 1, damped or not by AICc.

    `z` is standardised and has two or more points. As in R, a very short series gets the classical
    method instead, without its season unless it has two cycles.
    """
    if len(z) > _SHORT + (m if m > 1 else 0):
        point = _best_by_aicc(z, m)
    else:
        m = m if len(z) >= 2 * m else 1
        point = _classical(z, m)
    alpha, beta, gamma = point[:PHI].tolist()
    return Rates(alpha, beta, gamma if m > 1 else math.nan)
