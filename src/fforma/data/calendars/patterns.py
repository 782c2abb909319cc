"""The frequency that a series' own time stamps show. Each rule improves on those before it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fforma.arrays import BoolArray
from fforma.data.calendars.business import week_period_scales
from fforma.data.calendars.calendar import groups
from fforma.data.calendars.fitting import Fit, Readings, Stamps, fit_scale
from fforma.data.calendars.opening import opening_hours
from fforma.data.calendars.scales import (
    BUSINESS_DAYS,
    ELAPSED,
    EVERY_DAY,
    MONTH_END,
    WALL,
    HalfMonths,
    Months,
    OpenTimes,
)
from fforma.data.calendars.units import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    WEEK,
    day_of_month,
    first_day_of,
    month_of,
    weekday_of,
)
from fforma.data.calendars.zones import LocalClock

_SHORTEST_MONTH = 24 * DAY
_SHORTEST_HALF_MONTH = 12 * DAY
_AVERAGE_MONTH = int(30.44 * DAY)
_HALF_MONTHS = (HalfMonths(1, 15), HalfMonths(1, 16), HalfMonths(15, MONTH_END))

# The share of a calendar's points that a series must have, to be read as following it.
_MOSTLY = 0.7
_NEARLY_ALL = 0.9
_WEEKS_TO_SHOW_A_PATTERN = 3
_POINTS_TO_RULE_OUT_A_WEEKDAY = 50
_POINTS_TO_SHOW_WEEK_PERIODS = 5

# Steps that stamps may scatter around, and by how much of a step.
_ROUND_STEPS = np.array(
    [count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 20, 30)]
    + [count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)]
    + [DAY, WEEK, 2 * WEEK]
    + [count * _AVERAGE_MONTH for count in (1, 3, 6, 12)]
)
_SCATTER = 0.3
_POINTS_TO_SHOW_SCATTER = 4


def read_dates(
    stamps: Stamps,
    readings: Readings,
    fiscal_start: int | None = None,
    zone: Any = None,
    *,
    sparse: bool = False,
) -> None:
    """Give every series the reading that its own dates suggest."""
    smallest_gaps = _read_clock(stamps, readings)
    if spaced := stamps.take((smallest_gaps >= _SHORTEST_MONTH) & (stamps.lengths > 1)):
        _read_months(spaced, readings)
    if lone := stamps.take(stamps.lengths == 1):
        _read_lone_points(lone, readings)

    if weeks := stamps.take(_unexplained(stamps, readings) & (smallest_gaps >= 4 * WEEK)):
        for fit in week_period_fits(weeks, fiscal_start):
            readings.adopt(fit)
    if halves := stamps.take(
        _unexplained(stamps, readings) & (smallest_gaps >= _SHORTEST_HALF_MONTH)
    ):
        for scale in _HALF_MONTHS:
            fit = fit_scale(halves, scale).with_step(1)
            readings.adopt(fit, halves.lengths >= _MOSTLY * fit.points)
    steps = readings.steps[stamps.series]
    over_a_weekend = (stamps.lengths == 2) & (steps == 3 * DAY)
    if daily := stamps.take(_unexplained(stamps, readings) & (steps == DAY) | over_a_weekend):
        _read_weekdays(daily, readings)
    read_opening_hours(stamps, readings, zone, sparse=sparse)
    for read_scattered in (_read_days_at_any_time, _read_near_round_steps):
        hidden_step = _unexplained(stamps, readings) & ~readings.shows_step[stamps.series]
        if scattered := stamps.take(hidden_step & (stamps.lengths >= _POINTS_TO_SHOW_SCATTER)):
            read_scattered(scattered, readings)


def _unexplained(stamps: Stamps, readings: Readings) -> BoolArray:
    """Which series are still on a plain clock, with gaps."""
    gappy = readings.points[stamps.series] > stamps.lengths
    return readings.on(ELAPSED, WALL)[stamps.series] & gappy


def month_fits(stamps: Stamps) -> Iterator[Fit]:
    """Fits to the days of the month that each series may follow, the most likely last."""
    days = day_of_month(stamps.wall)
    latest = stamps.reduce(np.maximum, days)
    at_end = stamps.all(stamps.wall // DAY + 1 == first_day_of(month_of(stamps.wall) + 1))
    on_one_day = at_end | (latest == stamps.reduce(np.minimum, days))
    if moving := stamps.take(~on_one_day):
        weekdays = 1 << weekday_of(moving.wall[moving.firsts])
        weeks = (latest[~on_one_day] - 1) // 7
        for (weekday, week), chosen in groups(weekdays, weeks):
            some = moving.take(chosen)
            for day in (MONTH_END, min(7 * week + 1, MONTH_END)):
                yield fit_scale(some, Months(day, weekday))
        for day in (1, MONTH_END):
            yield fit_scale(moving, Months(day, BUSINESS_DAYS))
    for (day,), chosen in groups(np.where(at_end, MONTH_END, latest)):
        some = stamps.take(chosen)
        yield fit_scale(some, Months(day))


def week_period_fits(stamps: Stamps, fiscal_start: int | None) -> Iterator[Fit]:
    """Fits to calendars such as 4-4-5: for each series the likeliest that it follows, if any."""
    days = stamps.wall // DAY
    gaps = stamps.gaps(days, 28)
    in_weeks = stamps.all((gaps % 7 == 0) & (gaps >= 28)) & (stamps.count(gaps % 28 != 0) > 0)
    likely = np.flatnonzero(in_weeks & (stamps.lengths >= _POINTS_TO_SHOW_WEEK_PERIODS))
    for (day,), chosen in groups(days[stamps.firsts[likely]] % 7):
        left = stamps.take(likely[chosen])
        dates, codes = np.unique(left.wall // DAY * DAY, return_inverse=True)
        for scale in week_period_scales(day, fiscal_start):
            on_it = scale.ticks(scale.numbers(dates)) == dates
            if on_it.sum() < _POINTS_TO_SHOW_WEEK_PERIODS or not left.all(on_it[codes]).any():
                continue
            fit = fit_scale(left, scale)
            found = fit.exact & (left.lengths >= _MOSTLY * fit.points)
            found &= np.isin(fit.steps, (1, 3, 6, 12))
            found &= (fit.steps == 1) | (len(scale.weeks) == 12)
            yield fit._replace(exact=found)
            if not (left := left.take(~found)):
                break
            dates, codes = np.unique(left.wall // DAY * DAY, return_inverse=True)


def _read_clock(stamps: Stamps, readings: Readings) -> np.ndarray:
    elapsed = fit_scale(stamps, ELAPSED)
    wall = elapsed._replace(scale=WALL) if stamps.wall is stamps.ticks else fit_scale(stamps, WALL)
    readings.adopt(elapsed)
    readings.adopt(wall, (wall.steps % DAY == 0) | (wall.steps > elapsed.steps))
    return elapsed.smallest_gaps


def _read_months(stamps: Stamps, readings: Readings) -> None:
    four_weekly = np.zeros(len(readings.steps), dtype=bool)
    four_weekly[stamps.series] = readings.steps[stamps.series] % (4 * WEEK) == 0
    for fit in month_fits(stamps):
        on_a_date = isinstance(fit.scale, Months) and fit.scale.weekdays == EVERY_DAY
        readings.adopt(fit, on_a_date | ~four_weekly[fit.stamps.series])


def _read_lone_points(stamps: Stamps, readings: Readings) -> None:
    at_midnight = stamps.wall % DAY == 0
    readings.adopt(fit_scale(stamps, ELAPSED).with_step(HOUR))
    readings.adopt(fit_scale(stamps, WALL).with_step(DAY), at_midnight)
    for day in (1, MONTH_END):
        readings.adopt(fit_scale(stamps, Months(day)), at_midnight)


def _read_weekdays(stamps: Stamps, readings: Readings) -> None:
    business = fit_scale(stamps, OpenTimes.on_days(BUSINESS_DAYS)).with_step(1)
    skips_a_weekend = business.spans * DAY < stamps.wall[stamps.lasts] - stamps.wall[stamps.firsts]
    readings.adopt(business, skips_a_weekend & (stamps.lengths >= _MOSTLY * _open_points(business)))
    for (weekdays,), chosen in groups(_shown_weekdays(stamps)):
        if weekdays not in (EVERY_DAY, BUSINESS_DAYS):
            some = stamps.take(chosen)
            fit = fit_scale(some, OpenTimes.on_days(weekdays)).with_step(1)
            share = np.where(some.lengths < _POINTS_TO_RULE_OUT_A_WEEKDAY, _NEARLY_ALL, _MOSTLY)
            readings.adopt(fit, some.lengths >= share * _open_points(fit))


def read_opening_hours(
    stamps: Stamps, readings: Readings, zone: Any = None, *, sparse: bool = False
) -> None:
    """Give the series that have gaps within the day the opening hours that they show."""
    steps = readings.steps[stamps.series]
    gappy = _unexplained(stamps, readings) & (stamps.lengths > 1)
    if not len(intraday := np.flatnonzero(gappy & (steps < DAY) & (DAY % steps == 0))):
        return
    clock = LocalClock.of(zone)
    alike: dict[OpenTimes | None, list[int]] = {}
    for at in intraday.tolist():
        rows = slice(stamps.firsts[at], stamps.lasts[at] + 1)
        own = stamps.ticks[rows], stamps.wall[rows], int(steps[at])
        alike.setdefault(opening_hours(*own, clock, sparse=sparse), []).append(at)
    for scale, chosen in alike.items():
        if scale is not None:
            some = stamps.take(np.array(chosen))
            readings.adopt(fit_scale(some, scale).with_step(1))


def _open_points(fit: Fit) -> np.ndarray:
    """The points of a fit, less those of any month or more in which a long series is closed."""
    stamps = fit.stamps
    closed = stamps.gaps(stamps.wall) >= 4 * WEEK
    if not closed.any():
        return fit.points
    skipped = stamps.reduce(np.add, closed * stamps.gaps(fit.scale.numbers(stamps.wall)))
    return fit.points - np.where(stamps.lengths >= _POINTS_TO_RULE_OUT_A_WEEKDAY, skipped, 0)


def _shown_weekdays(stamps: Stamps) -> np.ndarray:
    """The weekdays that each series keeps to, if it is long enough to show that."""
    weekdays = stamps.weekdays()
    first, last = stamps.wall[stamps.firsts], stamps.wall[stamps.lasts]
    meets_a_weekend = weekday_of(first) + last // DAY - first // DAY >= 7
    business = meets_a_weekend & (weekdays & ~BUSINESS_DAYS == 0)
    shown = last - first >= _WEEKS_TO_SHOW_A_PATTERN * WEEK
    return np.where(shown, weekdays, np.where(business, BUSINESS_DAYS, EVERY_DAY))


def _read_days_at_any_time(stamps: Stamps, readings: Readings) -> None:
    """At most one stamp a day, at differing times: read the dates alone."""
    timed = readings.steps[stamps.series] % DAY != 0
    if some := stamps.take(timed & (stamps.smallest_gap(stamps.wall // DAY) > 0)):
        usual_time = some.median(some.wall % DAY)
        wall = some.wall // DAY * DAY + some.spread(usual_time)
        read_dates(Stamps(some.series, some.lengths, wall, wall), readings)
        readings.moved[some.series] = True
        on_wall = readings.on(WALL)[some.series]
        series = some.series[on_wall]
        readings.slacks[series] = usual_time[on_wall] + readings.steps[series] // DAY // 2 * DAY


def _read_near_round_steps(stamps: Stamps, readings: Readings) -> None:
    """A sensor that is seconds late, a week that ends on Thursday before a holiday."""
    typical = stamps.typical_gap(stamps.ticks)
    steps = _ROUND_STEPS[np.abs(np.log(typical[:, None] / _ROUND_STEPS)).argmin(axis=1)]
    multiples = stamps.gaps(stamps.ticks) / stamps.spread(steps)
    near = stamps.all(np.abs(multiples - np.rint(multiples)) <= _SCATTER)
    candidates = np.flatnonzero(near & (np.abs(typical / steps - 1) <= _SCATTER / 2))
    for (step,), chosen in groups(steps[candidates]):
        some = stamps.take(candidates[chosen])
        if step < _AVERAGE_MONTH:
            _adopt_nearest(readings, fit_scale(some, WALL if step >= DAY else ELAPSED), step)
            continue
        days = some.median(day_of_month(some.wall))
        days = np.where(days >= 28, MONTH_END, days)
        trading = (some.weekdays() & ~BUSINESS_DAYS == 0) & ((days <= 3) | (days == MONTH_END))
        days = np.where(trading & (days <= 3), 1, days)
        for anchor, alike in groups(days, np.where(trading, BUSINESS_DAYS, EVERY_DAY)):
            fit = fit_scale(some.take(alike), Months(*anchor))
            _adopt_nearest(readings, fit, step // _AVERAGE_MONTH)


def _adopt_nearest(readings: Readings, fit: Fit, step: int) -> None:
    stamps = fit.stamps
    numbers = fit.scale.numbers(stamps.on(fit.scale))
    offsets = (numbers - stamps.spread(fit.starts) + step // 2) % step - step // 2
    starts = fit.starts + stamps.median(offsets)
    if fit.scale == ELAPSED:
        past_round = (starts + step // 2) % step - step // 2
        starts -= np.where(np.abs(past_round) <= step // 10, past_round, 0)
    positions = (numbers - stamps.spread(starts) + step // 2) // step
    steps = np.full(len(stamps), step)
    nearest = fit._replace(
        exact=(stamps.smallest_gap(positions) == 1) & (positions[stamps.firsts] == 0),
        starts=starts,
        spans=positions[stamps.lasts] * step,
        steps=steps,
        smallest_gaps=steps,
        shifts=fit.shifts % DAY,
    )
    adopted = readings.adopt(nearest, stamps.lengths >= _MOSTLY * nearest.points)
    readings.moved[stamps.series[adopted]] = True
