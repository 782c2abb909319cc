"""Values with their series and time stamps: what every input becomes before it is a panel."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma.arrays import BoolArray, FloatArray, IntArray, offsets_of
from fforma.data.calendars.times import Times
from fforma.io.panel.regressor_rows import RegressorRows
from fforma.io.table import Place
from fforma.messages import quoted


class ColumnNames(NamedTuple):
    """The columns of a table by their role, so that those of a plan can be matched to them."""

    ids: tuple[Hashable, ...] = ()
    time: tuple[Hashable, ...] = ()
    values: tuple[Hashable, ...] = ()
    unused: tuple[Hashable, ...] = ()


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry of `series`, `times` and `values` per observation, in any order.

    Attributes
    ----------
    ids
        Distinct and in order; `series` points into them. Some may have no observation.
    season_lengths, horizons
        What the input states, for each id or for all; 0 where it states none.
    has_ids
        False if the input is one series, and its id is made up.
    states_lengths
        The format says where each series ends, even if its last values are missing.
    """

    source: str
    ids: NDArray[Any]
    series: IntArray
    times: Times
    values: FloatArray
    place: Place
    season_lengths: IntArray | int = 0
    horizons: IntArray | int = 0
    has_ids: bool = True
    states_lengths: bool = False
    regressors: RegressorRows | None = None
    columns: ColumnNames = field(default_factory=ColumnNames)

    @property
    def edges(self) -> IntArray:
        """Where each series' rows start, and where the last end, once they are in order."""
        return offsets_of(np.bincount(self.series))

    def where(self, row: int) -> str:
        """An observation's place and series, to open a message."""
        return f"{self.place(row)}: series {quoted(self.ids[self.series[row]])}"

    def show(self, row: int) -> str:
        return self.times.kind.show(self.times.ticks[row])

    def take(self, rows: IntArray) -> Self:
        place = self.place
        return replace(
            self,
            series=self.series[rows],
            times=self.times.take(rows),
            values=self.values[rows],
            place=lambda row: place(rows[row]),
        )

    def only(self, kept: BoolArray) -> Self:
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def in_time_order(self) -> Self:
        """Sort by series, then by time."""
        series, ticks = self.series, self.times.ticks
        same = series[1:] == series[:-1]
        if np.all((series[1:] > series[:-1]) | same & (ticks[1:] >= ticks[:-1])):
            return self
        keys, distinct = pd.factorize(ticks, sort=True)
        keys += series.astype(np.int64) * len(distinct)
        return self.take(np.argsort(keys))


def changes(series: IntArray, numbers: IntArray) -> BoolArray:
    """Where a row differs from the one before it."""
    return np.append(True, (series[1:] != series[:-1]) | (numbers[1:] != numbers[:-1]))
