"""Finds the values of regressors, and the holidays, that have always come with a zero."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from fforma.arrays import BoolArray, FloatArray
from fforma.preparation.effects.scales import RARE_ZEROS
from fforma.preparation.effects.terms import Cause

# A closed shop may still book a stray sale.
_SHARE_OF_ZEROS = 0.97
# The zeros must be at most this likely to have fallen there by chance.
_CHANCE = 1e-3
_FEWEST_CYCLES = 14
_SHORTEST_PAUSE = 5

# A cause's name, and the value of it that means closed.
Closure = tuple[str, float]


def possible_closures(causes: Sequence[Cause]) -> Iterator[tuple[Closure, BoolArray]]:
    """Each value that could mean closed, and the points that have it."""
    for cause in causes:
        for value in {"number": (0.0,), "flag": (0.0, 1.0), "holiday": (1.0,)}[cause.kind]:
            yield (cause.name, value), cause.values == value


def find_closures(
    y: FloatArray, causes: Sequence[Cause], presumed: Collection[Closure] = ()
) -> dict[Closure, BoolArray]:
    """Each closure, and the points of the history and the horizon at which it holds.

    The closure that explains most zeros is taken first, and another must rest on the zeros that
    are left. So a holiday on which the shop was closed anyway does not close it when it opens.
    A `presumed` closure, known from other series, holds unless this series contradicts it.
    """
    zero, left = y == 0, ~np.isnan(y)
    if not zero.any() and not presumed:
        return {}
    possible = {}
    for closure, holds in possible_closures(causes):
        seen = zero[holds[: len(y)] & left]
        if holds.any() and seen.sum() >= _SHARE_OF_ZEROS * len(seen):
            possible[closure] = holds
    holidays = {cause.name for cause in causes if cause.kind == "holiday"}
    found = {}
    while possible:
        best = max(possible, key=lambda key: (possible[key][: len(y)] & left).sum())
        chosen, choices = [best], 1
        if best[0] in holidays:
            # A holiday comes but once a year, so those that were closed vouch for each other.
            seen = (key for key, holds in possible.items() if (holds[: len(y)] & left).any())
            chosen = [key for key in seen if key[0] in holidays] or chosen
            choices = math.comb(len(holidays), len(chosen))
        tried = {key: possible.pop(key) for key in chosen}
        holds = np.any(list(tried.values()), axis=0)[: len(y)]
        inside, outside = holds & left, ~holds & left
        if choices * _usual_share_of_zeros(zero, inside, outside) ** inside.sum() > _CHANCE:
            tried = {key: holds for key, holds in tried.items() if key in presumed}
        for key, holds in tried.items():
            if (left & ~holds[: len(y)]).any():
                found[key], left = holds, left & ~holds[: len(y)]
    return found


def _usual_share_of_zeros(zero: BoolArray, inside: BoolArray, outside: BoolArray) -> float:
    """How common zeros are elsewhere, or just beside these points if they are commoner there."""
    beside = outside & (np.roll(inside, 1) | np.roll(inside, -1))
    overall = (zero[outside].sum() + 1) / (outside.sum() + 2)
    return max(overall, zero[beside].sum() / (beside.sum() + 1))


def without_pauses(y: FloatArray, causes: Sequence[Cause]) -> FloatArray:
    """`y` with NaN in long runs of zeros during which no regressor is recorded to change.

    In a series that is otherwise seldom zero, they are no evidence, and would spoil its scale.
    """
    zero = y == 0
    if np.count_nonzero(zero) < _SHORTEST_PAUSE:
        return y
    still = np.append(False, zero[1:] & zero[:-1])
    for cause in causes:
        if cause.kind != "holiday":
            still[1:] &= ~(np.abs(np.diff(cause.values[: len(y)])) > 0)
    runs = np.cumsum(~still)
    paused = np.bincount(runs)[runs] >= _SHORTEST_PAUSE
    is_sparse = np.count_nonzero(zero & ~paused) > RARE_ZEROS * len(y) + 2
    return y if is_sparse else np.where(paused, np.nan, y)


def idle_places(y: FloatArray, size: int, period: int) -> BoolArray:
    """The points whose place in the season has always been zero, such as a solar farm's nights."""
    if y.all():
        return np.zeros(size, dtype=bool)
    seen = np.flatnonzero(~np.isnan(y))
    counts = np.bincount(seen % period, minlength=period)
    active = np.bincount(seen % period, y[seen] != 0, period)
    idle = (active == 0) & (counts >= _FEWEST_CYCLES)
    busy = active.sum() > 0.5 * counts[~idle].sum()
    return np.resize(idle & busy, size)
