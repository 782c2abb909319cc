"""Rows of regressors, from the data or from a plan, and how they are laid on a panel's calendar."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.times import Times
from fforma.data.limits import MAX_HORIZON, check_category_count
from fforma.data.panel import Panel
from fforma.data.regressors import Regressors
from fforma.io.cells.regressors import RegressorColumn


@dataclass(frozen=True, eq=False)
class RegressorRows:
    """The regressors in a table, with each row's time stamp.

    Attributes
    ----------
    times
        None if each row describes a whole series. It is then laid at that series' last point.
    keys, key_of_series
        Row `r` holds for every series `i` with `key_of_series[i] == keys[r]`. All are 0 where the
        rows are shared by all series, and a series without rows has -1.
    past
        The columns that are known only up to now.
    groups
        For each column that groups the series, the label of each key.
    """

    columns: list[RegressorColumn]
    times: Times | None
    keys: IntArray
    key_of_series: IntArray
    holiday_column: str | None = None
    past: list[RegressorColumn] = field(default_factory=list)
    groups: dict[str, NDArray[Any]] = field(default_factory=dict)

    def of_series(self, indices: IntArray) -> Self:
        return replace(self, key_of_series=self.key_of_series[indices])

    def locate(self, calendar: RegularCalendar, lengths: IntArray) -> "Located":
        """Where the rows fall, less those before a series' start or beyond any horizon."""
        counts = np.append(np.bincount(self.keys, minlength=self.key_of_series.max() + 1), 0)
        taken = counts[self.key_of_series]
        order = np.argsort(self.keys, kind="stable")
        rows = order[ranges(offsets_of(counts)[self.key_of_series], taken)]
        series = owners_of(taken)
        if self.times is None:
            return Located(rows, series, lengths[series] - 1)
        times = self.times.take(rows)
        positions = calendar.positions(series, times)
        kept = (positions >= 0) & (positions < (lengths + MAX_HORIZON)[series])
        kept &= ~calendar.is_closed(series, times)
        return Located(rows[kept], series[kept], positions[kept])


class Located(NamedTuple):
    """Row `rows[k]` of a table belongs at `positions[k]` of series `series[k]`."""

    rows: IntArray
    series: IntArray
    positions: IntArray

    def reach(self, lengths: IntArray) -> IntArray:
        """Each series' length, or more where its rows run on."""
        reach = lengths.copy()
        np.maximum.at(reach, self.series, self.positions + 1)
        return reach

    def lay_out(self, column: RegressorColumn, lengths: IntArray) -> FloatArray:
        """Rows that share a point give their mean, or their most frequent category."""
        values = column.values[self.rows]
        known = ~np.isnan(values)
        cells, values = (offsets_of(lengths)[self.series] + self.positions)[known], values[known]
        result = np.full(lengths.sum(), np.nan)
        counts = np.bincount(cells, minlength=len(result))
        if counts.max() <= 1:
            result[cells] = values
        elif column.kind == "category":
            votes = pd.Series(values).groupby([cells, values]).size()
            winners = votes.sort_values(ascending=False, kind="stable").index
            winners = winners[~winners.get_level_values(0).duplicated()]
            result[winners.get_level_values(0)] = winners.get_level_values(1)
        else:
            # Summed in order of size, the result does not depend on the order of the rows.
            order = np.argsort(values)
            totals = np.bincount(cells[order], values[order], len(result))
            np.divide(totals, counts, result, where=counts > 0)
        return result


def with_columns(panel: Panel, rows: RegressorRows, calendar: RegularCalendar) -> Panel:
    """The panel with the regressors of both kinds, and the groups."""
    groups = {name: labels[rows.key_of_series] for name, labels in rows.groups.items()}
    panel = replace(panel, groups=groups)
    if not rows.columns and not rows.past:
        return panel
    located = rows.locate(calendar, panel.lengths)
    reach = located.reach(panel.lengths)

    def tables(columns: list[RegressorColumn], holiday_column: str | None) -> Regressors | None:
        laid_out = [replace(column, values=located.lay_out(column, reach)) for column in columns]
        return as_regressors(laid_out, reach, holiday_column) if columns else None

    past = tables(rows.past, None)
    return replace(
        panel,
        regressors=tables(rows.columns, rows.holiday_column),
        past_regressors=past and past.resized(panel.lengths),
    )


def as_regressors(
    columns: list[RegressorColumn], lengths: IntArray, holiday_column: str | None
) -> Regressors:
    """Columns that are laid out already, as one table per series."""
    check_category_count({c.name: len(c.labels) for c in columns if c.name != holiday_column})
    return Regressors(
        names=tuple(column.name for column in columns),
        kinds=tuple(column.kind for column in columns),
        labels=tuple(column.labels for column in columns),
        values=np.column_stack([column.values for column in columns]),
        offsets=offsets_of(lengths),
        holiday_column=holiday_column,
    )


def columns_of(regressors: Regressors) -> dict[str, RegressorColumn]:
    """The inverse of `as_regressors`, by name."""
    parts = regressors.names, regressors.kinds, regressors.labels, regressors.values.T
    return {column[0]: RegressorColumn(*column) for column in zip(*parts, strict=True)}
