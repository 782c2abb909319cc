"""A series to learn from."""

import sys
from dataclasses import dataclass
from typing import Self

import numpy as np

from fforma.arrays import FloatArray
from fforma.networks.pretrained.dates import month_of

WEEKLY = 1 / 7


@dataclass(frozen=True, eq=False)
class Example:
    """Values on an even grid.

    Attributes
    ----------
    slots_a_day
        24 for hourly data, 1 for daily and 1/7 for weekly; 0 for anything coarser.
    first_day
        Days from 1970 to the first value, or NaN without dates.
    first_month
        For monthly and quarterly data, which have no `first_day`: months from 1970, or NaN.
    first_origin, last_origin
        No forecast is made from fewer points, or from more. The first keeps a rare event from
        seeming common.
    """

    y: FloatArray
    season_length: int
    slots_a_day: float = 0.0
    first_day: float = np.nan
    first_month: float = np.nan
    first_origin: int = 0
    last_origin: int = sys.maxsize

    def part(self, start: int, stop: int | None = None) -> Self:
        later = start / self.slots_a_day if self.slots_a_day else 0.0
        firsts = self.first_day + later, self.first_month + start * 12 / self.season_length
        return type(self)(self.y[start:stop], self.season_length, self.slots_a_day, *firsts)

    def until_whole(self, count: int) -> int:
        """How many points precede the first whole hour, day or quarter of `count` points."""
        slot = self.first_day * self.slots_a_day if self.slots_a_day else self.first_month
        return -round(slot) % count if slot == slot else 0

    def totals(self, count: int, skip: int = 0) -> "Example":
        """Sums of so many points: hours from half-hours, days from hours, weeks from days."""
        part = self.part(skip)
        y = part.y[: len(part.y) // count * count].reshape(-1, count)
        known = np.count_nonzero(y == y, axis=1)
        y = np.where(2 * known > count, np.nansum(y, axis=1) * count / np.maximum(known, 1), np.nan)
        if not self.slots_a_day:
            season = max(self.season_length // count, 1)
            return Example(y, season, first_month=part.first_month if season > 1 else np.nan)
        slots = max(self.slots_a_day / count, WEEKLY)
        # A week is dated by its last day.
        first_day = part.first_day + (6 if slots < 1 else 0)
        return Example(y, round(slots) if slots > 1 else 7 if slots == 1 else 52, slots, first_day)

    def monthly(self) -> "Example":
        """The totals of a daily series' whole months."""
        days = (self.first_day + np.arange(len(self.y))).astype(np.int64).astype("M8[D]")
        months = days.astype("M8[M]").astype(np.int64) - month_of(int(self.first_day))
        known = np.bincount(months, self.y == self.y)
        means = np.bincount(months, np.nan_to_num(self.y)) / np.where(known, known, np.nan)
        first = month_of(int(self.first_day)) + 1.0
        return Example((means * np.bincount(months))[1:-1], 12, first_month=first)

    @property
    def longest_horizon(self) -> int:
        """The longest horizon that people usually ask of this frequency."""
        if self.slots_a_day > 1:
            return min(round(7 * self.slots_a_day), 400)
        return {1: 10, 4: 12, 7: 56, 12: 24, 52: 26}.get(self.season_length, 30)
