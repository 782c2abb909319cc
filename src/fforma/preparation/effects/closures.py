"""Finds the values of regressors, and the holidays, that have always come with a zero."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.preparation.effects.problems import Problem
from fforma.preparation.effects.scales import RARE_ZEROS
from fforma.preparation.effects.terms import Cause

# The zeros must be at most this likely to have fallen there by chance.
_CHANCE = 1e-3
_FEWEST_CYCLES = 14
_SHORTEST_PAUSE = 5

# A cause's name, and the value of it that means closed.
Closure = tuple[str, float]


class Openings(NamedTuple):
    """When a series is closed, and what is left of it to estimate effects from.

    Attributes
    ----------
    closures, closed
        The points of the history and the horizon at which each closure holds, and those at which
        any does or the series is always idle.
    evidence
        The history with NaN where it is closed, paused or not yet launched.
    """

    closures: dict[Closure, BoolArray]
    closed: BoolArray
    evidence: FloatArray


def openings_of(problem: Problem, presumed: Collection[Closure] = ()) -> Openings:
    y, size, seasons = problem.y, len(problem.y) + problem.horizon, problem.seasons
    y = np.where(np.logical_or.accumulate(np.abs(y) > 0), y, np.nan)
    # A night without sales is no pause.
    pause = seasons.short if seasons.long > seasons.short else _SHORTEST_PAUSE
    closures = _closures(y, problem.causes, presumed, pause)
    closed = np.any(
        [_idle_places(y, size, seasons.long, _FEWEST_CYCLES), *closures.values()], axis=0
    )
    y[closed[: len(y)]] = np.nan
    # In a series that is otherwise seldom zero, pauses and off seasons would spoil the scale.
    # An off season is a little longer in some years than the part that is always idle.
    gaps, idle = _gaps(y)[0], _idle_places(y, len(y), seasons.long, 2)
    runs = _runs_of_zeros(y)
    paused = (runs >= pause) | (np.isin(gaps, gaps[idle]) & (y == 0))
    if np.count_nonzero((y == 0) & ~paused) <= RARE_ZEROS * np.count_nonzero(np.abs(y) > 0) + 2:
        y[paused] = np.nan
    else:
        y[runs >= max(pause, _too_long_for_chance(y))] = np.nan
    return Openings(closures, closed, y)


def _gaps(y: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each value other than zero opens a gap. These are each point's gap, and each gap's zeros."""
    gaps = np.cumsum(np.abs(y) > 0, dtype=np.int64)
    return gaps, np.bincount(gaps, y == 0).astype(float)


def _runs_of_zeros(y: FloatArray) -> FloatArray:
    """At each zero, how many there are in its gap."""
    gaps, zeros = _gaps(y)
    return zeros[gaps] * (y == 0)


def _too_long_for_chance(y: FloatArray) -> float:
    """The shortest run of zeros that the shorter runs cannot explain, as in a delisting.

    A column that stands still meanwhile would otherwise seem to be the cause of all sales.
    """
    runs = np.sort(_gaps(y)[1][1:])
    shorter = np.arange(len(runs))
    # The chance of a longer geometric run, when its rate is known only from the shorter ones.
    zeros = np.cumsum(runs) - runs + 1
    chances = (len(runs) - shorter) * (zeros / (zeros + runs)) ** shorter
    unlikely = (chances < _CHANCE) & (shorter >= len(runs) / 2) & (runs > np.roll(runs, 1))
    return float(runs[unlikely].min(initial=np.inf))


def possible_closures(causes: Sequence[Cause]) -> Iterator[tuple[Closure, BoolArray]]:
    """Each value that could mean closed, and the points that have it."""
    for cause in causes:
        for value in {"number": (0.0,), "flag": (0.0, 1.0), "holiday": (1.0,)}[cause.kind]:
            yield (cause.name, value), cause.values == value


def _closures(
    y: FloatArray, causes: Sequence[Cause], presumed: Collection[Closure], pause: int
) -> dict[Closure, BoolArray]:
    """Each closure, and the points of the history and the horizon at which it holds.

    The closure that explains most zeros is taken first, and another must rest on the zeros that
    are left. So a holiday on which the shop was closed anyway does not close it when it opens.
    A `presumed` closure, known from other series, holds unless this series contradicts it.
    """
    zero, left = y == 0, ~np.isnan(y)
    if not zero.any() and not presumed:
        return {}
    # However long a pause is, it does not outvote the sales that were made.
    possible, votes = {}, np.minimum(pause / np.maximum(_runs_of_zeros(y), 1), 1) * left
    for closure, holds in possible_closures(causes):
        seen = votes * holds[: len(y)]
        if holds.any() and seen[~zero].sum() <= RARE_ZEROS * seen.sum():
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


def _idle_places(y: FloatArray, size: int, period: int, cycles: int) -> BoolArray:
    """The points whose place in the season has always been zero, such as a solar farm's nights."""
    if y.all():
        return np.zeros(size, dtype=bool)
    seen = np.flatnonzero(~np.isnan(y))
    counts = np.bincount(seen % period, minlength=period)
    active = np.bincount(seen % period, y[seen] != 0, period)
    idle = (active == 0) & (counts >= cycles)
    busy = active.sum() > 0.5 * counts[~idle].sum()
    return np.resize(idle & busy, size)
