"""Forecast origins inside a panel: a history before each, and actuals after it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, ranges, segment_means
from fforma.data.limits import MAX_HORIZON
from fforma.data.panel import Calendar, Panel


@dataclass(frozen=True)
class ShiftedCalendar:
    calendar: Calendar
    shifts: IntArray

    def take(self, indices: IntArray) -> "ShiftedCalendar":
        return ShiftedCalendar(self.calendar.take(indices), self.shifts[indices])

    def stamps(self, series: IntArray, positions: IntArray) -> pd.Index:
        return self.calendar.stamps(series, positions + self.shifts[series])

    def wall_times(self, series: IntArray, positions: IntArray) -> IntArray | None:
        return self.calendar.wall_times(series, positions + self.shifts[series])


@dataclass(frozen=True, eq=False)
class Holdouts:
    """One entry per case. A series may give several cases, or none.

    Case `i` trains on positions `starts[i]:cuts[i]` of `panel`'s series `series[i]`, and is
    scored on the `horizons[i]` points that follow. `origins[i]` is 0 for a series' latest case,
    1 for the one before, and so on. `adjusted` takes the place of the panel's actuals, such as
    once the effects of regressors and holidays have been taken out of them.
    """

    panel: Panel
    series: IntArray
    starts: IntArray
    cuts: IntArray
    horizons: IntArray
    origins: IntArray
    adjusted: FloatArray | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.series)

    @cached_property
    def history(self) -> Panel:
        """One series per case, ending at its origin."""
        panel, lengths = self.panel, self.cuts - self.starts
        past = panel.past_regressors
        return replace(
            panel,
            ids=panel.ids[self.series],
            values=panel.values[ranges(panel.offsets[self.series] + self.starts, lengths)],
            offsets=offsets_of(lengths),
            season_lengths=panel.season_lengths[self.series],
            horizons=self.horizons,
            calendar=ShiftedCalendar(panel.calendar.take(self.series), self.starts),
            regressors=panel.regressors and panel.regressors.take(self.series, self.starts),
            past_regressors=past and past.take(self.series, self.starts).resized(lengths),
            groups={name: labels[self.series] for name, labels in panel.groups.items()},
            stated_dates=None,
        )

    @cached_property
    def actuals(self) -> FloatArray:
        """What followed each origin, laid end to end; NaN at missing points."""
        if self.adjusted is not None:
            return self.adjusted
        return self.panel.values[ranges(self.panel.offsets[self.series] + self.cuts, self.horizons)]

    def take(self, indices: IntArray) -> Self:
        """Some of the cases."""
        fields = ("series", "starts", "cuts", "horizons", "origins")
        taken = {name: getattr(self, name)[indices] for name in fields}
        if self.adjusted is not None:
            rows = ranges(offsets_of(self.horizons)[indices], self.horizons[indices])
            taken["adjusted"] = self.adjusted[rows]
        return replace(self, **taken)

    @property
    def has_actuals(self) -> BoolArray:
        return ~np.isnan(segment_means(self.actuals, self.horizons))

    def known_at(self, origin: int) -> Panel:
        """Each series up to its holdouts from `origin` on. Origin -1 gives the whole panel."""
        lengths, later = self.panel.lengths.copy(), self.origins <= origin
        np.minimum.at(lengths, self.series[later], self.cuts[later])
        return self.panel.head(lengths)

    def scorable(self) -> Self:
        """The cases that have an observed actual."""
        return self.take(np.flatnonzero(self.has_actuals))


def shortest_history(season_lengths: IntArray) -> IntArray:
    """The points that a holdout must leave."""
    return np.maximum(2 * season_lengths + 1, 7)


def temporal_holdouts(
    panel: Panel, origins: int = 1, *, blocks: IntArray | None = None, shortest: int | None = None
) -> Holdouts:
    """Hold out each series' last points, and for further origins the blocks before them.

    Parameters
    ----------
    blocks
        Per series, the number of points in one holdout. By default it is the horizon.
    shortest
        A holdout with fewer points before it is left out. By default a holdout is shortened
        instead, so as to leave `shortest_history`, and a series that cannot spare a point gives
        no case.
    """
    series = np.tile(np.arange(len(panel)), origins)
    origin = np.repeat(np.arange(origins), len(panel))
    sizes = (panel.horizons if blocks is None else blocks)[series]
    ends = panel.lengths[series] - origin * sizes
    least = shortest_history(panel.season_lengths[series]) if shortest is None else shortest
    cuts = np.maximum(ends - sizes, least) if shortest is None else ends - sizes
    candidates = Holdouts(panel, series, np.zeros_like(cuts), cuts, ends - cuts, origin)
    usable = (cuts >= least) & (ends > cuts) & (ends - cuts <= MAX_HORIZON)
    return candidates.take(np.flatnonzero(usable)).scorable()
