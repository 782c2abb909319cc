"""Gaps in series: those that betray a mistyped date, those that are too large, and the rest."""

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, ranges
from fforma.data import limits
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.units import HOUR
from fforma.data.calendars.zones import at_clock_change
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.panel.extent import Extent
from fforma.io.panel.observations import Observations
from fforma.io.panel.placing import Points
from fforma.io.read_notes import ReadNotes
from fforma.messages import quoted

_FEWEST_STAMPS = 8
_FEWEST_DATES = 4
_MOST_STRAYS = 3
# Fewer missing points are left to the warning, however short the series is.
_FEWEST_INVENTED = 10
# How many times as long as the rest of its series a gap must be: if that is dense, if it is not,
# and if the stamps beyond the gap are more than a few strays.
_DENSE_FACTOR, _SPARSE_FACTOR, _BLOCK_FACTOR = 1, 3, 10


def refuse_mistyped_dates(observed: Observations, extent: Extent) -> None:
    """Refuse a time stamp so far from the others that most of its series would be made up.

    The rows are in time order. A gap in which other series have values is taken to be real.
    """
    times, kind = observed.times, observed.times.kind
    if times.positional or observed.states_lengths:
        return
    moments = kind.periods.numbers(times.wall) if kind.periods else times.wall
    edges = observed.edges
    gaps = np.diff(moments, prepend=moments[0])
    gaps[edges[:-1]] = 0
    spans = moments[edges[1:] - 1] - moments[edges[:-1]]
    widest = np.maximum.reduceat(gaps, edges[:-1])
    for index in np.flatnonzero((widest > spans - widest) & (np.diff(edges) >= _FEWEST_DATES)):
        own = gaps[edges[index] : edges[index + 1]]
        steps = own[own > 0]
        at, count, rest = int(steps.argmax()), len(steps) + 1, int(spans[index] - widest[index])
        strays = min(at + 1, count - at - 1)
        if count < (_FEWEST_DATES if kind.is_dated or kind.family == "year" else _FEWEST_STAMPS):
            continue
        factor = _DENSE_FACTOR if rest <= 1.6 * count * np.median(steps) else _SPARSE_FACTOR
        if count < _FEWEST_STAMPS or strays > min(_MOST_STRAYS, count // 4):
            factor = _BLOCK_FACTOR * (1 if count >= _FEWEST_STAMPS else _BLOCK_FACTOR)
        row = int(edges[index] + own.argmax())
        if widest[index] <= factor * rest or _is_covered(extent, *times.wall[row - 1 : row + 1]):
            continue
        before, after = observed.show(row - 1), observed.show(row)
        suspect = row - 1 if 2 * (at + 1) < count else row
        raise InputError(
            f"{observed.where(suspect)} jumps from {before} to {after}, so most of it would have "
            "to be made up. Is one of them mistyped? Correct it, or remove the rows on that side "
            "of the gap."
        )


def _is_covered(extent: Extent, start: int, end: int) -> bool:
    """Whether other series fill a gap, so that no half of it is empty."""
    low, high = np.searchsorted(extent.moments, [start, end])
    inside = np.concatenate([[start], extent.moments[low:high], [end]])
    return bool(np.diff(inside).max() <= (end - start) / 2)


def bridge_skipped_hours(
    values: FloatArray, lengths: IntArray, calendar: RegularCalendar, notes: ReadNotes
) -> FloatArray:
    """`values` with a line across each hour that local time skips when the clocks go forward."""
    is_local = calendar.kind.is_dated and calendar.kind.zone is None
    if not is_local or not (missing := np.isnan(values)).any():
        return values
    offsets = offsets_of(lengths)
    firsts, ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    series = np.searchsorted(offsets, firsts, "right") - 1
    positions = firsts - offsets[series]
    steps = calendar.step_lengths(series, positions)
    hours = np.flatnonzero((steps * (ends - firsts) == HOUR) & (ends < offsets[series + 1]))
    wall = calendar.ticks(series[hours], positions[hours])
    skipped = at_clock_change(wall, steps[hours], repeated=False)
    if not skipped.any():
        return values
    notes.note(
        f"The clock changed at {calendar.kind.show(wall[skipped][0])}, so that hour of local time "
        "is missing, and it was interpolated.",
        topic="skipped hour",
    )
    bridged, rows = values.copy(), ranges(firsts[hours[skipped]], (ends - firsts)[hours[skipped]])
    bridged[rows] = np.interp(rows, np.flatnonzero(~missing), values[~missing])
    return bridged


def check_lengths(points: Points, lengths: IntArray) -> None:
    """Refuse series that would pass a limit once their gaps are filled."""
    observed, positions, _ = points
    if (added := lengths.sum(dtype=float) - len(positions)) > 0:
        counts = np.bincount(observed.series)
        allowed = np.clip(limits.GAP_PER_POINT * counts, limits.ALWAYS_ALLOWED_GAP, limits.MAX_GAP)
        gaps = np.diff(positions) - 1
        if (wide := gaps > allowed[observed.series[1:]]).any():
            row = int(wide.argmax()) + 1
            before, after = observed.show(row - 1), observed.show(row)
            raise InputError(
                f"{observed.where(row)} jumps from {before} to {after}, a gap of "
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


def refuse_mostly_missing(panel: Panel, observed: Observations, options: ReadOptions) -> None:
    """Unless `fill` was given, refuse a series with more missing points than values."""
    if options.states_fill or not (missing := np.isnan(panel.values)).any():
        return
    counts = np.add.reduceat(missing, panel.offsets[:-1], dtype=np.int64)
    if not (mostly := (2 * counts > panel.lengths) & (counts >= _FEWEST_INVENTED)).any():
        return
    index = int(mostly.argmax())
    known = np.flatnonzero(~missing[panel.offsets[index] : panel.offsets[index + 1]])
    gaps = np.diff(known, append=panel.lengths[index]) - 1

    def shown(*positions: int) -> str:
        return " to ".join(panel.show(index, position) for position in positions)

    at = int(gaps.argmax())
    longest = shown(known[at] + 1, known[at] + gaps[at])
    if 2 * gaps[at] > counts[index]:
        cause, remedy = f"it has none from {longest}", "remove the rows before that gap"
        if at == len(gaps) - 1:
            remedy = "remove the series"
    else:
        cause = (
            f"its steps run from {shown(0, 1)}, but its values are scattered and keep to no "
            f"opening times (the longest gap is {longest})"
        )
        remedy = "group them with a longer --frequency and --duplicates sum or mean"
    others = f" So would {mostly.sum() - 1:,} more series." if mostly.sum() > 1 else ""
    if panel.ids[index] in observed.columns.values and len(observed.columns.values) > 1:
        others += " If that column is no series, name the one to forecast with --target."
    raise InputError(
        f"{observed.source}: series {quoted(panel.ids[index])} has {len(known):,} values for "
        f"{panel.lengths[index]:,} points, so most of it would be made up: {cause}.{others} If no "
        f"value means 0, give --fill zero. Otherwise {remedy}, or accept the gaps with "
        "--fill interpolate."
    )


def account_for_gaps(
    points: Points, values: FloatArray, lengths: IntArray, options: ReadOptions, notes: ReadNotes
) -> None:
    """Count the gaps for the warning, or refuse the first."""
    notes.all_points += len(values)
    missing = np.isnan(values)
    if not missing.any():
        return
    observed, positions, calendar = points
    offsets = offsets_of(lengths)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    gappy = np.unique(np.searchsorted(offsets, edges[::2], "right") - 1)
    if options.fill == "refuse":
        position = edges[:1] - offsets[gappy[0]]
        own = np.flatnonzero(observed.series == gappy[0])
        row = int(own[min(np.searchsorted(positions[own], position[0]), len(own) - 1)])
        stamp = calendar.kind.show(calendar.ticks(gappy[:1], position)[0])
        raise InputError(
            f"{observed.where(row)} is missing its value at {stamp} ({missing.sum():,} missing "
            "in all). Supply it, or choose --fill interpolate or --fill zero."
        )
    notes.fill = options.fill
    notes.filled_points += int(missing.sum())
    notes.longest_gap = max(notes.longest_gap, int((edges[1::2] - edges[::2]).max()))
    notes.gappy.add(observed.ids[gappy])
