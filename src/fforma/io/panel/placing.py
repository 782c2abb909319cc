"""Find each series' calendar, with the times at which it is closed, and put its values on it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of
from fforma.data.calendars.business import WeekPeriods
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.inference import Inference, infer_calendar
from fforma.data.calendars.opening import closed_weekdays, opening_hours, with_closed_seasons
from fforma.data.calendars.scales import OpenSeason, OpenTimes
from fforma.data.calendars.times import Times
from fforma.data.calendars.units import DAY, WEEK, WEEKDAYS, weekday_of
from fforma.data.calendars.zones import LocalClock, at_clock_change
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import Observations, changes
from fforma.io.read_notes import ReadNotes
from fforma.messages import listed, quoted


class Points(NamedTuple):
    """Observations in order, each with its position in its series on a calendar."""

    observed: Observations
    positions: IntArray
    calendar: RegularCalendar

    @classmethod
    def on(cls, calendar: RegularCalendar, observed: Observations) -> "Points":
        return cls(observed, calendar.positions(observed.series, observed.times), calendar)

    def only(self, kept: BoolArray) -> "Points":
        if kept.all():
            return self
        return Points(self.observed.only(kept), self.positions[kept], self.calendar)

    def lay_out(self, lengths: IntArray) -> FloatArray:
        """The series end to end, with NaN where there is no observation."""
        offsets = offsets_of(lengths)
        if offsets[-1] == len(self.positions):
            return self.observed.values.copy()
        values = np.full(offsets[-1], np.nan)
        values[offsets[self.observed.series] + self.positions] = self.observed.values
        return values


def place_on_calendar(
    observed: Observations, options: ReadOptions, notes: ReadNotes, first: int
) -> Points:
    """One point per position, counted from each series' first value.

    The rows are in time order, and `first` is the local time at which the whole input starts.
    """
    found, distinct = _infer(observed, options, first)
    points, kind = Points.on(found.calendar, observed), observed.times.kind
    # With --fill zero, a time without a value is open and has sold nothing.
    may_close = kind.is_dated and options.fill != "zero" and not observed.states_lengths
    if may_close and not options.frequency:
        if (closed := _at_closed_times(points, found.moved)).any():
            trial, _ = _infer(observed.only(~closed), options, first)
            closed &= trial.calendar.on(OpenTimes)[observed.series]
        if closed.any():
            values = np.where(_note_stopped(observed, closed, notes), np.nan, observed.values)
            observed = without_closed_rows(replace(observed, values=values), closed, notes)
            found, distinct = _infer(observed, options, first)
            points = Points.on(found.calendar, observed)
    if found.stray_row is not None:
        raise _uneven_error(distinct, found.stray_row)
    notes.tallies["moved"].add(observed.ids[found.moved])
    for scale in found.calendar.scales:
        if isinstance(scale, WeekPeriods):
            notes.report(f"The dates follow {scale}.")
        if isinstance(scale, OpenTimes) and scale.clock and scale.clock.name != str(kind.zone):
            notes.report(f"The opening hours follow the clock changes of {scale.clock.name}.")

    points = _from_first_value(merge_duplicates(points, options, notes))
    if may_close and (not options.frequency or options.duplicates != "refuse"):
        return _without_closed_seasons(points, notes)
    return points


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
    return observed.only(~closed)


def _infer(
    observed: Observations, options: ReadOptions, first: int
) -> tuple[Inference, Observations]:
    distinct = observed.only(changes(observed.series, observed.times.ticks))
    given = distinct.times, np.bincount(distinct.series), options.frequency, options.fiscal_month
    sparse, may_close = options.fill == "zero", not options.states_fill
    return infer_calendar(*given, first=first, sparse=sparse, may_close=may_close), distinct


def _uneven_error(distinct: Observations, row: int) -> InputError:
    advice = (
        "Correct it, or group the values into periods: sales with --frequency daily --duplicates "
        "sum --fill zero, say, and measurements with --frequency hourly --duplicates mean."
        if distinct.times.kind.is_dated
        else "Correct it, or number the points 1, 2, 3 and so on."
    )
    return InputError(
        f"{distinct.where(row)} is not evenly spaced: {distinct.show(row)} follows "
        f"{distinct.show(row - 1)}. {advice}"
    )


def _at_closed_times(points: Points, moved: BoolArray) -> BoolArray:
    """The rows, stray, blank or outdated, without which a series keeps to opening times."""
    observed, positions, calendar = points
    times, known, count = observed.times, ~np.isnan(observed.values), len(observed.ids)
    edges = observed.edges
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
            closed[own] = scale.is_closed(times.on(scale)[own])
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
    return f"{WEEKDAYS[weekday_of(observed.times.wall[row])]} {observed.show(row)}"


def _from_first_value(points: Points) -> Points:
    observed, positions, calendar = points
    filled = np.where(np.isnan(observed.values), np.iinfo(np.int64).max, positions)
    if (starts := np.minimum.reduceat(filled, observed.edges[:-1])).any():
        points = Points(observed, positions - starts[observed.series], calendar.advanced(starts))
    return points.only(points.positions >= 0)


def _without_closed_seasons(points: Points, notes: ReadNotes) -> Points:
    observed, positions, calendar = points
    known = points.only(~np.isnan(observed.values))
    seasonal = with_closed_seasons(calendar, known.observed.series, known.positions)
    if seasonal is calendar:
        return points
    closing, series = seasonal.on(OpenSeason), observed.series
    times = Times.at(calendar.ticks(series, positions), calendar.kind)
    positions = np.where(closing[series], seasonal.positions(series, times), positions)
    notes.tallies["seasonal"].add(observed.ids[closing])
    example = seasonal.scales[seasonal.scale_of[closing.argmax()]]
    notes.open_season = notes.open_season or str(example)
    closed = closing[series] & seasonal.is_closed(series, times)
    return Points(observed, positions, seasonal).only(~closed)


def merge_duplicates(points: Points, options: ReadOptions, notes: ReadNotes) -> Points:
    """Apply the rule for values that fall on the same point."""
    observed, positions, calendar = points
    new = changes(observed.series, positions)
    if new.all():
        return points
    if options.duplicates == "refuse":
        _excuse_repeated_hours(points, np.flatnonzero(~new), notes)
    firsts, owners = np.flatnonzero(new), np.cumsum(new)
    # Summed in order of size, the result does not depend on the order of the rows.
    values = observed.values[np.lexsort((observed.values, owners))]
    counts = np.add.reduceat(~np.isnan(values), firsts, dtype=np.int64)
    if options.duplicates != "sum":
        values = values / np.maximum(counts, 1)[owners - 1]
    with np.errstate(over="ignore", invalid="ignore"):
        totals = np.add.reduceat(np.nan_to_num(values), firsts)
    if (infinite := ~np.isfinite(totals)).any():
        raise InputError(f"{observed.place(firsts[infinite.argmax()])}: the sum is too large.")
    merged = replace(observed.take(firsts), values=np.where(counts > 0, totals, np.nan))
    return Points(merged, positions[firsts], calendar)


def _excuse_repeated_hours(points: Points, repeats: IntArray, notes: ReadNotes) -> None:
    """Refuse duplicates, but for the one hour that local time repeats when the clocks go back."""
    observed, positions, calendar = points
    excused = np.zeros(len(repeats), dtype=bool)
    if calendar.kind.is_dated and calendar.kind.zone is None:
        steps = calendar.step_lengths(observed.series[repeats], positions[repeats])
        twice = np.diff(repeats, prepend=-1) > 1
        excused = twice & at_clock_change(observed.times.wall[repeats], steps, repeated=True)
    if not excused.all():
        raise _duplicate_error(points, int(repeats[excused.argmin()]))
    notes.note(
        f"The clock changed at {calendar.kind.show(observed.times.ticks[repeats[0]])}, so that "
        "local time occurs twice, and the mean of its two values was taken.",
        topic="repeated hour",
    )


def _duplicate_error(points: Points, row: int) -> InputError:
    observed, positions, calendar = points
    point = calendar.ticks(observed.series[[row]], positions[[row]])[0]
    first, second = sorted(map(observed.place, (row - 1, row)), key=lambda text: (len(text), text))
    ids = "" if observed.has_ids else " If the rows belong to several series, name their --id."
    stamps = [calendar.kind.show(tick) for tick in observed.times.ticks[row - 1 : row + 1]]
    cause = "" if stamps[0] == stamps[1] else f" ({stamps[0]} and {stamps[1]} fall in one period)"
    return InputError(
        f"{second}: duplicate time stamp {calendar.kind.show(point)} in series "
        f"{quoted(observed.ids[observed.series[row]])}, which already has a value in "
        f"{first.removeprefix(observed.source + ', ')}{cause}. Remove one, or combine them with "
        f"--duplicates sum or --duplicates mean.{ids}"
    )
