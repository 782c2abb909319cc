"""Align a test period's values with the steps after each series' end."""

import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.times import TimeKind, Times
from fforma.data.limits import MAX_FILLED_POINTS, MAX_HORIZON
from fforma.data.panel import IntegerCalendar, Panel
from fforma.errors import InputError
from fforma.io.cells.ids import label_text
from fforma.io.options import ReadOptions
from fforma.io.panel.extent import Extent, without_unfinished_periods
from fforma.io.panel.observations import Observations
from fforma.io.panel.placing import Points, merge_duplicates, without_closed_rows
from fforma.io.read_notes import ReadNotes, Tally
from fforma.messages import listed, quoted


def regular_calendar(panel: Panel) -> RegularCalendar:
    calendar = panel.calendar
    if isinstance(calendar, IntegerCalendar):
        return RegularCalendar.of_integers(calendar.starts, calendar.steps)
    if not isinstance(calendar, RegularCalendar):
        raise InputError("Test values can only be aligned with a panel from read_panel.")
    return calendar


def align(
    observed: Observations, panel: Panel, options: ReadOptions, notes: ReadNotes
) -> tuple[IntArray, FloatArray]:
    """The number of steps covered in each series of `panel`, and their values end to end."""
    if np.isnan(observed.values).all():
        raise InputError(f"{observed.source} has no values.")
    calendar = regular_calendar(panel).advanced(panel.lengths)
    series = match_ids(observed, panel)[observed.series]
    observed = replace(observed, ids=panel.ids, series=series).in_time_order()
    if observed.times.positional:
        points = Points(observed, observed.times.ticks - 1, calendar)
    else:
        observed = replace(observed, times=on_same_clock(observed, calendar.kind))
        points = Points.on(calendar, _scorable_rows(observed, calendar, options, notes))
        _check_positions(points, options, notes)
    points = merge_duplicates(points, options, notes)

    horizons = np.zeros(len(panel), dtype=np.int64)
    np.maximum.at(horizons, points.observed.series, points.positions + 1)
    if horizons.max() > MAX_HORIZON or horizons.sum() > MAX_FILLED_POINTS:
        row = int(points.positions.argmax())
        raise InputError(
            f"{points.observed.place(row)}: this lies {horizons.max():,} steps after the end of "
            f"series {quoted(panel.ids[horizons.argmax()])}, and the limit on the horizon is "
            f"{MAX_HORIZON:,}."
        )
    values = points.lay_out(horizons)
    if not horizons.all():
        absent = Tally()
        absent.add(panel.ids[horizons == 0])
        notes.note(f"{observed.source} has nothing for {absent}, which cannot be scored.")
    if missing := np.isnan(values).sum():
        notes.note(f"{observed.source} lacks {missing:,} values, which are not scored.")
    return horizons, values


def _scorable_rows(
    observed: Observations, calendar: RegularCalendar, options: ReadOptions, notes: ReadNotes
) -> Observations:
    """Without the rows that training data would lose too: closed times and unfinished periods."""
    if options.duplicates == "refuse":
        closed = calendar.is_closed(observed.series, observed.times)
        observed = without_closed_rows(observed, closed, notes)
    elif options.frequency and options.partial_periods == "drop" and calendar.kind.is_dated:
        extent = Extent.of(observed)
        assert extent is not None
        origin = calendar.kind.to_wall(calendar.ticks(observed.series[:1], np.zeros(1, int)))[0]
        options = replace(options, series_end="file")
        observed, _ = without_unfinished_periods(observed, extent, options, notes, int(origin))
    if not len(observed.values):
        raise InputError(f"{observed.source} has values only at times that its series skip.")
    return observed


def match_ids(observed: Observations, panel: Panel) -> IntArray:
    """A file's `7` is a frame's 7: ids that do not match as they are, are matched as text."""
    if not observed.has_ids and len(panel) == 1:
        return np.zeros(1, dtype=np.int64)
    if not observed.has_ids and observed.ids[0] not in set(panel.ids):
        raise InputError(f"{observed.source} has no ids. Name the column that has them with --id.")
    exact = {name: index for index, name in enumerate(panel.ids.tolist())}
    found = np.array([exact.get(name, -1) for name in observed.ids.tolist()])
    if (unknown := found < 0).any():
        as_text = {id_as_text(name): index for name, index in exact.items()}
        found[unknown] = [as_text.get(id_as_text(name), -1) for name in observed.ids[unknown]]
    if (unknown := found < 0).any():
        rows = np.flatnonzero(unknown[observed.series])
        raise InputError(
            f"{observed.place(rows[0]) if len(rows) else observed.source}: the training data has "
            f"no series {listed(observed.ids[unknown])}. It has {listed(panel.ids)}."
        )
    return found


def id_as_text(name: Any) -> str:
    return unicodedata.normalize("NFC", label_text(name))


def on_same_clock(observed: Observations, kind: TimeKind) -> Times:
    return on_clock_of(kind, observed.times, observed.place(0))


def spelled_like(kind: TimeKind, options: ReadOptions) -> ReadOptions:
    """Options to read a test file or a plan, which may be too short to show how it spells dates."""
    names = ("dayfirst", "weeks", "fiscal_start")
    return replace(
        options, **{name: getattr(kind, name) for name in names if getattr(options, name) is None}
    )


def on_clock_of(kind: TimeKind, times: Times, place: str) -> Times:
    """`times` in the time zone of the data, whose stamps are of this kind."""
    own = times.kind
    if _described(own) != (expected := _described(kind)):
        raise InputError(
            f"{place}: the time stamp {own.show(times.ticks[0])} is not of the same "
            f"kind as those of the training data, which are {expected}."
        )
    if own.zone is None:
        return replace(times, ticks=kind.from_wall(times.wall))
    # An offset read from text knows nothing of daylight saving, but the stamps' own offsets do.
    if kind.zone is None or (kind.dtype is None and kind.zone.utcoffset(None) != pd.Timedelta(0)):
        return times
    return replace(times, wall=kind.to_wall(times.ticks))


def _described(kind: TimeKind) -> str:
    others = {"duration": "durations", "label": "years with their periods"}
    return "dates" if kind.is_dated else others.get(kind.family, "numbers")


def _check_positions(points: Points, options: ReadOptions, notes: ReadNotes) -> None:
    observed, positions, calendar = points
    show = calendar.kind.show

    def describe(row: int) -> str:
        series = observed.series[[row]]
        end = show(calendar.ticks(series, np.array([-1]))[0])
        return (
            f"{observed.place(row)}: series {quoted(observed.ids[series[0]])} has a value at "
            f"{show(observed.times.ticks[row])}, but its training data ends at {end}"
        )

    if (early := positions < 0).any():
        raise InputError(
            f"{describe(int(early.argmax()))}. The two overlap: test values must come later."
        )
    if positions.max() >= MAX_HORIZON or options.frequency:
        return
    expected = calendar.ticks(observed.series, positions)
    off = expected != observed.times.ticks
    if calendar.kind.is_dated:
        off &= calendar.kind.to_wall(expected) != observed.times.wall
        notes.tallies["moved"].add(observed.ids[np.unique(observed.series[off])])
    elif off.any():
        raise InputError(f"{describe(int(off.argmax()))}, and that is no whole number of steps.")
