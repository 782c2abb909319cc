"""Values with their series and time stamps: what every input becomes before it is a panel."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.times import Times
from fforma.data.cells.numbers import read_numbers
from fforma.data.limits import MAX_HORIZON, MAX_SEASON_LENGTH
from fforma.data.table import Column, Place

if TYPE_CHECKING:
    from fforma.data.roles import Survey

SETTINGS = {"season_length": MAX_SEASON_LENGTH, "horizon": MAX_HORIZON}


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

    def take(self, rows: IntArray) -> Self:
        place = self.place
        return replace(
            self,
            series=self.series[rows],
            times=self.times.take(rows),
            values=self.values[rows],
            place=lambda row: place(rows[row]),
        )


def read_settings(survey: "Survey", series: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """Each series' season length and horizon from columns of those names; 0 where there is none."""
    season_lengths, horizons = (
        np.zeros(count, dtype=np.int64)
        if (index := survey.named(name)) is None
        else _per_series(survey.table.column(index), series, count, limit)
        for name, limit in SETTINGS.items()
    )
    return season_lengths, horizons


def _per_series(column: Column, series: IntArray, count: int, limit: int) -> IntArray:
    values = read_numbers(column, ".")
    known = ~np.isnan(values)
    if (bad := known & ((values < 1) | (values > limit) | (values != np.floor(values)))).any():
        raise column.error(int(bad.argmax()), f"must be a whole number from 1 to {limit:,}.")
    settings = np.zeros(count, dtype=np.int64)
    settings[series[known][::-1]] = values[known][::-1]
    if (differs := known & (values != settings[series])).any():
        row = int(differs.argmax())
        raise column.error(
            row, f"differs from the {settings[series[row]]} in another row of the same series."
        )
    return settings
