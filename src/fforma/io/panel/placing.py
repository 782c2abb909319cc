"""Find each series' calendar, with the times at which it is closed, and put its values on it."""

from dataclasses import replace

import numpy as np

from fforma.arrays import BoolArray, IntArray, offsets_of
from fforma.data.calendars.business import WeekPeriods
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.closures import with_closed_seasons
from fforma.data.calendars.inference import Inference, infer_calendar
from fforma.data.calendars.opening import closed_weekdays, opening_hours
from fforma.data.calendars.scales import OpenSeason, OpenTimes
from fforma.data.calendars.times import Times
from fforma.data.calendars.units import DAY, WEEK, weekday_of
from fforma.data.calendars.zones import LocalClock
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import Observations
from fforma.io.panel.points import Points, changes, merge_duplicates
from fforma.io.read_notes import ReadNotes
from fforma.messages import listed

_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def place_on_calendar(
    observed: Observations, options: ReadOptions, notes: ReadNotes, first: int
) -> tuple[Points, RegularCalendar]:
    """One point per position, counted from each series' first value.

    The rows are in time order, and `first` is the local time at which the whole input starts.
    """
    found, distinct = _infer(observed, options, first)
    # With --fill zero, a time without a value is open and has sold nothing.
    may_close = (
        observed.times.kind.is_dated and options.fill != "zero" and not observed.states_lengths
    )
    positions = found.calendar.positions(observed.series, observed.times)
    if may_close and not options.frequency:
        closed = _at_closed_times(Points(observed, positions), found.calendar, found.moved)
        if closed.any():
            trial, _ = _infer(observed.take(np.flatnonzero(~closed)), options, first)
            closed &= trial.calendar.on(OpenTimes)[observed.series]
        if closed.any():
            values = np.where(_note_stopped(observed, closed, notes), np.nan, observed.values)
            observed = without_closed_rows(replace(observed, values=values), closed, notes)
            found, distinct = _infer(observed, options, first)
            positions = found.calendar.positions(observed.series, observed.times)
    if found.stray_row is not None:
        raise _uneven_error(distinct, found.stray_row)
    notes.moved.add(observed.ids[found.moved])
    for scale in found.calendar.scales:
        if isinstance(scale, WeekPeriods):
            notes.report(f"The dates follow {scale}.")
        clock = scale.clock if isinstance(scale, OpenTimes) else None
        if clock is not None and clock.name != str(observed.times.kind.zone):
            notes.report(f"The opening hours follow the clock changes of {clock.name}.")

    points = merge_duplicates(Points(observed, positions), found.calendar, options, notes)
    points, calendar = _from_first_value(points, found.calendar)
    if may_close and (not options.frequency or options.duplicates != "refuse"):
        return _without_closed_seasons(points, calendar, notes)
    return points, calendar


def without_closed_rows(
    observed: Observations, closed: BoolArray, notes: ReadNotes
) -> Observations:
    """Leave out rows at times that their series skips, and name the first that has a value."""
    if len(lost := np.flatnonzero(closed & ~np.isnan(observed.values))):
        advice = "To keep them, give --fill zero"
        if np.ptp(observed.times.wall % DAY) == 0:
            advice = "To count every day, give --frequency daily --fill zero"
        notes.note(
            "Left out stray rows at times that are otherwise closed, such as "
            f"{_day_and_time(observed, lost[0])} ({observed.place(lost[0])}). {advice}.",
            topic="stray rows",
        )
    return observed.take(np.flatnonzero(~closed)) if closed.any() else observed


def _infer(
    observed: Observations, options: ReadOptions, first: int
) -> tuple[Inference, Observations]:
    new = changes(observed.series, observed.times.ticks)
    distinct = observed if new.all() else observed.take(np.flatnonzero(new))
    lengths = np.bincount(distinct.series)
    found = infer_calendar(
        distinct.times,
        lengths,
        options.frequency,
        options.fiscal_month,
        first=first,
        sparse=options.fill == "zero",
        may_close=not options.states_fill,
    )
    return found, distinct


def _uneven_error(distinct: Observations, row: int) -> InputError:
    kind, ticks = distinct.times.kind, distinct.times.ticks
    advice = (
        "Correct it, or group the values into periods: sales with --frequency daily --duplicates "
        "sum --fill zero, say, and measurements with --frequency hourly --duplicates mean."
        if kind.is_dated
        else "Correct it, or number the points 1, 2, 3 and so on."
    )
    return InputError(
        f"{distinct.where(row)} is not evenly spaced: {kind.show(ticks[row])} follows "
        f"{kind.show(ticks[row - 1])}. {advice}"
    )


def _at_closed_times(points: Points, calendar: RegularCalendar, moved: BoolArray) -> BoolArray:
    """The rows, stray, blank or outdated, without which a series keeps to opening times."""
    observed, positions = points
    times, known, count = observed.times, ~np.isnan(observed.values), len(observed.ids)
    edges = offsets_of(np.bincount(observed.series))
    spans = positions[edges[1:] - 1] - positions[edges[:-1]] + 1
    gappy = spans > np.add.reduceat(known, edges[:-1], dtype=np.int64)
    steps = calendar.slot_lengths
    closed = np.zeros_like(known)
    if len(rows := np.flatnonzero(known & (gappy & (steps == DAY))[observed.series])):
        days = closed_weekdays(observed.series[rows], times.wall[rows], count)
        closed = days[observed.series, weekday_of(times.wall)]
    intraday = gappy & ~moved & (steps < DAY) & (steps > 0) & (DAY % np.maximum(steps, 1) == 0)
    clock = LocalClock.of(times.kind.zone) if intraday.any() else None
    for index in np.flatnonzero(intraday):
        own = slice(edges[index], edges[index + 1])
        ticks, firsts = np.unique(times.ticks[own][known[own]], return_index=True)
        wall = times.wall[own][known[own]][firsts]
        if scale := opening_hours(ticks, wall, int(steps[index]), clock, strays=True):
            closed[own] = scale.is_closed((times.wall if scale.on_wall else times.ticks)[own])
    return closed


def _note_stopped(observed: Observations, closed: BoolArray, notes: ReadNotes) -> BoolArray:
    """Tell of closed times that once had values week after week, and return their rows."""
    lost = np.flatnonzero(closed & ~np.isnan(observed.values))
    series, wall = observed.series[lost], observed.times.wall[lost]
    order = np.lexsort((wall, wall % WEEK, series))
    weekly = np.diff(wall[order], prepend=0) == WEEK
    count = len(observed.ids)
    stopped = 2 * np.bincount(series[order], weekly, count) > np.bincount(series, minlength=count)
    if stopped.any():
        last = lost[series == stopped.argmax()][-1]
        notes.note(
            f"The opening times of {listed(observed.ids[stopped])} have changed: the last value at "
            f"a time that is now closed is that of {_day_and_time(observed, last)}. Such times are "
            "left out of the past and of the forecast; --fill zero keeps them, with zeros since.",
            topic="stopped",
        )
    return closed & stopped[observed.series]


def _day_and_time(observed: Observations, row: int) -> str:
    day = _DAY_NAMES[weekday_of(observed.times.wall[[row]])[0]]
    return f"{day} {observed.times.kind.show(observed.times.ticks[row])}"


def _from_first_value(points: Points, calendar: RegularCalendar) -> tuple[Points, RegularCalendar]:
    observed, positions = points
    starts: IntArray = np.minimum.reduceat(
        np.where(np.isnan(observed.values), np.iinfo(np.int64).max, positions),
        offsets_of(np.bincount(observed.series))[:-1],
    )
    if starts.any():
        points, calendar = (
            Points(observed, positions - starts[observed.series]),
            calendar.advanced(starts),
        )
    return points.only(points.positions >= 0), calendar


def _without_closed_seasons(
    points: Points, calendar: RegularCalendar, notes: ReadNotes
) -> tuple[Points, RegularCalendar]:
    observed, positions = points
    known = points.only(~np.isnan(observed.values))
    seasonal = with_closed_seasons(calendar, known.observed.series, known.positions)
    if seasonal is calendar:
        return points, calendar
    closing = seasonal.on(OpenSeason)
    ticks = calendar.ticks(observed.series, positions)
    times = Times.at(ticks, calendar.kind)
    positions = np.where(
        closing[observed.series], seasonal.positions(observed.series, times), positions
    )
    notes.seasonal.add(observed.ids[closing])
    notes.open_season = notes.open_season or str(
        seasonal.scales[seasonal.scale_of[closing.argmax()]]
    )
    closed = closing[observed.series] & seasonal.is_closed(observed.series, times)
    return Points(observed, positions).only(~closed), seasonal
