"""Season lengths and horizons that a table states in columns of those names."""

import numpy as np

from fforma.arrays import IntArray
from fforma.io.cells.numbers import read_numbers
from fforma.io.layout.roles import SETTINGS, Survey
from fforma.io.table import Column


def read_settings(survey: Survey, series: IntArray, count: int) -> tuple[IntArray, IntArray]:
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
