"""The shapes that an effect may take, as columns for a regression."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray
from fforma.preparation.effects.whitening import MANY_CYCLES, Seasons

_KNOTS = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
_HARMONICS = 2
# A number is held within this share of the width of its past range beyond that range.
_REACH = 0.5

Kind = Literal["flag", "number", "holiday"]


class Cause(NamedTuple):
    """A regressor, one category of a regressor, or a holiday, over the history and the horizon.

    Attributes
    ----------
    values
        From 0 to 1 for a flag or a holiday. NaN where missing.
    around
        For a holiday, rows like `values` for the days or periods next to it, nearest first.
    since
        For a holiday, a row with the days or weeks since its first day, which are negative before
        it and NaN far from it, and a row that numbers the dates of the year likewise.
    """

    name: str
    kind: Kind
    values: FloatArray
    around: FloatArray | None = None
    since: FloatArray | None = None


class Group(NamedTuple):
    """Terms that share a penalty: a row each, with a column per point. `cause` is an index."""

    cause: int
    shape: str
    rows: FloatArray
    delay: int = 0


class Straight(NamedTuple):
    """A cause as one term: `(values - median) / unit`, or the same of their logarithms.

    `reach` is how far the values may lie outside their past range. `beyond` is how far the plan
    does, in units, wherever no other series has shown what that does.
    """

    term: FloatArray
    beyond: FloatArray
    unit: float = 1.0
    logged: bool = False
    reach: float = 1.0


class Belief(NamedTuple):
    """What one unit of a straight term adds to a series' logarithm, and that term's reach."""

    mean: float
    variance: float
    reach: float


# A cause's name, and whether it enters by its logarithm.
TermKey = tuple[str, bool]


def carried(values: FloatArray) -> FloatArray:
    """Each gap filled by the value before it, or at the start by the first value."""
    present = ~np.isnan(values)
    if present.all():
        return values
    latest = np.maximum.accumulate(np.where(present, np.arange(len(values)), present.argmax()))
    return np.nan_to_num(values[latest])


def without_habit(cause: Cause, length: int, period: int) -> Cause:
    """A flag that is in its usual state at the places in the season where it seldom is.

    That Sundays are no working days is part of the season. As a term it would be next to nothing
    once the season is removed, so that chance could give it any coefficient.
    """
    if cause.kind != "flag":
        return cause
    x = np.nan_to_num(cause.values)
    usual = float(x[:length].mean() > 0.5)
    if cycles := length // period * (length >= MANY_CYCLES * period):
        shares = x[: cycles * period].reshape(cycles, period).mean(axis=0)
        x = x - np.resize(np.where(np.abs(shares - usual) > 0.9, 1 - 2 * usual, 0), len(x))
    return cause._replace(values=x)


def straight(
    cause: Cause, known: BoolArray, priors: Mapping[TermKey, Belief], *, relative: bool
) -> Straight:
    """The plainest term of a cause, which is 0 in a flag's usual state or at a number's median.

    A number is held within half the width of its past range beyond that range. A positive number
    enters a relative effect by its logarithm, which makes the coefficient an elasticity.
    """
    if cause.kind != "number":
        x = cause.values
        seen, plan = x[: len(known)][known], x[len(known) :]
        is_new = seen.min() == seen.max() and (cause.name, False) not in priors
        return Straight(
            x - (cause.kind == "flag" and seen.mean() > 0.5), (plan != seen[0]) * is_new
        )
    x = carried(cause.values)
    seen = np.sort(x[: len(known)][known])
    rare = len(seen) // 200 + 1
    low, middle, high = seen[[rare, len(seen) // 2, -rare - 1]]
    if high > low:
        # One mistyped value must not set the range.
        low, high = max(seen[0], low - 3 * (high - low)), min(seen[-1], high + 3 * (high - low))
    else:
        low, high = seen[0], seen[-1]
    logged = bool(relative and low > 0)
    if logged:
        x = np.log(np.maximum(x, low * 1e-3))
        low, middle, high = np.log([low, middle, high])
    reach = (high - low) * _REACH if high - low > 1e-9 * abs(middle) else 0.0
    plan = x[len(known) :]
    beyond = np.abs(plan - np.clip(plan, low, high))
    if prior := priors.get((cause.name, logged)):
        reach, beyond = max(reach, prior.reach), np.maximum(beyond - prior.reach, 0)
    if not reach:
        return Straight(np.zeros(len(x)), np.sign(beyond), 1.0, logged, 0.0)
    x = (np.clip(x, low - reach, high + reach) - middle) / reach
    spread = max(float(x[: len(known)][known].std()), 0.01)
    beyond = np.minimum(beyond, 100 * reach) / (spread * reach)
    return Straight(x / spread, beyond, spread * reach, logged, reach)


def shifted(x: FloatArray, by: int) -> FloatArray:
    """The values `by` points earlier; at the ends, the nearest value."""
    return x.take(np.arange(len(x)) - by, mode="clip")


def as_seen(rows: FloatArray, known: BoolArray) -> FloatArray:
    """Terms that lag or lead their cause, each held near its own past range.

    One that rests on a single point becomes 0, since anything nearby could explain that point.
    """
    seen = np.sort(rows[:, : len(known)][:, known])
    low, middle, high = seen[:, [0, seen.shape[1] // 2, -1]].T[:, :, None]
    squares = np.square(seen - middle)
    repeats = 2 * squares.max(axis=1, keepdims=True) <= 1.001 * squares.sum(axis=1, keepdims=True)
    return repeats * np.clip(rows, low - _REACH * (high - low), high + _REACH * (high - low))


def _fading(x: FloatArray, span: float) -> FloatArray:
    """An exponentially weighted mean of the values so far."""
    return pd.Series(x).ewm(alpha=1 / span, adjust=False).mean().to_numpy()


@lru_cache(maxsize=8)
def _places(size: int, period: int) -> FloatArray:
    """Rows that tell the places of a cycle apart: one each if they are few, or else waves."""
    if period <= 7:
        cycle = np.eye(period) - 1 / period
    else:
        angles = np.outer(np.arange(1, _HARMONICS + 1), np.arange(period)) * (2 * np.pi / period)
        cycle = np.vstack([np.cos(angles), np.sin(angles)])
    return np.tile(cycle, size // period + 1)[:, :size]


def _bends(x: FloatArray, known: BoolArray) -> FloatArray:
    """Hinges at quantiles of the past's distinct values, each 0 on the side of the median."""
    seen = np.unique(x[: len(known)][known])
    inner = {seen[int(share * len(seen))] for share in _KNOTS} - {seen[0], seen[-1]}
    knots = np.array(sorted(inner))[:, None]
    return np.maximum(np.where(knots < 0, -1, 1) * (x - knots), 0)


def regressor_shapes(
    kind: Kind, x: FloatArray, known: BoolArray, seasons: Seasons, age: FloatArray
) -> Iterator[tuple[str, FloatArray]]:
    """The ways in which a regressor's effect may depart from a straight line."""
    size, count = len(x), known.sum()
    if kind == "number":
        yield "curve", _bends(x, known)
    by_place = 1 < seasons.short <= count / 8
    if by_place:
        places = _places(size, seasons.short)
        yield "season", x * places
    if seasons.long > seasons.short:
        yield "drift", x[None] * age
        spans = (seasons.short / 8 + 1, float(seasons.short))
        yield "lasting", as_seen(np.array([_fading(x, span) for span in spans]), known)
        if kind == "number":
            bent = np.abs(x)
            faded = np.array([_fading(bent, span) for span in spans])
            yield "lasting curve", as_seen(faded, known)
            if by_place:
                yield "curved season", bent * places
    else:
        yield "lasting", as_seen(_fading(shifted(x, 1), 4.0)[None], known)
