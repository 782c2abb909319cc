"""Measure how the time stamps of many series lie on a scale, and keep each series' reading."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from fforma.arrays import BoolArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.scales import Clock, Scale
from fforma.data.calendars.times import TimeKind
from fforma.data.calendars.units import DAY, weekday_of

_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Stamps:
    """The distinct, rising time stamps of some series, laid end to end. None is empty.

    `series` are their numbers in the panel. The reductions return one value per series.
    """

    series: IntArray
    lengths: IntArray
    ticks: IntArray
    wall: IntArray

    def __len__(self) -> int:
        return len(self.series)

    @cached_property
    def firsts(self) -> IntArray:
        return offsets_of(self.lengths)[:-1]

    @cached_property
    def lasts(self) -> IntArray:
        return self.firsts + self.lengths - 1

    def take(self, chosen: Any) -> Self:
        """The series picked by a mask, or by rising indices."""
        lengths = self.lengths[chosen]
        if len(lengths) == len(self):
            return self
        rows = ranges(self.firsts[chosen], lengths)
        ticks = self.ticks[rows]
        wall = ticks if self.wall is self.ticks else self.wall[rows]
        return type(self)(self.series[chosen], lengths, ticks, wall)

    def on(self, scale: Scale) -> IntArray:
        return self.wall if scale.on_wall else self.ticks

    def spread(self, per_series: Any) -> Any:
        return np.repeat(per_series, self.lengths)

    def reduce(self, operation: np.ufunc, values: Any) -> Any:
        return operation.reduceat(values, self.firsts)

    def all(self, flags: BoolArray) -> BoolArray:
        return self.reduce(np.logical_and, flags)

    def count(self, flags: BoolArray) -> IntArray:
        return np.add.reduceat(flags, self.firsts, dtype=np.int64)

    def gaps(self, numbers: IntArray, first: int = 0) -> IntArray:
        """Each number less the one before it, with `first` at the start of each series."""
        gaps = np.empty_like(numbers)
        np.subtract(numbers[1:], numbers[:-1], out=gaps[1:])
        gaps[self.firsts] = first
        return gaps

    def smallest_gap(self, numbers: IntArray) -> IntArray:
        return self.reduce(np.minimum, self.gaps(numbers, _NEVER))

    def median(self, values: IntArray) -> IntArray:
        """The lower median."""
        order = np.lexsort((values, owners_of(self.lengths)))
        return values[order[self.firsts + (self.lengths - 1) // 2]]

    def typical_gap(self, numbers: IntArray) -> IntArray:
        return self.median(self.gaps(numbers, _NEVER))

    def weekdays(self) -> IntArray:
        """The bit mask of the weekdays that occur."""
        return self.reduce(np.bitwise_or, 1 << weekday_of(self.wall))


class Fit(NamedTuple):
    """How each series lies on a scale. Where it is not `exact`, the rest means little."""

    stamps: Stamps
    scale: Scale
    exact: BoolArray
    starts: IntArray
    spans: IntArray
    steps: IntArray
    smallest_gaps: IntArray
    shifts: IntArray

    @property
    def points(self) -> IntArray:
        """The length of each series once its gaps are filled."""
        return self.spans // self.steps + 1

    def with_step(self, step: int) -> "Fit":
        exact = self.exact & ((self.steps % step == 0) | (self.spans == 0))
        return self._replace(exact=exact, steps=np.full_like(self.steps, step))


def fit_scale(stamps: Stamps, scale: Scale) -> Fit:
    """Fit each series with the longest step that meets all its stamps."""
    moments = stamps.on(scale)
    numbers = scale.numbers(moments)
    smallest_gaps = stamps.smallest_gap(numbers)
    exact = smallest_gaps > 0
    shifts = np.zeros(len(stamps), dtype=np.int64)
    if not isinstance(scale, Clock):
        rest = moments - scale.ticks(numbers)
        shifts = rest[stamps.firsts]
        exact &= stamps.all(rest == stamps.spread(shifts))
        exact &= (shifts >= 0) & (shifts < getattr(scale, "slot", DAY))
    starts = numbers[stamps.firsts]
    steps = np.maximum(stamps.reduce(np.gcd, stamps.gaps(numbers)), 1)
    spans = numbers[stamps.lasts] - starts
    return Fit(stamps, scale, exact, starts, spans, steps, smallest_gaps, shifts)


class Readings:
    """The best reading so far of every series in a panel.

    Attributes
    ----------
    points
        The length of a series once its gaps are filled.
    shows_step
        Two neighbouring stamps are just one step apart.
    moved
        The stamps only lie near the calendar's.
    """

    def __init__(self, count: int) -> None:
        self.scales: list[Scale] = []
        self.scale_of, self.starts, self.steps, self.shifts, self.slacks, self.points = np.zeros(
            (6, count), dtype=np.int64
        )
        self.shows_step, self.moved = np.zeros((2, count), dtype=bool)

    def adopt(self, fit: Fit, chosen: BoolArray | bool = True) -> BoolArray:
        """Take `fit` for those chosen series that it meets exactly, and return them."""
        chosen = fit.exact & chosen
        if not chosen.any():
            return chosen
        if fit.scale not in self.scales:
            self.scales.append(fit.scale)
        series = fit.stamps.series[chosen]
        self.scale_of[series] = self.scales.index(fit.scale)
        self.starts[series] = fit.starts[chosen]
        self.steps[series] = fit.steps[chosen]
        self.shifts[series] = fit.shifts[chosen]
        self.slacks[series] = fit.steps[chosen] // 2
        self.points[series] = fit.points[chosen]
        self.shows_step[series] = (fit.smallest_gaps == fit.steps)[chosen]
        self.moved[series] = False
        return chosen

    def on(self, *scales: Scale | type) -> BoolArray:
        """Which series are on one of these scales, or kinds of scale."""
        found = [scale in scales or type(scale) in scales for scale in self.scales]
        return np.array(found)[self.scale_of]

    def calendar(self, kind: TimeKind) -> RegularCalendar:
        used, scale_of = np.unique(self.scale_of, return_inverse=True)
        scales = tuple(self.scales[index] for index in used)
        return RegularCalendar(
            kind, scales, scale_of, self.starts, self.steps, self.shifts, self.slacks
        )
