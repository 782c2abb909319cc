"""Ticks, which are microseconds since 1970, and the days, weeks and months that they fall in."""

from collections.abc import Callable

import numpy as np

from fforma.arrays import IntArray

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
EPOCH_WEEKDAY = 3
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def weekday_of(ticks: IntArray) -> IntArray:
    """0 for Monday, up to 6 for Sunday."""
    return (ticks // DAY + EPOCH_WEEKDAY) % 7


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


# The weekday on which a week starts, and the day of January that is always in week 1.
WEEK_SYSTEMS = {"iso": (0, 4), "us": (6, 4), "excel": (6, 1), "%U": (6, 7), "%W": (0, 7)}


def week_starts(years: IntArray, weeks: IntArray | int, system: str) -> IntArray:
    """The first day of numbered weeks, in days since 1970."""
    weekday, day = WEEK_SYSTEMS[system]
    anchors = first_day_of((years - 1970) * 12) + day - 1
    return anchors - (weekday_of(anchors * DAY) - weekday) % 7 + 7 * (weeks - 1)
