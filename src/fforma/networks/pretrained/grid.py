"""Series on an even grid of local clock time, which is how the network reads every calendar.

Whatever the calendar leaves out, such as weekends, nights or the hour skipped in spring, is a
missing point of the grid.
"""

from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.calendars.scales import DAY, MINUTE, WEEK
from fforma.data.panel import Panel
from fforma.networks.pretrained.reading import LONGEST_HISTORY
from fforma.networks.pretrained.unstated_seasons import unstated_season

# Where in a series its clock is checked for evenness. Irregular places cannot all miss a summer.
_PROBES = np.append(np.sort(np.arange(24) * 0.618034 % 1), 1.0)
_WEEKLY = 1 / 7
# Without dates, these season lengths still tell how many points make a day.
_SLOTS_A_DAY = {7: 1.0, 52: _WEEKLY, 365: 1.0, 168: 24.0, 336: 48.0}
_SLOTS_A_DAY |= {slots: float(slots) for slots in (24, 48, 96, 144, 288)}


def grid_of(
    season_length: int,
    slots_a_day: float = 0.0,
    first_day: float = np.nan,
    first_month: float = np.nan,
) -> tuple[float, float, float, float, float]:
    """The short and the long season, the slots a day, and the first slot in days since 1970.

    Months and quarters have no slots a day, and are dated in months since 1970.
    """
    slots = slots_a_day or _SLOTS_A_DAY.get(season_length, 0.0)
    if slots > 1:
        return slots, 7 * slots, slots, first_day, first_month
    return {1.0: 7, _WEEKLY: 52}.get(slots, season_length), 0, slots, first_day, first_month


class Grids(NamedTuple):
    """Series `i` is `values[starts[i]:stops[i]]`, and `grids[i]` is its `grid_of`.

    `leads` has a row per step of each series: how many slots it lies past the series' last.
    `places` has the slot of each point, for the series whose points are not one to a slot.
    """

    values: FloatArray
    starts: IntArray
    stops: IntArray
    grids: FloatArray
    leads: IntArray
    places: dict[int, IntArray]


def _wall(panel: Panel, series: IntArray, positions: IntArray) -> IntArray:
    """The clock times at a row of positions per series."""
    wall = panel.calendar.wall_times(np.repeat(series, positions.shape[1]), positions.ravel())
    assert wall is not None
    return wall.reshape(positions.shape)


def _slot_lengths(panel: Panel) -> IntArray:
    """Per series, the ticks in a slot; 0 where the dates imply no season or not the stated one."""
    none = np.zeros(len(panel), dtype=np.int64)
    if not len(panel) or panel.calendar.wall_times(none[:1], none[:1]) is None:
        return none
    positions = np.column_stack([none[:, None] + np.arange(10), panel.season_lengths])
    wall = _wall(panel, np.arange(len(panel)), positions)
    gaps = np.sort(np.diff(wall[:, :-1]))
    # The shortest gap may be the one at a clock change.
    slots = np.maximum(gaps[:, 1], 1)
    slots[(slots > DAY) & (slots < WEEK) & (gaps[:, -1] > slots)] = DAY
    even = (slots == WEEK) | ((DAY % slots == 0) & (slots >= MINUTE))
    days = (wall[:, -1] - wall[:, 0]) / DAY
    # A season of a day may span a weekend, and one of a year is 52 weeks or 365 days.
    implied = (days < 4) & (slots < DAY) & (np.abs(days - np.rint(days)) < 0.05) & (days > 0.9)
    implied |= (np.abs(days - 7) < 0.05) | (np.abs(days - 367) < 5) | (panel.season_lengths == 1)
    implied |= np.isclose(days * 24, 1)
    return np.where(even & implied, slots, 0)


def _first_months(panel: Panel) -> FloatArray:
    """When each monthly or quarterly series begins; NaN for the others."""
    firsts = np.full(len(panel), np.nan)
    some = np.flatnonzero(np.isin(panel.season_lengths, (4, 12)))
    if not len(some) or panel.calendar.wall_times(some[:1], 0 * some[:1]) is None:
        return firsts
    times = _wall(panel, some, np.tile(np.arange(3), (len(some), 1))).astype("M8[us]")
    months, span = times.astype("M8[M]").astype(np.int64), 12 // panel.season_lengths[some]
    even = (np.diff(months) == span[:, None]).all(axis=1)
    # A quarter that is dated late in a month is dated by its end.
    is_end = (times[:, 0] + np.timedelta64(7, "D")).astype("M8[M]").astype(np.int64) > months[:, 0]
    firsts[some[even]] = (months[:, 0] - (span - 1) * is_end)[even]
    return firsts


def on_grids(panel: Panel, longest: int = LONGEST_HISTORY) -> Grids:
    """The panel's series on their grids. Gaps stay missing, unless they are known to be zeros."""
    values = panel.filled_values if panel.fill == "zero" else panel.values
    starts, stops = panel.offsets[:-1].copy(), panel.offsets[1:].copy()
    leads, slots = ranges(1, panel.horizons), _slot_lengths(panel)
    pairs = np.column_stack([panel.season_lengths, slots])
    kinds, kind_of = np.unique(pairs, axis=0, return_inverse=True)
    usual = [grid_of(m, DAY / slot if slot else 0.0) for m, slot in kinds.tolist()]
    grids = np.array(usual, dtype=float).reshape(-1, 5)[kind_of.ravel()]
    grids[:, 4] = _first_months(panel)
    for i in np.flatnonzero((panel.season_lengths == 1) & (slots == 0)).tolist():
        if (season := unstated_season(panel.filled_values[starts[i] : stops[i]])) > 1:
            grids[i] = grid_of(season)
    if not slots.any():
        return Grids(values, starts, stops, grids, leads, {})

    skipped = np.maximum(panel.lengths - longest, 0)
    spans = panel.lengths + panel.horizons - 1 - skipped
    probes = (spans[:, None] * _PROBES).astype(np.int64)
    wall = _wall(panel, np.arange(len(panel)), skipped[:, None] + probes)
    grids[slots > 0, 3] = wall[slots > 0, 0] / DAY
    starts += skipped
    uneven = (slots > 0) & (wall != wall[:, :1] + probes * slots[:, None]).any(axis=1)
    parts, end, rows = [values], len(values), offsets_of(panel.horizons)
    placed = {}
    for i in np.flatnonzero(uneven).tolist():
        count = stops[i] - starts[i]
        times = panel.calendar.wall_times(
            np.full(spans[i] + 1, i), skipped[i] + np.arange(spans[i] + 1)
        )
        assert times is not None
        places = np.maximum.accumulate((times - times[0] + slots[i] // 2) // slots[i])
        part = np.full(places[count - 1] + 1, np.nan)
        part[places[:count]] = values[starts[i] : stops[i]]
        leads[rows[i] : rows[i + 1]] = np.maximum(places[count:] - places[count - 1], 1)
        parts.append(part)
        placed[i] = places[:count]
        starts[i], stops[i], end = end, end + len(part), end + len(part)
    values = np.concatenate(parts) if placed else values
    return Grids(values, starts, stops, grids, leads, placed)


def before_each_point(panel: Panel) -> Grids:
    """A history for every point but each series' first, with the lead that reaches the point."""
    whole = on_grids(panel, longest=len(panel.values))
    places = ranges(0, panel.lengths)
    for index, own in whole.places.items():
        places[panel.offsets[index] : panel.offsets[index + 1]] = own
    earlier = ranges(panel.offsets[:-1], panel.lengths - 1)
    series = owners_of(panel.lengths - 1)
    starts, leads = whole.starts[series], np.maximum(places[earlier + 1] - places[earlier], 1)
    return Grids(whole.values, starts, starts + places[earlier] + 1, whole.grids[series], leads, {})
