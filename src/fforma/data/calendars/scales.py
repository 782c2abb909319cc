"""Ways of numbering moments in time, so that a regular series has evenly spaced numbers.

A moment is a count of ticks: microseconds since 1970 for dates, and the number itself for
integer time stamps. `numbers` gives the slot that holds a moment, and `ticks` is its inverse.
"""

from calendar import month_name
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fforma.arrays import BoolArray, IntArray, offsets_of
from fforma.data.calendars.business import NumberedPeriods, WeekPeriods
from fforma.data.calendars.names import step_of
from fforma.data.calendars.units import (
    DAY,
    EPOCH_WEEKDAY,
    HOUR,
    MINUTE,
    SECOND,
    WEEK,
    day_of_month,
    first_day_of,
    month_of,
)
from fforma.data.calendars.zones import LocalClock

MONTH_END = 31

# Sets of weekdays are bit masks, with Monday in the lowest bit.
EVERY_DAY = 0b1111111
BUSINESS_DAYS = 0b0011111
# A day of the year is coded as if every month had 31 days.
CODES_IN_A_YEAR = 12 * 31


def _flags(weekdays: int) -> list[int]:
    return [weekdays >> day & 1 for day in range(7)]


def season_code(ticks: IntArray) -> IntArray:
    """The day of the year, from 0 for 1 January to 371 for 31 December."""
    return month_of(ticks) % 12 * 31 + day_of_month(ticks) - 1


@dataclass(frozen=True)
class Clock:
    """Ticks themselves: as time elapses, or `on_wall` as a clock with daylight saving shows it."""

    on_wall: bool

    def numbers(self, ticks: IntArray) -> IntArray:
        return ticks

    def ticks(self, numbers: IntArray) -> IntArray:
        return numbers


@dataclass(frozen=True)
class OpenTimes:
    """Some of the equally long slots of the week, which may be its seven days.

    Attributes
    ----------
    flags
        A byte for each slot, which is 1 if it is open. The first starts `phase` into Monday.
    clock
        The local clock that the slots follow, if it changes. A slot that it skips has no number,
        and one that it repeats has two. Without one, the slots follow the stamps' own clock.
    """

    flags: bytes
    phase: int = 0
    clock: LocalClock | None = None

    @classmethod
    def on_days(cls, weekdays: int) -> "OpenTimes":
        return cls(bytes(_flags(weekdays)))

    @property
    def on_wall(self) -> bool:
        return self.clock is None

    @property
    def slot(self) -> int:
        return WEEK // len(self.flags)

    @property
    def points_per_cycle(self) -> int:
        """The open slots in a day, if all open days have as many, and otherwise those in a week."""
        opened = self._open
        # A day starts at opening time, since it may end after midnight.
        first = opened[np.diff(opened, prepend=opened[-1] - len(self.flags)).argmax()]
        days = np.bincount((opened - first) % len(self.flags) * self.slot // DAY)
        alike = self.slot < DAY and days.max() > 1 and np.ptp(days[days > 0]) == 0
        return int(days.max()) if alike else len(opened)

    def numbers(self, ticks: IntArray) -> IntArray:
        """A closed time counts as the last slot before it."""
        if self.clock is None:
            return self._local_numbers(ticks)
        spells = self.clock.spells(ticks)
        return self._local_numbers(ticks + self.clock.offsets[spells]) + self._spells[1][spells]

    def ticks(self, numbers: IntArray) -> IntArray:
        if self.clock is not None:
            firsts, added = self._spells
            spells = np.searchsorted(firsts, numbers, "right")
            numbers = numbers - added[spells]
        weeks, ranks = np.divmod(numbers, len(self._open))
        local = weeks * WEEK + self._open[ranks] * self.slot + self.phase - EPOCH_WEEKDAY * DAY
        return local if self.clock is None else local - self.clock.offsets[spells]

    def is_closed(self, ticks: IntArray) -> BoolArray:
        local = ticks if self.clock is None else self.clock.shows(ticks)
        return ~np.frombuffer(self.flags, bool)[self._weeks_and_slots(local)[1]]

    def _weeks_and_slots(self, local: IntArray) -> tuple[IntArray, IntArray]:
        return np.divmod((local + (EPOCH_WEEKDAY * DAY - self.phase)) // self.slot, len(self.flags))

    def _local_numbers(self, local: IntArray) -> IntArray:
        weeks, slots = self._weeks_and_slots(local)
        return weeks * len(self._open) + self._ranks[slots]

    @cached_property
    def _open(self) -> IntArray:
        return np.flatnonzero(np.frombuffer(self.flags, bool))

    @cached_property
    def _ranks(self) -> IntArray:
        return np.cumsum(np.frombuffer(self.flags, bool)) - 1

    @cached_property
    def _spells(self) -> tuple[IntArray, IntArray]:
        """The first number after each change of the clock, and the slots gained by each spell."""
        assert self.clock is not None
        just_before, offsets = self.clock.changes - 1, self.clock.offsets
        old, new = (self._local_numbers(just_before + by) for by in (offsets[:-1], offsets[1:]))
        added = offsets_of(old - new)
        return old + added[:-1] + 1, added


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
            roll: Any = "backward" if self.day == MONTH_END else "forward"
            moved = np.busday_offset(days.astype("M8[D]"), 0, roll, _flags(self.weekdays))
            days = moved.astype(np.int64)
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


@dataclass(frozen=True)
class OpenSeason:
    """Those of the points `phase + k * step` of another scale that lie in some parts of the year.

    `windows` are the first and the last `season_code` of each part; the last may be in the next
    year. For `slack`, see `RegularCalendar`.
    """

    base: Clock | OpenTimes | Months
    step: int
    phase: int
    slack: int
    windows: tuple[tuple[int, int], ...]

    @property
    def on_wall(self) -> bool:
        return self.base.on_wall

    @property
    def points_per_year(self) -> int:
        firsts, before = self._table
        return round(before[-1] * len(self.windows) / len(firsts))

    def numbers(self, ticks: IntArray) -> IntArray:
        """A closed time counts as the last point before it."""
        return self.number_of(self.base.numbers(ticks) + self.slack)

    def number_of(self, base_numbers: Any) -> Any:
        firsts, before = self._table
        points = (base_numbers - self.phase) // self.step
        windows = np.searchsorted(firsts, points, "right") - 1
        return np.minimum(before[windows] + points - firsts[windows], before[windows + 1] - 1)

    def ticks(self, numbers: IntArray) -> IntArray:
        firsts, before = self._table
        windows = np.searchsorted(before[:-1], numbers, "right") - 1
        points = firsts[windows] + numbers - before[windows]
        return self.base.ticks(self.phase + points * self.step)

    def is_closed(self, ticks: IntArray) -> BoolArray:
        later = self.base.numbers(ticks) - self.base.numbers(self.ticks(self.numbers(ticks)))
        closed = later + self.slack >= self.step
        return closed | self.base.is_closed(ticks) if isinstance(self.base, OpenTimes) else closed

    def __str__(self) -> str:
        months = [[month_name[code // 31 % 12 + 1] for code in ends] for ends in self.windows]
        return " and ".join(" to ".join(dict.fromkeys(pair)) for pair in months)

    @cached_property
    def _table(self) -> tuple[IntArray, IntArray]:
        """For each window of the years 1 to 9999, its first point and the open points before it."""
        januaries = 12 * np.arange(-1970, 8030)[:, None]
        edges = []
        for codes, after in zip(np.array(self.windows).T, (0, DAY), strict=True):
            moments = _day_in(januaries + codes // 31, codes % 31 + 1).ravel() * DAY + after
            points = (self.base.numbers(moments) - self.phase) // self.step
            edges.append(points + (self.base.ticks(self.phase + points * self.step) < moments))
        return edges[0], offsets_of(edges[1] - edges[0])


Scale = Clock | OpenTimes | Months | HalfMonths | OpenSeason | WeekPeriods | NumberedPeriods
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
    "business-daily": Frequency(OpenTimes.on_days(BUSINESS_DAYS), 1),
    "hourly": Frequency(ELAPSED, HOUR),
}
TICKS_IN = {"s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY, "w": WEEK}
MONTHS_IN = {"mo": 1, "q": 3, "y": 12}

# Season length and horizon, by the number of months or days in a step.
_BY_MONTHS = {1: (12, 18), 2: (6, 12), 3: (4, 8), 4: (3, 6), 6: (2, 6)}
_BY_DAYS = {1: (7, 14), 7: (52, 13), 14: (26, 13), 28: (13, 13), 91: (4, 8), 364: (1, 6)}
USUAL_DAY_STEPS = tuple(_BY_DAYS)
_WITHOUT_SEASON = (1, 12)
_LONGEST_CLOCK_SEASON = 288


def named_frequency(name: str) -> Frequency:
    """The frequency for a value of `--frequency`."""
    if (step := step_of(name)) is None:
        return _NAMED[name]
    count, unit = step
    if unit in MONTHS_IN:
        return Frequency(Months(1), count * MONTHS_IN[unit])
    return Frequency(WALL if TICKS_IN[unit] >= DAY else ELAPSED, count * TICKS_IN[unit])


def season_and_horizon(frequency: Frequency) -> tuple[int, int]:
    """The usual season length and horizon of dates with this frequency."""
    scale, step = frequency
    if isinstance(scale, Months):
        return _BY_MONTHS.get(step, (1, 6))
    if isinstance(scale, WeekPeriods | NumberedPeriods):
        count = len(scale.weeks) if isinstance(scale, WeekPeriods) else scale.per_year
        season = 1 if count % step else count // step
        return season, dict(_BY_MONTHS.values()).get(season, 13 if season > 1 else 6)
    if isinstance(scale, OpenSeason):
        season, horizon = season_and_horizon(Frequency(scale.base, scale.step))
        if scale.points_per_year > 366:
            return season, horizon
        return scale.points_per_year, min(horizon, scale.points_per_year)
    if isinstance(scale, HalfMonths):
        return 24, 24
    if isinstance(scale, OpenTimes):
        if (season := scale.points_per_cycle) <= _LONGEST_CLOCK_SEASON:
            return season, 2 * season
        step = scale.slot
    if step % DAY == 0:
        return _BY_DAYS.get(step // DAY, _WITHOUT_SEASON)
    for cycle in (DAY, HOUR, MINUTE, SECOND):
        if cycle % step == 0 and 1 < cycle // step <= _LONGEST_CLOCK_SEASON:
            return cycle // step, 2 * cycle // step
    return _WITHOUT_SEASON


def period_bounds(
    wall: IntArray, name: str, fiscal_start: int | None, first: int
) -> tuple[IntArray, IntArray]:
    """Where the period of a `--frequency` that holds each local time starts, and where it ends.

    Periods of several days are counted from the day of `first`, and weeks from its Monday.
    """
    scale, step = named_frequency(name)
    if isinstance(scale, Months):
        months = month_of(wall)
        months -= (months + 1 - (fiscal_start or 1)) % step
        return first_day_of(months) * DAY, first_day_of(months + step) * DAY
    step = DAY if isinstance(scale, OpenTimes) else step
    day = first // DAY if scale.on_wall else 0
    if name == "weekly" or (step_of(name) or (1, ""))[1] == "w":
        day -= (day + EPOCH_WEEKDAY) % 7
    starts = wall - (wall - day * DAY) % step
    return starts, starts + step
