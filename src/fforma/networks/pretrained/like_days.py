"""Whole forecasts from the days of earlier months and years that are like the one ahead."""

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.networks.pretrained.dates import (
    DAYS_A_YEAR,
    first_of_month,
    month_of,
    nth_working_day,
    weekday_of,
    working_days_before,
)
from fforma.numerics.jit import compiled
from fforma.numerics.order_statistics import median_of_head
from fforma.numerics.stretches import known_or, log_ratio, mean_and_deviation, mean_between

LIKE_DAYS = (
    *("like_day_of_month", "like_days_left", "like_working_day", "like_working_days_left"),
    *("like_nth_weekday", "like_date", "like_weekday", "like_weekday_if_open"),
)
_IN_MONTHS, _COUNT, _MOST = 5, len(LIKE_DAYS), 5
LIKE_VALUES = (*LIKE_DAYS, *(f"{name}_excess" for name in LIKE_DAYS[2:_IN_MONTHS]))
LIKE_CLUES = tuple(f"{name}_doubt" for name in LIKE_DAYS)
LIKE_SKILLS = tuple(f"{name}_skill" for name in LIKE_DAYS)
MONTH_CLUES = ("month_gone", "first_working_day", "last_working_day", "leap_day")
_DAYS_TRIED, _DAYS_A_MONTH = 62, DAYS_A_YEAR / 12


@compiled(_nrt=False)
def find_like_days(day: int, months: int, years: int, count: int, back: IntArray) -> None:
    """How many days back each kind of like day lies, from so many months and years ago on.

    Where a month has no such day, it gets 0.
    """
    month = month_of(day)
    start, stop = first_of_month(month), first_of_month(month + 1)
    worked = working_days_before(day)
    since, until = worked - working_days_before(start), working_days_before(stop) - worked
    for k in range(count):
        first, end = first_of_month(month - months - k), first_of_month(month - months - k + 1)
        nth = first + (day - first) % 7 + (day - start) // 7 * 7
        early = nth_working_day(working_days_before(first) + since)
        late = nth_working_day(working_days_before(end) - until)
        if weekday_of(day) >= 5:
            early = late = nth
        for j, other in enumerate((first + day - start, end - (stop - day), early, late, nth)):
            back[j, k] = day - other if first <= other < end else 0
        then = month - 12 * (years + k)
        back[5, k] = day - min(first_of_month(then) + day - start, first_of_month(then + 1) - 1)
        back[6, k] = back[7, k] = (back[5, k] + 3) // 7 * 7


@compiled(_nrt=False)
def _like_slot(y: FloatArray, t: int, back: IntArray, j: int, k: int, slots: float) -> int:
    """-1 if the history does not have it."""
    slot = t - int(back[j, k] * slots + 0.5)
    if j == _COUNT - 1:
        date = t - int(back[5, k] * slots + 0.5)
        if 0 <= date < len(y) and y[date] == 0:
            return date
        if 0 <= slot < len(y) and y[slot] == 0:
            slot += int(7 * slots + 0.5) * (1 if date > slot else -1)
    return slot if back[j, k] and 0 <= slot < len(y) and y[slot] == y[slot] else -1


@compiled
def like_day_skills(
    y: FloatArray, origin_day: float, slots: float, dated: bool, unit: float, skills: FloatArray
) -> None:
    """How well the nearest like days foretold the last two months, or a sample of the year."""
    n, back = len(y), np.empty((_COUNT, 1), dtype=np.int64)
    for first, stop, stride in ((0, _IN_MONTHS, 1.0), (_IN_MONTHS, _COUNT, 5.89)):
        if n < (365 if first else 28) * slots or not (first or (dated and slots >= 1)):
            continue
        squares, counts, typical = np.zeros(_COUNT), np.zeros(_COUNT), 0.0
        for i in range(_DAYS_TRIED):
            ago = 1 + int((i * stride + (i * 0.618034 % 1 if slots > 1 else 0.0)) * slots)
            if ago > n or y[n - ago] != y[n - ago]:
                continue
            find_like_days(int(np.floor(origin_day - ago / slots + 1e-6)), 1, 1, 1, back)
            for j in range(first, stop):
                slot = _like_slot(y, n - ago, back, j, 0, slots)
                if slot >= 0:
                    squares[j], counts[j] = squares[j] + (y[n - ago] - y[slot]) ** 2, counts[j] + 1
        for j in range(first, stop):
            skills[j] = log_ratio(np.sqrt(squares[j] / counts[j]), unit)
            typical += known_or(skills[j], 0.0) / (stop - first)
        # The differences decide, and they are small.
        for j in range(first, stop):
            skills[j] += 3 * (skills[j] - typical)


@compiled
def changes_since(sums: FloatArray, slots: float, positive: bool) -> FloatArray:
    """The factor and the term that raise the level of `k` months, or years, ago to today's."""
    n, changes = len(sums) - 1, np.zeros((2, 2 * _MOST, 2))
    for yearly, (period, window) in enumerate(((_DAYS_A_MONTH, 91), (DAYS_A_YEAR, 364))):
        for k in range(2 * _MOST):
            shift = round(k * period * slots)
            span = min(round(window * slots), n - shift)
            now, then = (
                mean_between(sums, n - span, n),
                mean_between(sums, n - shift - span, n - shift),
            )
            changes[yearly, k, 0] = 1.0
            if span >= 28 * slots and positive and then > 0:
                changes[yearly, k, 0] = max(min(known_or(now / then, 1.0), 4.0), 0.25)
            elif span >= 28 * slots and not positive:
                changes[yearly, k, 1] = known_or(now - then, 0.0)
    return changes


@compiled(_nrt=False)
def like_day_forecasts(
    y: FloatArray,
    z: FloatArray,
    adjusted_sums: FloatArray,
    t: int,
    back: IntArray,
    changes: FloatArray,
    slots: float,
    in_months: bool,
    base: float,
    unit: float,
    values: FloatArray,
    clues: FloatArray,
    scratch: FloatArray,
) -> float:
    """Write the like days' medians less `base`. Returns how far from it they lie if they agree."""
    week, cut, surest = round(7 * slots), len(y) - len(z), 0.0
    for j in range(0 if in_months else _IN_MONTHS, _COUNT):
        yearly, count, excess, excesses = int(j >= _IN_MONTHS), 0, 0.0, 0
        for k in range(_MOST):
            slot = _like_slot(y, t, back, j, k, slots)
            if slot < 0:
                continue
            ago = min(
                int(back[j, k] / (DAYS_A_YEAR if yearly else _DAYS_A_MONTH) + 0.5), 2 * _MOST - 1
            )
            scratch[count] = y[slot] * changes[yearly, ago, 0] + changes[yearly, ago, 1] - base
            count += 1
            if 2 <= j < _IN_MONTHS and slot >= cut:
                around = mean_between(adjusted_sums, slot - cut - week, slot - cut + week + 1)
                excess, excesses = excess + z[slot - cut] - around, excesses + 1
        if count:
            values[j], doubt = median_of_head(scratch, count), mean_and_deviation(scratch, count)[1]
            clues[j] = np.log(known_or(doubt / unit, 3.0) + 0.01) - 1
            if count > 1 and abs(values[j]) > 3 * doubt:
                surest = max(surest, abs(values[j]) - 3 * doubt)
        if excesses:
            values[_COUNT + j - 2] = excess / excesses
    return surest


@compiled(_nrt=False)
def describe_month(day: int, clues: FloatArray) -> None:
    month = month_of(day)
    start, stop = first_of_month(month), first_of_month(month + 1)
    clues[0] = 2 * (day - start) / (stop - start - 1) - 1
    clues[1] = day == nth_working_day(working_days_before(start))
    clues[2] = day == nth_working_day(working_days_before(stop) - 1)
    clues[3] = month % 12 == 1 and day - start == 28
