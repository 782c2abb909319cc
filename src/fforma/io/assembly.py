"""Lay observations out on their calendars, as a panel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of
from fforma.data import limits
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.inference import infer_calendar
from fforma.data.calendars.scales import named_frequency, season_and_horizon
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.extent import Extent
from fforma.io.observations import Observations
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.regressor_rows import lay_out_regressors
from fforma.messages import quoted


class Points(NamedTuple):
    """Observations in order, each at its own position in its series."""

    observed: Observations
    positions: IntArray


def assemble(
    observed: Observations, options: ReadOptions, notes: ReadNotes, extent: Extent | None = None
) -> Panel | None:
    """The panel of all series that have a value; None if none has.

    `extent` is that of the whole input, if `observed` is only a batch of it.
    """
    observed = in_time_order(_without_empty_series(observed, options, notes))
    extent = extent or Extent.of(observed.series, observed.times, observed.values)
    if not len(observed.ids) or extent is None:
        return None
    calendar = _find_calendar(observed, options, notes)
    positions = calendar.positions(observed.series, observed.times)
    observed, positions = merge_duplicates(Points(observed, positions), calendar, options)

    known = ~np.isnan(observed.values)
    counts = np.bincount(observed.series, minlength=len(observed.ids))
    starts = np.minimum.reduceat(
        np.where(known, positions, np.iinfo(np.int64).max), offsets_of(counts)[:-1]
    )
    if starts.any():
        positions -= starts[observed.series]
        calendar = calendar.advanced(starts)
    lengths = positions[offsets_of(counts)[1:] - 1] + 1
    lengths, steps = _split_off_future(
        Points(observed, positions), lengths, calendar, extent, notes
    )
    if positions.min() < 0 or steps.any():
        rows = np.flatnonzero((positions >= 0) & (positions < lengths[observed.series]))
        observed, positions = observed.take(rows), positions[rows]
    points = Points(observed, positions)
    _check_lengths(points, lengths, calendar)
    values = lay_out(points, lengths)
    _account_for_gaps(points, values, lengths, calendar, options, notes)

    seasons, horizons = _usual_settings(observed, calendar, options).T
    horizons = np.where(steps > 0, steps, horizons)
    known = observed.regressors
    return Panel(
        ids=observed.ids,
        values=values,
        offsets=offsets_of(lengths),
        season_lengths=_first_given(options.season_length, observed.season_lengths, seasons),
        horizons=_first_given(options.horizon, observed.horizons, horizons),
        calendar=calendar,
        fill=options.fill,
        regressors=None if known is None else lay_out_regressors(known, calendar, lengths),
    )


def planned_horizons(calendar: RegularCalendar, lengths: IntArray, steps: IntArray) -> IntArray:
    """Series with the same next point get the longest of their horizons, so a short plan shows."""
    following = calendar.ticks(np.arange(len(lengths)), lengths)
    longest = (
        pd.Series(steps).groupby([following, calendar.scale_of, calendar.steps]).transform("max")
    )
    return np.minimum(longest.to_numpy(), limits.MAX_HORIZON)


def _split_off_future(
    points: Points, lengths: IntArray, calendar: RegularCalendar, extent: Extent, notes: ReadNotes
) -> tuple[IntArray, IntArray]:
    """Each series' length without its future rows, and the horizon that those set, or 0."""
    observed, positions = points
    future = extent.future_rows(observed.series, observed.times, observed.values)
    if observed.states_lengths or not future.any():
        return lengths, np.zeros_like(lengths)
    past = np.zeros_like(lengths)
    np.maximum.at(past, observed.series[~future], positions[~future] + 1)
    if extent.has_one_origin:
        everyone = np.arange(len(lengths))
        to_the_end = calendar.positions(everyone, extent.end.take(everyone * 0)) + 1
        past = np.where(past < lengths, np.clip(to_the_end, past, lengths), past)
    notes.note(
        "The last rows are blank in every series, so they were taken for the future: forecasts "
        "start there."
    )
    return past, planned_horizons(calendar, past, lengths - past)


def in_time_order(observed: Observations) -> Observations:
    """Sort by series, then by time."""
    series, ticks = observed.series, observed.times.ticks
    same = series[1:] == series[:-1]
    if np.all((series[1:] > series[:-1]) | same & (ticks[1:] >= ticks[:-1])):
        return observed
    keys, distinct = pd.factorize(ticks, sort=True)
    keys += series.astype(np.int64) * len(distinct)
    return observed.take(np.argsort(keys))


def merge_duplicates(points: Points, calendar: RegularCalendar, options: ReadOptions) -> Points:
    """Apply the rule for values that fall on the same point."""
    observed, positions = points
    new = _changes(observed.series, positions)
    if new.all():
        return points
    if options.duplicates == "refuse":
        raise _duplicate_error(points, calendar, int(new.argmin()))
    firsts, owners = np.flatnonzero(new), np.cumsum(new)
    # Summed in order of size, the result does not depend on the order of the rows.
    values = observed.values[np.lexsort((observed.values, owners))]
    counts = np.add.reduceat(~np.isnan(values), firsts, dtype=np.int64)
    if options.duplicates == "mean":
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


def _changes(series: IntArray, numbers: IntArray) -> BoolArray:
    return np.append(True, (series[1:] != series[:-1]) | (numbers[1:] != numbers[:-1]))


def _where(observed: Observations, row: int) -> str:
    return f"{observed.place(row)}: series {quoted(observed.ids[observed.series[row]])}"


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
    notes.empty.add(observed.ids[~filled])
    observed = observed.take(np.flatnonzero(filled[observed.series]))
    return replace(
        observed,
        ids=observed.ids[filled],
        regressors=observed.regressors and observed.regressors.of_series(np.flatnonzero(filled)),
        series=(np.cumsum(filled) - 1)[observed.series],
        season_lengths=np.broadcast_to(observed.season_lengths, len(filled))[filled],
        horizons=np.broadcast_to(observed.horizons, len(filled))[filled],
    )


def _find_calendar(
    observed: Observations, options: ReadOptions, notes: ReadNotes
) -> RegularCalendar:
    new = _changes(observed.series, observed.times.ticks)
    distinct = observed if new.all() else observed.take(np.flatnonzero(new))
    found = infer_calendar(distinct.times, np.bincount(distinct.series), options.frequency)
    if (row := found.stray_row) is not None:
        kind, ticks = distinct.times.kind, distinct.times.ticks
        advice = (
            "Correct it, or group the values into periods with --frequency (daily, say) and "
            "--duplicates sum|mean."
            if kind.is_dated
            else "Correct it, or number the points 1, 2, 3 and so on."
        )
        raise InputError(
            f"{_where(distinct, row)} is not evenly spaced: {kind.show(ticks[row])} follows "
            f"{kind.show(ticks[row - 1])}. {advice}"
        )
    notes.moved.add(observed.ids[found.moved])
    return found.calendar


def _duplicate_error(points: Points, calendar: RegularCalendar, row: int) -> InputError:
    observed, positions = points
    point = calendar.ticks(observed.series[[row]], positions[[row]])[0]
    first, second = sorted(
        (observed.place(row - 1), observed.place(row)), key=lambda place: (len(place), place)
    )
    ids = "" if observed.has_ids else " If the rows belong to several series, name their --id."
    return InputError(
        f"{second}: duplicate time stamp {calendar.kind.show(point)} in series "
        f"{quoted(observed.ids[observed.series[row]])}, which already has a value in "
        f"{first.removeprefix(observed.source + ', ')}. Remove one, or combine them with "
        f"--duplicates sum or --duplicates mean.{ids}"
    )


def _check_lengths(points: Points, lengths: IntArray, calendar: RegularCalendar) -> None:
    observed, positions = points
    if (added := lengths.sum(dtype=float) - len(positions)) > 0:
        counts = np.bincount(observed.series)
        allowed = np.clip(limits.GAP_PER_POINT * counts, limits.ALWAYS_ALLOWED_GAP, limits.MAX_GAP)
        gaps = np.diff(positions) - 1
        if (wide := gaps > allowed[observed.series[1:]]).any():
            row = int(wide.argmax()) + 1
            before, after = map(calendar.kind.show, observed.times.ticks[row - 1 : row + 1])
            raise InputError(
                f"{_where(observed, row)} jumps from {before} to {after}, a gap of "
                f"{gaps[row - 1]:,} points, and the limit for it is "
                f"{allowed[observed.series[row]]:,}. Is one of them mistyped? If the series is "
                "less frequent than it seems, give its --frequency."
            )
    if added > limits.MAX_FILLED_POINTS:
        raise InputError(
            f"{observed.source}: filling the gaps would add {added:,.0f} points, and the limit "
            f"is {limits.MAX_FILLED_POINTS:,}. Check the dates, or give a coarser --frequency."
        )
    if lengths.max() > limits.MAX_SERIES_LENGTH:
        raise InputError(
            f"{observed.source}: series {quoted(observed.ids[lengths.argmax()])} has "
            f"{lengths.max():,} points, and the limit is {limits.MAX_SERIES_LENGTH:,}. "
            "Keep only its recent past."
        )


def _account_for_gaps(
    points: Points,
    values: FloatArray,
    lengths: IntArray,
    calendar: RegularCalendar,
    options: ReadOptions,
    notes: ReadNotes,
) -> None:
    notes.all_points += len(values)
    missing = np.isnan(values)
    if not missing.any():
        return
    observed, positions = points
    offsets = offsets_of(lengths)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    gappy = np.unique(np.searchsorted(offsets, edges[::2], "right") - 1)
    if options.fill == "refuse":
        position = edges[:1] - offsets[gappy[0]]
        row = int(((observed.series == gappy[0]) & (positions >= position)).argmax())
        stamp = calendar.kind.show(calendar.ticks(gappy[:1], position)[0])
        raise InputError(
            f"{_where(observed, row)} is missing its value at {stamp} ({missing.sum():,} missing "
            "in all). Supply it, or choose --fill interpolate or --fill zero."
        )
    notes.fill = options.fill
    notes.filled_points += int(missing.sum())
    notes.longest_gap = max(notes.longest_gap, int((edges[1::2] - edges[::2]).max()))
    notes.gappy.add(observed.ids[gappy])


def _usual_settings(
    observed: Observations, calendar: RegularCalendar, options: ReadOptions
) -> IntArray:
    if calendar.kind.is_dated or calendar.kind.family == "duration":
        return calendar.seasons_and_horizons()
    name = options.frequency or observed.times.hint
    usual = season_and_horizon(named_frequency(name)) if name else (1, 0)
    return np.tile(usual, (len(observed.ids), 1))


def _first_given(option: int | None, stated: IntArray | int, usual: IntArray) -> IntArray:
    chosen = np.full(len(usual), option) if option else np.where(stated, stated, usual)
    return chosen.astype(np.int64)
