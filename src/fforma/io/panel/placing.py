"""Find each series' calendar, with the times at which it is closed, and put its values on it."""

import numpy as np

from fforma.arrays import BoolArray, IntArray, offsets_of
from fforma.data.calendars.business import WeekPeriods
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.closures import closed_weekdays, with_closed_seasons
from fforma.data.calendars.inference import Inference, infer_calendar
from fforma.data.calendars.scales import Clock, OpenSeason, Weekdays
from fforma.data.calendars.times import Times
from fforma.data.calendars.units import DAY, weekday_of
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import Observations
from fforma.io.panel.points import Points, changes, merge_duplicates
from fforma.io.read_notes import ReadNotes

_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def place_on_calendar(
    observed: Observations, options: ReadOptions, notes: ReadNotes
) -> tuple[Points, RegularCalendar]:
    """One point per position, counted from each series' first value. The rows are in time order."""
    found, distinct = _infer(observed, options)
    # With --fill zero, a time without a value is open and has sold nothing.
    may_close = (
        observed.times.kind.is_dated and options.fill != "zero" and not observed.states_lengths
    )
    positions = found.calendar.positions(observed.series, observed.times)
    if may_close and not options.frequency:
        stray = _on_closed_weekdays(Points(observed, positions), found.calendar, options)
        if stray.any():
            observed = without_closed_rows(observed, stray, notes)
            found, distinct = _infer(observed, options)
            positions = found.calendar.positions(observed.series, observed.times)
    if found.stray_row is not None:
        raise _uneven_error(distinct, found.stray_row)
    notes.moved.add(observed.ids[found.moved])
    for scale in found.calendar.scales:
        if isinstance(scale, WeekPeriods):
            notes.report(f"The dates follow {scale}.")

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
        wall, shown = observed.times.wall[lost[:1]], observed.times.kind.show
        day = f"{_DAY_NAMES[weekday_of(wall)[0]]} {shown(observed.times.ticks[lost[0]])}"
        notes.note(
            f"Left out stray rows on days that are otherwise closed, such as {day} "
            f"({observed.place(lost[0])}). To count every day, give --frequency daily --fill zero.",
            topic="stray rows",
        )
    return observed.take(np.flatnonzero(~closed)) if closed.any() else observed


def _infer(observed: Observations, options: ReadOptions) -> tuple[Inference, Observations]:
    new = changes(observed.series, observed.times.ticks)
    distinct = observed if new.all() else observed.take(np.flatnonzero(new))
    lengths = np.bincount(distinct.series)
    found = infer_calendar(
        distinct.times,
        lengths,
        options.frequency,
        options.fiscal_month,
        sparse=options.fill == "zero",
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


def _on_closed_weekdays(
    points: Points, calendar: RegularCalendar, options: ReadOptions
) -> BoolArray:
    """The stray or blank rows without which a series keeps to some days of the week."""
    observed, positions = points
    known, count = ~np.isnan(observed.values), len(observed.ids)
    edges = offsets_of(np.bincount(observed.series))
    spans = positions[edges[1:] - 1] - positions[edges[:-1]] + 1
    daily = calendar.on(Weekdays) | calendar.on(Clock) & (calendar.steps <= DAY)
    gappy = daily & (spans > 1.05 * np.add.reduceat(known, edges[:-1], dtype=np.int64))
    if not gappy.any():
        return np.zeros_like(known)
    rows = np.flatnonzero(known & gappy[observed.series])
    closed = closed_weekdays(observed.series[rows], observed.times.wall[rows], count)
    stray = closed[observed.series, weekday_of(observed.times.wall)]
    if stray.any():
        trial, _ = _infer(observed.take(np.flatnonzero(~stray)), options)
        stray &= trial.calendar.on(Weekdays)[observed.series]
    return stray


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
    times = Times(ticks, calendar.kind.to_wall(ticks), calendar.kind)
    positions = np.where(
        closing[observed.series], seasonal.positions(observed.series, times), positions
    )
    notes.seasonal.add(observed.ids[closing])
    notes.open_season = notes.open_season or str(
        seasonal.scales[seasonal.scale_of[closing.argmax()]]
    )
    closed = closing[observed.series] & seasonal.is_closed(observed.series, times)
    return Points(observed, positions).only(~closed), seasonal
