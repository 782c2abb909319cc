"""Scales that businesses keep: periods of whole weeks, and periods that have only a number."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from fforma.arrays import IntArray
from fforma.data.calendars.units import DAY, first_day_of, weekday_of

# The weeks in each period of a year, and the period that gets a 53rd week. The usual come first.
_PATTERNS = (
    ((4, 4, 5) * 4, 11),
    ((4, 5, 4) * 4, 11),
    ((5, 4, 4) * 4, 11),
    ((4,) * 13, 12),
    ((4, 4, 5) * 4, 10),
    ((4, 4, 5) * 4, 0),
    ((5, 4, 4) * 4, 2),
    ((4, 4, 5) * 4, 2),
)
_LAST_MONTHS = (12, 1, 6, 9, 3, 2, 4, 5, 7, 8, 10, 11)
_YEAR_END_RULES = {3: "nearest to the end of", 0: "that is the last of", 6: "that closes"}


@dataclass(frozen=True)
class WeekPeriods:
    """A 52/53-week year in periods of whole weeks, such as 4-4-5.

    The year ends on the last `weekday` that is at most `grace` days after the end of `month`.
    Without a `month` every year has 52 weeks, and one of them ends on day `grace` after 1970.
    """

    weeks: tuple[int, ...]
    long_period: int
    weekday: int
    month: int | None
    grace: int
    dated_by_end: bool
    on_wall = True

    def numbers(self, ticks: IntArray) -> IntArray:
        days, count = ticks // DAY, len(self.weeks)
        if not len(days):
            return days
        low, high = int(days.min()), int(days.max())
        first, last = min(low // 364, low // 366) - 2, max(high // 364, high // 366) + 2
        numbers = np.arange(first * count, last * count)
        return numbers[np.searchsorted(self._days_before(numbers), days) - 1]

    def ticks(self, numbers: IntArray) -> IntArray:
        if self.dated_by_end:
            return self._days_before(numbers + 1) * DAY
        return (self._days_before(numbers) + 1) * DAY

    def weeks_in(self, numbers: IntArray, step: int) -> IntArray:
        """The length of the `step` periods that each of these dates stands for."""
        firsts = numbers + 1 - step if self.dated_by_end else numbers
        return (self._days_before(firsts + step) - self._days_before(firsts)) // 7

    def __str__(self) -> str:
        name = "13" if len(self.weeks) == 13 else "-".join(map(str, self.weeks[:3]))
        if self.month is None:
            return f"{name} periods in years of 52 weeks"
        return (
            f"{name} periods in a year that ends on the {calendar.day_name[self.weekday]} "
            f"{_YEAR_END_RULES[self.grace]} {calendar.month_name[self.month]}"
        )

    def _year_ends(self, years: IntArray) -> IntArray:
        if self.month is None:
            return self.grace + 364 * years
        latest = first_day_of(years * 12 + self.month) - 1 + self.grace
        return latest - (weekday_of(latest * DAY) - self.weekday) % 7

    def _days_before(self, numbers: IntArray) -> IntArray:
        """The day before each period starts."""
        years, periods = np.divmod(numbers, len(self.weeks))
        before = self._year_ends(years - 1)
        extra = np.where(periods > self.long_period, self._year_ends(years) - before - 364, 0)
        return before + 7 * np.cumsum((0, *self.weeks))[periods] + extra


def week_period_scales(day: int, fiscal_start: int | None) -> Iterator[WeekPeriods]:
    """The calendars that may have a period end or start on this day's weekday, likeliest first."""
    weekday = int(weekday_of(np.array(day * DAY)))
    months = _LAST_MONTHS if fiscal_start is None else ((fiscal_start - 2) % 12 + 1,)
    by_end = (False, True) if weekday in (0, 6) else (True, False)
    for (weeks, long), ends, month, grace in product(_PATTERNS, by_end, months, _YEAR_END_RULES):
        yield WeekPeriods(weeks, long, (weekday - (not ends)) % 7, month, grace, ends)
    for ends, shift in product(by_end, range(13)):
        last_day = (day - (not ends)) % 7 + 7 * shift
        yield WeekPeriods(*_PATTERNS[0], (weekday - (not ends)) % 7, None, last_day, ends)


@dataclass(frozen=True)
class NumberedPeriods:
    """Periods without dates. Their ticks are `100 * year + period`.

    Attributes
    ----------
    longer
        The years with one period more, such as a 53rd week.
    """

    per_year: int
    longer: tuple[int, ...] = ()
    on_wall = False

    def numbers(self, ticks: IntArray) -> IntArray:
        years, periods = np.divmod(ticks, 100)
        return self._firsts(years) + periods - 1

    def ticks(self, numbers: IntArray) -> IntArray:
        extras = self._firsts(np.array(self.longer, dtype=np.int64)) + self.per_year
        years = (numbers - np.searchsorted(extras, numbers, "right")) // self.per_year
        return 100 * years + numbers - self._firsts(years) + 1

    def _firsts(self, years: IntArray) -> IntArray:
        return years * self.per_year + np.searchsorted(self.longer, years)
