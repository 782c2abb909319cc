"""Many series in one array."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.regressors import Regressors

FillRule = Literal["interpolate", "zero", "refuse"]


class Calendar(Protocol):
    """The time axes of a panel's series."""

    def take(self, indices: IntArray) -> "Calendar":
        """The calendar of some of the series."""

    def stamps(self, series: IntArray, positions: IntArray) -> pd.Index:
        """Time stamps of positions in series: 0 is the first point, and the future is allowed."""

    def wall_times(self, series: IntArray, positions: IntArray) -> IntArray | None:
        """What the local clock shows there, in microseconds since 1970; None without dates."""


@dataclass(frozen=True)
class IntegerCalendar:
    """Series numbered `start, start + step, ...`."""

    starts: IntArray
    steps: IntArray

    def take(self, indices: IntArray) -> "IntegerCalendar":
        return IntegerCalendar(self.starts[indices], self.steps[indices])

    def stamps(self, series: IntArray, positions: IntArray) -> pd.Index:
        return pd.Index(self.starts[series] + positions * self.steps[series])

    def wall_times(self, series: IntArray, positions: IntArray) -> IntArray | None:
        return None


@dataclass(frozen=True, eq=False)
class Panel:
    """Regularly spaced series, laid end to end.

    Missing points stay NaN in `values` and are filled only on the way out. A shortened panel is
    therefore filled from its own points alone, and filled points are never taken for actuals.

    Attributes
    ----------
    ids
        One per series, as the user typed them.
    values, offsets
        Series `i` is `values[offsets[i]:offsets[i + 1]]`. Its first point is never missing.
    season_lengths, horizons
        One per series. A horizon of 0 means that none is known.
    regressors
        The columns that are known ahead, if there are any.
    past_regressors
        The columns that are known only up to now. Each table is exactly as long as its series.
    groups
        For each column that groups the series, such as a category, one label per series. Labels
        are typed as ids are, and a series without one has the text `(blank)`.
    id_columns
        The names of the table's columns that the ids were made of, if there were any.
    stated_dates
        Where this is not 0, a series' horizon runs to a date that the user gave, and a horizon of 0
        means that there is nothing to forecast. It counts the dates of the plan or of the future
        rows, including those on which the series is closed.
    """

    ids: NDArray[Any]
    values: FloatArray
    offsets: IntArray
    season_lengths: IntArray
    horizons: IntArray
    calendar: Calendar
    fill: FillRule = "interpolate"
    regressors: Regressors | None = None
    past_regressors: Regressors | None = None
    groups: dict[str, NDArray[Any]] = field(default_factory=dict)
    id_columns: tuple[str, ...] = ()
    stated_dates: IntArray | None = None

    @classmethod
    def from_arrays(
        cls,
        series: list[FloatArray],
        *,
        season_length: int | IntArray = 1,
        horizon: int | IntArray = 0,
        ids: Any = None,
    ) -> Self:
        """A panel of clean arrays, each numbered from 1."""
        ones = np.ones(len(series), dtype=np.int64)
        return cls(
            ids=np.arange(len(series)) if ids is None else np.asarray(ids, dtype=object),
            values=np.concatenate([np.empty(0), *series]),
            offsets=offsets_of(np.array([len(y) for y in series], dtype=np.int64)),
            season_lengths=ones * season_length,
            horizons=ones * horizon,
            calendar=IntegerCalendar(ones, ones),
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[FloatArray]:
        return (self.series(index) for index in range(len(self)))

    @cached_property
    def lengths(self) -> IntArray:
        return np.diff(self.offsets)

    @cached_property
    def filled_values(self) -> FloatArray:
        """`values` with gaps filled. Interpolation carries the last value over a trailing gap."""
        missing = np.isnan(self.values)
        if not missing.any():
            return self.values
        filled = np.where(missing, 0.0, self.values)
        if self.fill == "interpolate":
            gappy = np.unique(np.searchsorted(self.offsets, np.flatnonzero(missing), "right") - 1)
            for index in gappy:
                span = slice(self.offsets[index], self.offsets[index + 1])
                y, gaps = filled[span], missing[span]
                if not gaps.all():
                    y[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), y[~gaps])
        return filled

    @cached_property
    def has_negatives(self) -> BoolArray:
        """Per series, whether any of its values is below zero."""
        if not len(self):
            return np.zeros(0, dtype=bool)
        return np.fmin.reduceat(self.values, self.offsets[:-1]) < 0

    def series(self, index: int) -> FloatArray:
        """One series, with its gaps filled. Do not write to it."""
        return self.filled_values[self.offsets[index] : self.offsets[index + 1]]

    def take(self, indices: IntArray) -> Self:
        """Some of the series, in the given order; repeats are allowed."""
        lengths = self.lengths[indices]
        return replace(
            self,
            ids=self.ids[indices],
            values=self.values[ranges(self.offsets[indices], lengths)],
            offsets=offsets_of(lengths),
            season_lengths=self.season_lengths[indices],
            horizons=self.horizons[indices],
            calendar=self.calendar.take(indices),
            regressors=self.regressors and self.regressors.take(indices),
            past_regressors=self.past_regressors and self.past_regressors.take(indices),
            groups={name: labels[indices] for name, labels in self.groups.items()},
            stated_dates=None if self.stated_dates is None else self.stated_dates[indices],
        )

    def head(self, lengths: IntArray) -> Self:
        """The first `lengths[i]` points of each series. Only `regressors` run on beyond them."""
        values = self.values[ranges(self.offsets[:-1], lengths)]
        past = self.past_regressors and self.past_regressors.resized(lengths)
        return replace(self, values=values, offsets=offsets_of(lengths), past_regressors=past)

    def with_horizons(self, horizons: int | IntArray) -> Self:
        horizons = np.ones(len(self), dtype=np.int64) * horizons
        return replace(self, horizons=horizons, stated_dates=None)

    def within_stated_dates(self, horizons: int | IntArray) -> Self:
        """`with_horizons`, but a series stops at the last stated date if only closures pass it."""
        if self.stated_dates is None:
            return self.with_horizons(horizons)
        stops = (self.horizons <= horizons) & (horizons <= self.stated_dates)
        horizons = np.where(stops, self.horizons, horizons)
        return replace(self, horizons=horizons, stated_dates=self.stated_dates * stops)

    @property
    def has_nothing_ahead(self) -> BoolArray:
        """Which series have no open step up to a stated date."""
        return (self.horizons == 0) & (self.stated_dates is not None and self.stated_dates > 0)

    def index_frame(self, starts: IntArray | int, counts: IntArray) -> pd.DataFrame:
        """`unique_id` and `ds` for `counts[i]` points of each series, from position `starts[i]`."""
        series = owners_of(counts)
        stamps = self.calendar.stamps(series, ranges(starts, counts))
        return pd.DataFrame({"unique_id": self.ids[series], "ds": stamps})

    def show(self, series: int, position: int) -> str:
        """One time stamp, for a message."""
        stamp = self.calendar.stamps(np.array([series]), np.array([position]))[0]
        return str(stamp).removesuffix(" 00:00:00")

    def future_frame(self) -> pd.DataFrame:
        """`unique_id` and `ds` for every step of every series' horizon."""
        return self.index_frame(self.lengths, self.horizons)

    def to_frame(self) -> pd.DataFrame:
        """The long form `unique_id, ds, y`, with NaN at missing points."""
        return self.index_frame(0, self.lengths).assign(y=self.values)

    def fingerprint(self) -> str:
        """A hash of the values, season lengths, horizons, regressors and groups."""
        digest = hashlib.sha256(self.fill.encode())
        for part in (self.offsets, self.season_lengths, self.horizons):
            digest.update(part.astype("<i8").tobytes())
        digest.update(np.where(np.isnan(self.values), np.nan, self.values).astype("<f8").tobytes())
        if self.regressors is not None:
            digest.update(self.regressors.fingerprint().encode())
        if self.past_regressors is not None:
            digest.update(b"past" + self.past_regressors.fingerprint().encode())
        for name, labels in self.groups.items():
            digest.update(repr((name, labels.tolist())).encode())
        return digest.hexdigest()[:16]
