"""Ways of numbering moments in time, so that a regular series has evenly spaced numbers.

A moment is a count of ticks: microseconds since 1970 for dates, and the number itself for
integer time stamps. `numbers` gives the slot that holds a moment, and `ticks` is its inverse.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fforma.arrays import IntArray
from fforma.data.calendars.names import CLOCK_FREQUENCY

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH_END = 31

# Sets of weekdays are bit masks, with Monday in the lowest bit.
EVERY_DAY = 0b1111111
BUSINESS_DAYS = 0b0011111
_EPOCH_WEEKDAY = 3


def weekday_of(ticks: IntArray) -> IntArray:
    """0 for Monday, up to 6 for Sunday."""
    return (ticks // DAY + _EPOCH_WEEKDAY) % 7


def month_of(ticks: IntArray) -> IntArray:
    """Months since January 1970."""
    return (ticks // DAY).astype("M8[D]").astype("M8[M]").astype(np.int64)


def first_day_of(months: IntArray) -> IntArray:
    """Days since 1970."""
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def day_of_month(ticks: IntArray) -> IntArray:
    """From 1 to 31."""
    return ticks // DAY - first_day_of(month_of(ticks)) + 1


def tabulated(function: Callable[[IntArray], IntArray], numbers: IntArray) -> IntArray:
    """`function(numbers)`, computed once for each number where many of them repeat."""
    if not len(numbers) or 2 * (int(numbers.max()) - int(low := numbers.min())) > len(numbers):
        return function(numbers)
    return function(np.arange(low, numbers.max() + 1))[numbers - low]


def _flags(weekdays: int) -> list[int]:
    return [weekdays >> day & 1 for day in range(7)]


@dataclass(frozen=True)
class Clock:
    """Ticks themselves: as time elapses, or `on_wall` as a clock with daylight saving shows it."""

    on_wall: bool

    def numbers(self, ticks: IntArray) -> IntArray:
        return ticks

    def ticks(self, numbers: IntArray) -> IntArray:
        return numbers


@dataclass(frozen=True)
class Weekdays:
    """Some days of the week, each with `slots` evenly spaced times from `opening`."""

    weekdays: int
    slots: int = 1
    opening: int = 0
    slot: int = DAY
    on_wall = True

    def numbers(self, ticks: IntArray) -> IntArray:
        weeks, weekdays = np.divmod(ticks // DAY + _EPOCH_WEEKDAY, 7)
        ranks = np.cumsum(_flags(self.weekdays)) - 1
        days = weeks * self.weekdays.bit_count() + ranks[weekdays]
        slots = np.clip((ticks % DAY - self.opening) // self.slot, 0, self.slots - 1)
        return days * self.slots + slots

    def ticks(self, numbers: IntArray) -> IntArray:
        days, slots = np.divmod(numbers, self.slots)
        weeks, ranks = np.divmod(days, self.weekdays.bit_count())
        dates = 7 * weeks + np.flatnonzero(_flags(self.weekdays))[ranks] - _EPOCH_WEEKDAY
        return dates * DAY + self.opening + slots * self.slot


@dataclass(frozen=True)
class Months:
    """One day of each month: `day`, or the last in a shorter month, moved on to one of `weekdays`.

    From `MONTH_END` the move is backwards, which gives the last business day or the last Friday.
    """

    day: int
    weekdays: int = EVERY_DAY
    on_wall = True

    def numbers(self, ticks: IntArray) -> IntArray:
        return month_of(ticks)

    def ticks(self, numbers: IntArray) -> IntArray:
        days = _day_in(numbers, self.day)
        if self.weekdays != EVERY_DAY:
            days = np.busday_offset(
                days.astype("M8[D]"),
                0,
                roll="backward" if self.day == MONTH_END else "forward",
                weekmask=_flags(self.weekdays),
            ).astype(np.int64)
        return days * DAY


@dataclass(frozen=True)
class HalfMonths:
    """Two days of each month."""

    first: int
    second: int
    on_wall = True

    def numbers(self, ticks: IntArray) -> IntArray:
        months = month_of(ticks)
        return 2 * months + (ticks // DAY >= _day_in(months, self.second))

    def ticks(self, numbers: IntArray) -> IntArray:
        months, halves = np.divmod(numbers, 2)
        return _day_in(months, np.where(halves, self.second, self.first)) * DAY


def _day_in(months: IntArray, day: int | IntArray) -> IntArray:
    first = first_day_of(months)
    if np.all(day <= 28):
        return first + day - 1
    return np.minimum(first + day, first_day_of(months + 1)) - 1


Scale = Clock | Weekdays | Months | HalfMonths
ELAPSED = Clock(on_wall=False)
WALL = Clock(on_wall=True)


class Frequency(NamedTuple):
    """Every `step`-th number of a scale."""

    scale: Scale
    step: int


_NAMED = {
    "yearly": Frequency(Months(1), 12),
    "half-yearly": Frequency(Months(1), 6),
    "quarterly": Frequency(Months(1), 3),
    "monthly": Frequency(Months(1), 1),
    "weekly": Frequency(WALL, WEEK),
    "daily": Frequency(WALL, DAY),
    "business-daily": Frequency(Weekdays(BUSINESS_DAYS), 1),
    "hourly": Frequency(ELAPSED, HOUR),
}
_CLOCK_UNITS = {"s": SECOND, "min": MINUTE, "h": HOUR}

# Season length and horizon, by the number of months or days in a step.
_BY_MONTHS = {1: (12, 18), 2: (6, 12), 3: (4, 8), 4: (3, 6), 6: (2, 6)}
_BY_DAYS = {1: (7, 14), 7: (52, 13), 14: (26, 13), 28: (13, 13), 364: (1, 6)}
USUAL_DAY_STEPS = tuple(_BY_DAYS)
_WITHOUT_SEASON = (1, 12)
_LONGEST_CLOCK_SEASON = 288


def named_frequency(name: str) -> Frequency:
    """The frequency for a value of `--frequency`."""
    if match := CLOCK_FREQUENCY.fullmatch(name):
        return Frequency(ELAPSED, int(match[1]) * _CLOCK_UNITS[match[2]])
    return _NAMED[name]


def season_and_horizon(frequency: Frequency) -> tuple[int, int]:
    """The usual season length and horizon of dates with this frequency."""
    scale, step = frequency
    if isinstance(scale, Months):
        return _BY_MONTHS.get(step, (1, 6))
    if isinstance(scale, HalfMonths):
        return 24, 24
    if isinstance(scale, Weekdays) and scale.slots == 1:
        return scale.weekdays.bit_count(), 2 * scale.weekdays.bit_count()
    if isinstance(scale, Weekdays):
        if scale.slots <= _LONGEST_CLOCK_SEASON:
            return scale.slots, 2 * scale.slots
        step = scale.slot
    if step % DAY == 0:
        return _BY_DAYS.get(step // DAY, _WITHOUT_SEASON)
    for cycle in (DAY, HOUR, MINUTE, SECOND):
        if cycle % step == 0 and 1 < cycle // step <= _LONGEST_CLOCK_SEASON:
            return cycle // step, 2 * cycle // step
    return _WITHOUT_SEASON
