"""Lay observations out on their calendars, as a panel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fforma.arrays import IntArray, offsets_of
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.scales import named_frequency, season_and_horizon
from fforma.data.calendars.units import weekday_of
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.panel.extent import Extent, without_unfinished_periods
from fforma.io.panel.gaps import (
    account_for_gaps,
    bridge_skipped_hours,
    check_lengths,
    refuse_mistyped_dates,
)
from fforma.io.panel.observations import Observations
from fforma.io.panel.placing import Points, place_on_calendar, without_closed_rows
from fforma.io.panel.regressor_rows import with_columns
from fforma.io.read_notes import ReadNotes
from fforma.messages import quoted

_SATURDAY = 5


class Assembled(NamedTuple):
    """A panel, with the horizons that its future rows and a column of the data set, or 0."""

    panel: Panel
    future_steps: IntArray
    own_horizons: IntArray | int
    extent: Extent


def assemble(
    observed: Observations, options: ReadOptions, notes: ReadNotes, extent: Extent | None = None
) -> Assembled | None:
    """The panel of all series that have a value; None if none has.

    `extent` is that of the whole input, if `observed` is only a batch of it.
    """
    observed = _without_empty_series(observed, options, notes).in_time_order()
    extent = extent or Extent.of(observed)
    if not len(observed.ids) or extent is None:
        return None
    refuse_mistyped_dates(observed, extent)
    first = int(extent.wall.min())
    if options.frequency and observed.times.kind.is_dated:
        observed, extent = _rows_to_group(observed, extent, options, notes, first)
        if not len(observed.ids):
            return None
    points = place_on_calendar(observed, options, notes, first)
    calendar = points.calendar
    lengths, steps = _lengths_and_future(points, extent, options, notes)
    if steps.any():
        points = points.only(points.positions < lengths[points.observed.series])
    check_lengths(points, lengths)
    values = points.lay_out(lengths)
    bridged = bridge_skipped_hours(values, lengths, calendar, notes)
    account_for_gaps(points, bridged, lengths, options, notes)

    seasons, horizons = _usual_settings(observed, calendar, options).T
    if options.fill == "zero":
        # These are no gaps but sales of nothing, to be learnt from and scored like any other.
        bridged = np.where(np.isnan(bridged), 0.0, bridged)
    panel = Panel(
        ids=observed.ids,
        values=values if options.fill == "interpolate" else bridged,
        offsets=offsets_of(lengths),
        season_lengths=_stated_or(options.season_length or observed.season_lengths, seasons),
        horizons=_stated_or(observed.horizons, horizons),
        calendar=calendar,
        fill=options.fill,
        id_columns=tuple(map(str, observed.columns.ids)),
    )
    if observed.regressors is not None:
        panel = with_columns(panel, observed.regressors, calendar)
    return Assembled(panel, steps, observed.horizons, extent)


def _rows_to_group(
    observed: Observations, extent: Extent, options: ReadOptions, notes: ReadNotes, first: int
) -> tuple[Observations, Extent]:
    """Leave out what does not belong in the periods of `--frequency`."""
    if options.duplicates == "refuse" and options.frequency == "business-daily":
        weekend = weekday_of(observed.times.wall) >= _SATURDAY
        observed = without_closed_rows(observed, weekend, notes)
    elif options.duplicates != "refuse" and options.partial_periods == "drop":
        observed, extent = without_unfinished_periods(observed, extent, options, notes, first)
    return _without_empty_series(observed, replace(options, fill="interpolate"), notes), extent


def _lengths_and_future(
    points: Points, extent: Extent, options: ReadOptions, notes: ReadNotes
) -> tuple[IntArray, IntArray]:
    """Each series' length without its future rows, and the horizon that those set, or 0."""
    observed, positions, calendar = points
    reach = positions[observed.edges[1:] - 1] + 1
    if observed.states_lengths:
        return reach, np.zeros_like(reach)
    lengths = reach
    future = extent.future_rows(observed)
    if future.any():
        lengths = np.zeros_like(reach)
        np.maximum.at(lengths, observed.series[~future], positions[~future] + 1)
        notes.note(
            "The last rows are blank in every series, so they were taken for the future: "
            "forecasts start there."
        )
    runs_on = (lengths < reach) | (options.runs_to_file_end and not observed.times.positional)
    if runs_on.any() and extent.has_one_origin:
        to_the_end = calendar.points_until(extent.end)
        extended = runs_on & (lengths == reach) & (to_the_end > lengths)
        notes.tallies["extended"].add(observed.ids[extended])
        lengths = np.where(runs_on, np.maximum(lengths, to_the_end), lengths)
    return lengths, np.maximum(reach - lengths, 0)


def _without_empty_series(
    observed: Observations, options: ReadOptions, notes: ReadNotes
) -> Observations:
    filled = np.zeros(len(observed.ids), dtype=bool)
    filled[observed.series[~np.isnan(observed.values)]] = True
    if filled.all():
        return observed
    if options.fill == "refuse":
        raise InputError(
            f"{observed.source}: series {quoted(observed.ids[filled.argmin()])} has no value at "
            "all. Remove it, or give --fill interpolate to leave it out."
        )
    notes.tallies["empty"].add(observed.ids[~filled])
    observed = observed.only(filled[observed.series])
    return replace(
        observed,
        ids=observed.ids[filled],
        regressors=observed.regressors and observed.regressors.of_series(np.flatnonzero(filled)),
        series=(np.cumsum(filled) - 1)[observed.series],
        season_lengths=np.broadcast_to(observed.season_lengths, len(filled))[filled],
        horizons=np.broadcast_to(observed.horizons, len(filled))[filled],
    )


def _usual_settings(
    observed: Observations, calendar: RegularCalendar, options: ReadOptions
) -> IntArray:
    if calendar.kind.is_dated or calendar.kind.family in ("duration", "label"):
        return calendar.seasons_and_horizons()
    name = options.frequency or observed.times.hint
    usual = season_and_horizon(named_frequency(name)) if name else (1, 0)
    return np.tile(usual, (len(observed.ids), 1))


def _stated_or(stated: IntArray | int, usual: IntArray) -> IntArray:
    return np.where(stated, stated, usual).astype(np.int64)
