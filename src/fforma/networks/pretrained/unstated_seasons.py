"""Finding the season of a series that has neither dates nor a stated season."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.jit import compiled

_USUAL_SEASONS = (4, 5, 7, 12, 24, 48, 52, 96, 144, 288)
_FEWEST_CYCLES, _MOST_CYCLES, _POINTS = 3, 8, 400
# Noise gets this far, in standard deviations, about once in ten thousand times.
_CLEAR = 3.7
_ROUNDING = 1e-9


@compiled
def _surprises(y: FloatArray) -> FloatArray:
    """What a straight line and the point before leave of each point, without extremes."""
    time = np.arange(len(y)) - (len(y) - 1) / 2
    rest = y - y.mean() - time * (time * y).sum() / (time * time).sum()
    memory = (rest[1:] * rest[:-1]).sum() / (rest * rest).sum()
    surprises = rest[1:] - memory * rest[:-1]
    reach = 4 * np.abs(surprises).mean()
    return np.minimum(np.maximum(surprises, -reach), reach)


@compiled
def _without_cycle(x: FloatArray, period: int) -> FloatArray:
    rest = x.copy()
    for place in range(period):
        rest[place::period] -= x[place::period].mean()
    return rest


@compiled
def _evidence(x: FloatArray, period: int) -> float:
    """The F test of equal means at all places of a cycle, as a normal deviate (Paulson, 1942)."""
    total, within = (x * x).sum(), (_without_cycle(x, period) ** 2).sum()
    ratio = (total - within) / (period - 1) / (max(within, _ROUNDING * total) / (len(x) - period))
    a, b, root = 2 / (9 * (period - 1)), 2 / (9 * (len(x) - period)), ratio ** (1 / 3)
    return ((1 - b) * root - (1 - a)) / np.sqrt(a + b * root * root)


@compiled
def unstated_season(y: FloatArray) -> int:
    """The usual season length that the last points show most clearly; 1 if none is clear."""
    best, clearest = 1, _CLEAR
    for period in _USUAL_SEASONS:
        if len(y) > _FEWEST_CYCLES * period:
            recent = y[max(len(y) - max(_MOST_CYCLES * period, _POINTS), 0) :]
            surprises = _without_cycle(_surprises(recent), 1)
            if np.abs(surprises).mean() <= _ROUNDING * np.abs(recent).mean():
                continue
            evidence = _evidence(surprises, period)
            # Two cycles always fit as well as one, so a multiple must add something of its own.
            if best > 1 and period % best == 0:
                wins = _evidence(_without_cycle(surprises, best), period) > _CLEAR
            else:
                wins = evidence > clearest
            if wins:
                best, clearest = period, evidence
    return best
