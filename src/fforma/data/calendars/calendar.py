"""The calendar of a panel that was read: each series on its own scale, with its own step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.data.calendars.business import WeekPeriods
from fforma.data.calendars.scales import (
    ELAPSED,
    Clock,
    Frequency,
    OpenSeason,
    OpenTimes,
    Scale,
    season_and_horizon,
)
from fforma.data.calendars.times import TimeKind, Times
from fforma.data.calendars.units import tabulated
from fforma.errors import InputError


@dataclass(frozen=True, eq=False)
class RegularCalendar:
    """Point `k` of series `i` is at `scale.ticks(starts[i] + k * steps[i]) + shifts[i]`.

    Attributes
    ----------
    scale_of
        Each series' index into `scales`.
    shifts
        The time of day, on scales that number whole days.
    slacks
        How far before a point a stamp may lie and still count as that point, in the scale's
        numbers: half a step to round to the nearest point, 0 to take the period that it falls in.
    """

    kind: TimeKind
    scales: tuple[Scale, ...]
    scale_of: IntArray
    starts: IntArray
    steps: IntArray
    shifts: IntArray
    slacks: IntArray

    @classmethod
    def of_integers(cls, starts: IntArray, steps: IntArray) -> Self:
        zeros = np.zeros(len(starts), dtype=np.int64)
        return cls(TimeKind(), (ELAPSED,), zeros, starts, steps, zeros, zeros)

    def take(self, indices: IntArray) -> Self:
        """The calendar of some of the series."""
        fields = ("scale_of", "starts", "steps", "shifts", "slacks")
        return replace(self, **{name: getattr(self, name)[indices] for name in fields})

    def advanced(self, points: IntArray) -> Self:
        """The calendar whose series start so many points later."""
        return replace(self, starts=self.starts + points * self.steps)

    def stamps(self, series: IntArray, positions: IntArray) -> pd.Index:
        """Time stamps of positions in series: 0 is the first point, and the future is allowed."""
        return self.kind.index(self.ticks(series, positions))

    def ticks(self, series: IntArray, positions: IntArray) -> IntArray:
        """`stamps` as ticks."""
        starts, steps = self.starts[series], self.steps[series]
        if np.abs(starts + positions * steps.astype(float)).max(initial=0) >= 2.0**63:
            raise InputError("The time stamps would grow too large. Choose a shorter --horizon.")
        ticks = starts + positions * steps
        for scale, rows in self._by_scale(series):
            moments = scale.ticks(ticks[rows]) + self.shifts[series[rows]]
            ticks[rows] = self.kind.from_wall(moments) if scale.on_wall else moments
        return ticks

    def wall_times(self, series: IntArray, positions: IntArray) -> IntArray | None:
        """What the local clock shows there, in microseconds since 1970; None without dates."""
        if not self.kind.is_dated:
            return None
        wall = self.steps[series] * positions
        wall += self.starts[series]
        for scale, rows in self._by_scale(series):
            moments = wall[rows] if isinstance(scale, Clock) else tabulated(scale.ticks, wall[rows])
            if self.shifts.any():
                moments = moments + self.shifts[series[rows]]
            if isinstance(scale, OpenTimes) and scale.clock is not None:
                wall[rows] = scale.clock.shows(moments)
            else:
                wall[rows] = moments if scale.on_wall else self.kind.to_wall(moments)
        return wall

    def positions(self, series: IntArray, times: Times) -> IntArray:
        """The position in its series of each time stamp."""
        numbers = (self.slacks - self.starts)[series]
        for scale, rows in self._by_scale(series):
            numbers[rows] += scale.numbers(times.on(scale)[rows])
        numbers //= self.steps[series]
        return numbers

    def points_until(self, ends: Times) -> IntArray:
        """How many of each series' points lie no later than its end, or the one for all."""
        everyone = np.arange(len(self.starts))
        ends = ends.take(everyone % len(ends.ticks))
        lasts = self.positions(everyone, ends)
        return lasts + (self.ticks(everyone, lasts) <= ends.ticks)

    def step_lengths(self, series: IntArray, positions: IntArray) -> IntArray:
        """The ticks from each point to the nearer of its neighbours."""
        before, at, after = (self.ticks(series, positions + by) for by in (-1, 0, 1))
        return np.minimum(at - before, after - at)

    def is_closed(self, series: IntArray, times: Times) -> BoolArray:
        """Which time stamps lie in hours, days or months that their series skips."""
        closed = np.zeros(len(series), dtype=bool)
        if self.on(OpenTimes, OpenSeason).any():
            for scale, rows in self._by_scale(series):
                if isinstance(scale, OpenTimes | OpenSeason):
                    closed[rows] = scale.is_closed(times.on(scale)[rows])
        return closed

    def on(self, *kinds: type) -> BoolArray:
        """Which series are on these kinds of scale."""
        return np.array([isinstance(scale, kinds) for scale in self.scales])[self.scale_of]

    @property
    def slot_lengths(self) -> IntArray:
        """The ticks in a step, or in a slot of the opening times; 0 on other scales."""
        slots = np.array([getattr(scale, "slot", 0) for scale in self.scales])
        return np.where(self.on(Clock), self.steps, slots[self.scale_of])

    def period_weeks(self, series: IntArray, positions: IntArray) -> FloatArray | None:
        """The weeks in each period of a calendar such as 4-4-5, else NaN; None if there is none."""
        if not self.on(WeekPeriods).any():
            return None
        weeks = np.full(len(series), np.nan)
        for (at, step), rows in groups(self.scale_of[series], self.steps[series]):
            if isinstance(scale := self.scales[at], WeekPeriods):
                numbers = self.starts[series[rows]] + positions[rows] * step
                weeks[rows] = scale.weeks_in(numbers, step)
        return weeks

    def seasons_and_horizons(self) -> IntArray:
        """A row per series: the usual season length and horizon of its frequency."""
        usual = np.empty((len(self.starts), 2), dtype=np.int64)
        for (scale, step), series in groups(self.scale_of, self.steps):
            usual[series] = season_and_horizon(Frequency(self.scales[scale], step))
        return usual

    def _by_scale(self, series: IntArray) -> Iterator[tuple[Scale, Any]]:
        if len(self.scales) == 1:
            yield self.scales[0], slice(None)
        else:
            for (scale,), rows in groups(self.scale_of[series]):
                yield self.scales[scale], rows


def groups(*keys: IntArray) -> Iterator[tuple[tuple[int, ...], IntArray]]:
    """Each distinct combination of keys, with the indices that have it."""
    if not len(keys[0]):
        return
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    for indices in np.split(order, np.flatnonzero(changes) + 1):
        yield tuple(int(key[indices[0]]) for key in keys), indices
