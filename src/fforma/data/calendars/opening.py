"""Opening times: the days, the slots of the week, or the months to which a series keeps.

A time is closed if it never has a value, has only a few strays, or has had none of late, and if
the series' other gaps are too rare to explain that.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fforma.arrays import BoolArray, IntArray, offsets_of
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.scales import (
    CODES_IN_A_YEAR,
    Clock,
    Months,
    OpenSeason,
    OpenTimes,
    season_code,
)
from fforma.data.calendars.units import DAY, EPOCH_WEEKDAY, HOUR, SECOND, WEEK, month_of, weekday_of
from fforma.data.calendars.zones import LocalClock, common_clocks

# A time is closed if it has at most this share of the values that an open one has.
_STRAY_SHARE = 0.2
_FEWEST_DAYS, _FEWEST_WEEKS, _WEEKS_TO_SHOW_STRAYS = 3, 2, 5
_WEEKS_THAT_OPEN, _WEEKS_THAT_CLOSE = 3, 4
# A change of hours shows sooner if it holds for the whole week.
_DAYS_THAT_OPEN, _DAYS_THAT_CLOSE = 5, 10
# The share of its open times that a series may lack; and the share if it is to lose rows.
_MOST_MISSING, _FEW_MISSING = 0.3, 0.1
# How often gaps that fall at random may pass for a closure.
_CHANCE = 1e-4

_FEWEST_POINTS = 6
_FULL_SEASON = 0.8
# One closure may be an outage, unless it is this long. Both are in season codes: 31 to a month.
_SHORTEST_CLOSURE, _SHORTEST_LONE_CLOSURE = 31, 4 * 31


def closed_weekdays(series: IntArray, wall: IntArray, count: int) -> BoolArray:
    """For each series and weekday, whether it is closed. The rows are in time order."""
    days = wall // DAY
    new = np.append(True, (np.diff(days) != 0) | (np.diff(series) != 0))
    series, days = series[new], days[new]
    cells = 7 * series.astype(np.int64) + weekday_of(days * DAY)
    lasts = np.zeros(count, dtype=np.int64)
    lasts[series] = days
    ages = (lasts[series] - days) // 7

    def seen_within(weeks: float) -> IntArray:
        return np.bincount(cells[ages < weeks], minlength=7 * count).reshape(count, 7)

    seen, opened = seen_within(np.inf), seen_within(_WEEKS_THAT_OPEN) == _WEEKS_THAT_OPEN
    usual = seen.max(axis=1, keepdims=True)
    rare = (seen <= _STRAY_SHARE * usual) & ~opened
    # Where other days are thinly filled too, the series is merely sparse.
    clear = (rare | (2 * seen >= usual) | opened).all(axis=1, keepdims=True)

    # Only weeks with a value count, so that an outage closes no day.
    begins_week = np.append(True, (np.diff(ages) != 0) | (np.diff(series) != 0))
    weeks = np.bincount(series[begins_week], minlength=count)[:, None]
    week_of = np.cumsum(begins_week) - (np.cumsum(weeks) - weeks[:, 0])[series]
    until = np.zeros((count, 7), dtype=np.int64)
    until.flat[cells] = week_of
    absences = weeks - until
    stopped = (absences >= _WEEKS_THAT_CLOSE) & (seen >= (1 - _MOST_MISSING) * until)
    still_open = ~stopped & ~rare
    due = np.maximum((still_open * weeks).sum(axis=1, keepdims=True), 1)
    missing = 1 - (still_open * seen).sum(axis=1, keepdims=True) / due
    stopped &= (missing <= _FEW_MISSING) & ~_may_be_chance(missing, absences, 7)
    is_regular = (stopped & (seen > 1)).any(axis=1, keepdims=True)
    return (rare & clear | stopped & is_regular) & (usual >= _WEEKS_TO_SHOW_STRAYS)


def opening_hours(
    ticks: IntArray,
    wall: IntArray,
    step: int,
    clock: LocalClock | None,
    *,
    strays: bool = False,
    sparse: bool = False,
) -> OpenTimes | None:
    """The slots of the week to which one series keeps; None if it shows none, or never closes.

    Parameters
    ----------
    ticks, wall
        Its distinct, rising stamps, which lie on a grid of `step`.
    clock
        That of the stamps' own time zone, if it ever changes.
    strays
        Whether a slot may be closed although it has some values.
    sparse
        Whether a time without a stamp is usual, so that only a nearly full pattern counts.
    """
    recent = wall[wall > wall[-1] - _FEWEST_WEEKS * WEEK]
    if step < SECOND or (len(recent) >= WEEK // step and _week_counts(recent, step).all()):
        return None
    clock, local = _best_clock(ticks, wall, step, clock)
    dates, day_of = np.unique(local // DAY, return_inverse=True)
    slots, slot_of = np.unique(local % DAY // step, return_inverse=True)
    # A step that is never taken may come from a few stamps that are late.
    shows_step = len(ticks) > 1 and np.diff(ticks).min() == step
    if (
        len(dates) < _FEWEST_DAYS
        or len(dates) * len(slots) > 10 * len(local)
        or (not shows_step and np.bincount(slot_of).min() < _FEWEST_DAYS)
    ):
        return None
    # Only days with a value have a row, so that holidays say nothing about the hours.
    seen = np.zeros((len(dates), len(slots)), dtype=bool)
    seen[day_of, slot_of] = True
    due = np.ones_like(seen)
    due[0, : slot_of[0]] = due[-1, slot_of[-1] + 1 :] = False
    is_open, missing = _open_slots(seen, due, weekday_of(dates * DAY), strays)
    if strays and missing > _FEW_MISSING:
        is_open, missing = _open_slots(seen, due, weekday_of(dates * DAY), strays=False)
    if missing > (_MOST_MISSING if shows_step and not sparse else _FEW_MISSING):
        return None

    never = np.full(DAY // step, len(dates))
    never[slots] = 0
    week = np.tile(_may_be_chance(missing, _run_totals(never), len(never)), (7, 1))
    week[:, slots] = is_open
    week[_days_off(dates, strays)] = False
    if week.all() or not week.any():
        return None
    return OpenTimes(week.tobytes(), int(local[0] % step), clock)


def _open_slots(
    seen: BoolArray, due: BoolArray, weekdays: IntArray, strays: bool
) -> tuple[BoolArray, float]:
    """Whether each weekday is open at each time of day, and the share of values missing then."""
    count, weeks, before, after, lately = np.zeros((5, 7, seen.shape[1]), dtype=np.int64)
    for day in np.unique(weekdays):
        own, expected = seen[weekdays == day], due[weekdays == day]
        count[day], weeks[day] = own.sum(axis=0), expected.sum(axis=0)
        before[day] = (expected & (own.cumsum(axis=0) == 0)).sum(axis=0)
        after[day] = (expected[::-1] & (own[::-1].cumsum(axis=0) == 0)).sum(axis=0)
        from_the_end = expected[::-1].cumsum(axis=0)
        lately[day] = (own[::-1] & (from_the_end <= _WEEKS_THAT_OPEN)).sum(axis=0)

    absences = np.where((count == 0) & (weeks >= _FEWEST_WEEKS), weeks, 0)
    if strays:
        opened = (after == 0) & (seen[-7:].sum(axis=0) >= _DAYS_THAT_OPEN)
        rare = (count <= _STRAY_SHARE * weeks) & (lately < _WEEKS_THAT_OPEN) & ~opened
        was_open = ~rare & (count > 0) & (count >= (1 - _MOST_MISSING) * (weeks - after))
        all_week = (was_open * after).sum(axis=0) >= _DAYS_THAT_CLOSE
        all_week &= (~was_open | (after > 0)).all(axis=0)
        stopped = was_open & ((after >= _WEEKS_THAT_CLOSE) | all_week)
        evidence = np.where(all_week, (was_open * after).sum(axis=0), after)
        absences = np.where(rare & (count > 0), weeks - count, absences + stopped * evidence)

    # A slot that opened late was not missing until then.
    weeks = weeks - np.where((count > 0) & (before >= _WEEKS_THAT_CLOSE), before, 0)

    def missing_share(is_open: BoolArray) -> float:
        return 1 - count[is_open].sum() / max(weeks[is_open].sum(), 1)

    evidence = _run_totals(absences.ravel()).reshape(absences.shape)
    is_open = _may_be_chance(missing_share(absences == 0), evidence, absences.size)
    return is_open, missing_share(is_open)


def _days_off(dates: IntArray, strays: bool) -> BoolArray:
    """Which weekdays are closed as a whole, given the days that have values."""
    seen = np.bincount(weekday_of(dates * DAY), minlength=7)
    weeks = (dates[-1] - dates[0] + 1) // 7
    passed = weeks + ((np.arange(7) - weekday_of(dates[:1] * DAY)) % 7 <= np.ptp(dates) - 7 * weeks)
    is_full = (seen == passed)[seen > 0].all()
    closed = (seen == 0) & (passed >= (_FEWEST_WEEKS if is_full else _WEEKS_THAT_OPEN))
    closed[5:] |= passed[5:].all() and not seen[5:].any()
    return closed | closed_weekdays(dates * 0, dates * DAY, 1)[0] if strays else closed


def _best_clock(
    ticks: IntArray, wall: IntArray, step: int, own: LocalClock | None
) -> tuple[LocalClock | None, IntArray]:
    """The clock on which the fewest slots are open, as New York's for its market in UTC."""
    counts = _week_counts(wall, step)
    openings = np.unique(wall[1:][np.diff(ticks) > step] % DAY)
    if HOUR % step or counts.all() or not np.isin((openings + HOUR) % DAY, openings).any():
        return own, wall

    def repeats(local: IntArray) -> int:
        return int(np.isin(local - WEEK, local).sum())

    best, local, fewest = own, wall, np.count_nonzero(counts)
    for clock in common_clocks():
        slots = np.count_nonzero(_week_counts(shown := clock.shows(ticks), step))
        # Hours that changed in another week than the clock did repeat less often on that clock.
        if slots < fewest and repeats(shown) > repeats(wall):
            best, local, fewest = clock, shown, slots
    return best, local


def _week_counts(local: IntArray, step: int) -> IntArray:
    return np.bincount((local + EPOCH_WEEKDAY * DAY) % WEEK // step, minlength=WEEK // step)


def _run_totals(absences: IntArray) -> IntArray:
    """Each count that is not 0, added to those of its neighbours."""
    runs = np.cumsum(absences == 0)
    return np.where(absences > 0, np.bincount(runs, absences)[runs], 0)


def _may_be_chance(missing_share: Any, absences: Any, tried: int) -> BoolArray:
    """Whether one of `tried` times may well be empty so often by accident."""
    return np.asarray(tried * missing_share**absences > _CHANCE)


def with_closed_seasons(
    calendar: RegularCalendar, series: IntArray, positions: IntArray
) -> RegularCalendar:
    """Skip the times of year in which a series never has a value. The points are in order."""
    counts = np.bincount(series)
    firsts = offsets_of(counts)[:-1]
    missing = positions[firsts + counts - 1] - positions[firsts] + 1 - counts
    gappy = (missing >= 3) & (counts >= _FEWEST_POINTS)
    if not calendar.kind.is_dated or not gappy.any():
        return calendar
    rows = np.flatnonzero(gappy[series])
    wall = calendar.wall_times(series[rows], positions[rows])
    assert wall is not None
    months = month_of(wall)
    edges = offsets_of(counts[gappy])
    gaps = np.diff(wall, prepend=wall[0])
    gaps[edges[:-1]] = 0
    pauses = np.maximum.reduceat(gaps, edges[:-1]) >= 4 * WEEK
    over_a_year = months[edges[1:] - 1] - months[edges[:-1]] >= 12

    scales = {scale: at for at, scale in enumerate(calendar.scales)}
    seasonal = calendar.take(np.arange(len(calendar.starts)))  # A copy, to write to.
    for at in np.flatnonzero(over_a_year & pauses):
        own = rows[edges[at] : edges[at + 1]]
        index = series[own[0]]
        if season := _open_season(calendar, index, positions[own]):
            seasonal.scale_of[index] = scales.setdefault(season, len(scales))
            seasonal.starts[index] = season.number_of(calendar.starts[index])
            seasonal.steps[index], seasonal.slacks[index] = 1, 0
    found = len(scales) > len(calendar.scales)
    return replace(seasonal, scales=tuple(scales)) if found else calendar


def _open_season(calendar: RegularCalendar, index: int, positions: IntArray) -> OpenSeason | None:
    base, step = calendar.scales[calendar.scale_of[index]], int(calendar.steps[index])
    in_months = isinstance(base, Months)
    if not isinstance(base, Clock | OpenTimes | Months) or step > (3 if in_months else WEEK):
        return None
    start = int(calendar.starts[index])
    moments = base.ticks(start + positions * step)
    codes = np.unique(season_code(moments))
    if in_months:
        codes = (np.unique(codes // 31)[:, None] * 31 + np.arange(31)).ravel()
    closed_before = (codes - np.roll(codes, 1) - 1) % CODES_IN_A_YEAR
    shortest = _SHORTEST_CLOSURE * (step if in_months else 1)
    if not len(opening := np.flatnonzero(closed_before >= shortest)):
        return None
    absent = np.setdiff1d(np.arange(positions[0], positions[-1]), positions, assume_unique=True)
    closed = codes[:0]
    if not in_months:
        closed = np.unique(season_code(base.ticks(start + absent * step)))
    windows = tuple(
        _window(int(first), int(last), closed)
        for first, last in zip(codes[opening], codes[np.roll(opening, -1) - 1], strict=True)
    )
    season = OpenSeason(base, step, start % step, int(calendar.slacks[index]), windows)
    # A rough count first, as the exact one needs a table of all years.
    open_share = 1 - closed_before[opening].sum() / CODES_IN_A_YEAR
    if len(positions) < _FULL_SEASON * 0.9 * open_share * (positions[-1] - positions[0]):
        return None
    points = int(np.diff(season.numbers(moments[[0, -1]]))[0]) + 1
    skipped = positions[-1] - positions[0] + 1 - points
    seen_twice = skipped * open_share >= 1.5 * season.points_per_year * (1 - open_share)
    convincing = seen_twice or closed_before[opening].min() >= _SHORTEST_LONE_CLOSURE
    full = len(positions) >= max(_FULL_SEASON * points, 1.5 * season.points_per_year)
    # A few missing months must be the only ones missing.
    clear = skipped >= 3 * (points - len(positions) + 1) * len(windows)
    return season if convincing and full and clear else None


def _window(first: int, last: int, closed: IntArray) -> tuple[int, int]:
    """A season's first and last code, with the days around it on which no point has yet fallen.

    Weekly points meet other days in each year. Such days count as open, up to a month's edge.
    """
    if len(closed):
        before = int(((first - closed - 1) % CODES_IN_A_YEAR).min())
        after = int(((closed - last - 1) % CODES_IN_A_YEAR).min())
        first, last = first - min(before, first % 31), last + min(after, 30 - last % 31)
    return first, first + (last - first) % CODES_IN_A_YEAR
