"""Puts an effect into figures and words."""

from typing import NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.preparation.effects.scales import Scale, median
from fforma.preparation.effects.terms import Cause, carried, shifted

# A number's effect is told between the means of this share of its lowest and highest values.
_ENDS = 0.1
# An effect is reported as none if it is below these shares of the level and of a typical step.
_TINY_SHARE = 0.01
_TINY_STEP = 0.5


class Finding(NamedTuple):
    """A row of the table of effects, and the positions that a plot marks for it."""

    name: str
    kind: str
    effect: float
    change: float
    text: str
    marks: IntArray | None = None

    def in_part(self, share: float) -> "Finding":
        """As far as it reaches a forecast that gives it this share. A closure always does."""
        if self.kind == "closed" or not self.change:
            return self
        text = self.text + f" ({share:.0%} of that is forecast)" * (round(share, 1) < 1)
        return self._replace(effect=share * self.effect, change=share * self.change, text=text)


class Baseline(NamedTuple):
    """A series' usual value without its effects, and whether percentages of it make sense."""

    scale: Scale
    level: float
    positive: bool
    negligible: float

    @classmethod
    def of(cls, scale: Scale, recent: FloatArray, *, positive: bool) -> Self:
        level, step = recent.mean(), np.abs(recent[1:] - recent[:-1]).sum() / len(recent)
        return cls(scale, float(level), positive, min(_TINY_SHARE * abs(level), _TINY_STEP * step))

    def between(self, start: float, end: float) -> tuple[float, float, str]:
        """The relative change, the change and its wording, from one effect to another."""
        before, after = self.scale.shift(np.full(2, self.level), np.array([start, end]))
        change = float(after - before)
        if not (self.positive and before > 0):
            return np.nan, change, f"{'+' if change > 0 else ''}{_figure(change)}"
        share = max(change / before, -1.0)
        return share, change, f"{share:+,.0%}" if abs(share) >= 0.0095 else f"{share:+.1%}"


def nothing_found(name: str, kind: str) -> Finding:
    return Finding(name, kind, 0.0, 0.0, "no effect found")


def closure_found(name: str, value: float, marks: IntArray, level: float) -> Finding:
    text = "closed" if value else "closed when 0"
    return Finding(name, "closed", -1.0, -level, text, marks)


def stretch_found(y: FloatArray, stretch: FloatArray) -> Finding:
    share = float(stretch.max() - 1)
    text = f"{share:+.0%} in the longest periods"
    return Finding("weeks in the period", "number", share, share * float(np.nanmean(y)), text)


def effect_found(
    cause: Cause, effect: FloatArray, delay: int, is_open: BoolArray, baseline: Baseline, start: int
) -> Finding:
    """Describe an effect by its means over the points at which the series is open."""
    if delay:
        moved = cause._replace(values=shifted(cause.values, delay))
        found = effect_found(moved, effect, 0, is_open, baseline, start)
        when = f"{abs(delay)} step{'s' * (abs(delay) > 1)} {'later' if delay > 0 else 'earlier'}"
        return found._replace(text=f"{found.text}, {when}") if found.change else found
    if baseline.between(effect.min(), effect.max())[1] < baseline.negligible:
        return nothing_found(cause.name, cause.kind)
    if cause.kind == "number":
        return _number_found(cause, effect[is_open], is_open, baseline)
    on = cause.values > 0
    marks, off = start + np.flatnonzero(on & is_open), ~on & is_open
    usual = _mean(effect, off) if cause.kind == "flag" else 0.0
    own = _mean(effect, on & is_open) - usual if len(marks) else 0.0
    nearby = np.where(off, effect - usual, 0.0)
    peak = nearby[np.abs(nearby).argmax()]
    if abs(peak) > 2 * abs(own) and (cause.kind == "holiday" or not len(marks)):
        share, change, text = baseline.between(usual, usual + peak)
        text = f"{baseline.between(0.0, own)[2]}, and " * bool(own) + f"up to {text} around it"
        marks = marks if len(marks) else start + np.flatnonzero(nearby)
        return Finding(cause.name, cause.kind, share, change, text, marks)
    return Finding(cause.name, cause.kind, *baseline.between(usual, usual + own), marks)


def _number_found(
    cause: Cause, effect: FloatArray, is_open: BoolArray, baseline: Baseline
) -> Finding:
    x = carried(cause.values)[is_open]
    ranked = np.sort(x)
    end = int(_ENDS * len(x))
    low, high = ranked[[end, -end - 1]] if ranked[end] < ranked[-end - 1] else ranked[[0, -1]]
    inner = ranked[[int(0.4 * len(x)), int(0.6 * len(x))]]
    bins = [x <= low, (x >= inner[0]) & (x <= inner[1]), x >= high]
    at = [_figure(median(x[chosen])) for chosen in bins]
    first, middle, last = (_mean(effect, chosen) for chosen in bins)
    share, change, text = baseline.between(first, last)
    arms = first - middle, last - middle
    if arms[0] * arms[1] > 0 and min(map(abs, arms)) > 0.2 * max(map(abs, arms)):
        left, right = baseline.between(middle, first), baseline.between(middle, last)
        share, change, _ = max(left, right, key=lambda arm: abs(arm[1]))
        text = f"{left[2]} at {at[0]} and {right[2]} at {at[2]}, against {at[1]}"
    else:
        text = f"{text} from {at[0]} to {at[2]}"
    return Finding(cause.name, cause.kind, share, change, text)


def _mean(effect: FloatArray, chosen: BoolArray) -> float:
    values = effect[chosen]
    return float(values.sum()) / max(len(values), 1)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
