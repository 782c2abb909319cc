"""Observations at their positions in series, and what becomes of those that share one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.zones import at_clock_change
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import Observations
from fforma.io.read_notes import ReadNotes
from fforma.messages import quoted


class Points(NamedTuple):
    """Observations in order, each at its own position in its series."""

    observed: Observations
    positions: IntArray

    def only(self, kept: BoolArray) -> "Points":
        if kept.all():
            return self
        return Points(self.observed.take(np.flatnonzero(kept)), self.positions[kept])


def in_time_order(observed: Observations) -> Observations:
    """Sort by series, then by time."""
    series, ticks = observed.series, observed.times.ticks
    same = series[1:] == series[:-1]
    if np.all((series[1:] > series[:-1]) | same & (ticks[1:] >= ticks[:-1])):
        return observed
    keys, distinct = pd.factorize(ticks, sort=True)
    keys += series.astype(np.int64) * len(distinct)
    return observed.take(np.argsort(keys))


def merge_duplicates(
    points: Points, calendar: RegularCalendar, options: ReadOptions, notes: ReadNotes
) -> Points:
    """Apply the rule for values that fall on the same point."""
    observed, positions = points
    new = changes(observed.series, positions)
    if new.all():
        return points
    if options.duplicates == "refuse":
        _excuse_repeated_hours(points, calendar, np.flatnonzero(~new), notes)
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
    return Points(merged, positions[firsts])


def lay_out(points: Points, lengths: IntArray) -> FloatArray:
    """The series end to end, with NaN where there is no observation."""
    observed, positions = points
    offsets = offsets_of(lengths)
    if offsets[-1] == len(positions):
        return observed.values.copy()
    values = np.full(offsets[-1], np.nan)
    values[offsets[observed.series] + positions] = observed.values
    return values


def changes(series: IntArray, numbers: IntArray) -> BoolArray:
    """Where a row differs from the one before it."""
    return np.append(True, (series[1:] != series[:-1]) | (numbers[1:] != numbers[:-1]))


def step_lengths(calendar: RegularCalendar, series: IntArray, positions: IntArray) -> IntArray:
    """The ticks from each point to the nearer of its neighbours."""
    before, at, after = (calendar.ticks(series, positions + by) for by in (-1, 0, 1))
    return np.minimum(at - before, after - at)


def _excuse_repeated_hours(
    points: Points, calendar: RegularCalendar, repeats: IntArray, notes: ReadNotes
) -> None:
    """Refuse duplicates, but for the one hour that local time repeats when the clocks go back."""
    observed, positions = points
    excused = np.zeros(len(repeats), dtype=bool)
    if calendar.kind.is_dated and calendar.kind.zone is None:
        steps = step_lengths(calendar, observed.series[repeats], positions[repeats])
        twice = np.diff(repeats, prepend=-1) > 1
        excused = twice & at_clock_change(observed.times.wall[repeats], steps, repeated=True)
    if not excused.all():
        raise _duplicate_error(points, calendar, int(repeats[excused.argmin()]))
    notes.note(
        f"The clock changed at {calendar.kind.show(observed.times.ticks[repeats[0]])}, so that "
        "local time occurs twice, and the mean of its two values was taken.",
        topic="repeated hour",
    )


def _duplicate_error(points: Points, calendar: RegularCalendar, row: int) -> InputError:
    observed, positions = points
    point = calendar.ticks(observed.series[[row]], positions[[row]])[0]
    first, second = sorted(
        (observed.place(row - 1), observed.place(row)), key=lambda place: (len(place), place)
    )
    ids = "" if observed.has_ids else " If the rows belong to several series, name their --id."
    stamps = [calendar.kind.show(tick) for tick in observed.times.ticks[row - 1 : row + 1]]
    cause = "" if stamps[0] == stamps[1] else f" ({stamps[0]} and {stamps[1]} fall in one period)"
    return InputError(
        f"{second}: duplicate time stamp {calendar.kind.show(point)} in series "
        f"{quoted(observed.ids[observed.series[row]])}, which already has a value in "
        f"{first.removeprefix(observed.source + ', ')}{cause}. Remove one, or combine them with "
        f"--duplicates sum or --duplicates mean.{ids}"
    )
