"""Read the observations out of a table in any layout."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.errors import InputError
from fforma.io.cells.ids import as_ids, in_order, join_parts, look_alikes, read_ids
from fforma.io.cells.regressors import RegressorColumn
from fforma.io.cells.values import missing_codes, read_values
from fforma.io.layout.detection import LayoutPlan, make_plan
from fforma.io.layout.regressor_columns import (
    choose_regressors,
    read_regressor_rows,
    spare_columns,
    varies,
)
from fforma.io.layout.setting_columns import read_settings
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import ColumnNames, Observations
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Table, advised
from fforma.messages import listed, quoted

_SHAPES = {
    "long": "long form",
    "columns": "a column per series",
    "rows": "a row per series",
    "grid": "a grid of years and their parts",
}
_OUR_NAMES = ["unique_id", "ds", "y"]
# The observations, each row's key, and each series' key: see `RegressorRows`.
_Read = tuple[Observations, IntArray, IntArray]


def observe(
    table: Table,
    options: ReadOptions,
    notes: ReadNotes,
    planned: frozenset[str] = frozenset(),
) -> Observations:
    """Read a table's values, with their series, time stamps and regressors.

    `planned` are the plain names of the columns of a plan, if one is given.
    """
    with advised(table.advice):
        return _observe(make_plan(table, options, notes, planned), options, notes)


def _observe(plan: LayoutPlan, options: ReadOptions, notes: ReadNotes) -> Observations:
    table = plan.survey.table
    readers = {
        "long": _from_long,
        "columns": _from_columns,
        "rows": _from_rows,
        "grid": _from_grid,
    }
    observed, keys, key_of_series = readers[plan.layout](plan, notes)
    if table.typed_in and plan.ids and (pair := look_alikes(observed.ids)):
        notes.note(f"The ids {listed(pair)} look alike, and were kept apart as two series.")

    survey = plan.survey
    chosen = choose_regressors(plan, observed, options)
    if chosen and plan.layout not in ("long", "columns"):
        raise survey.error(
            "needs a row per time stamp to hold regressors. Give them with --future."
        )
    unused = survey.free([*plan.ids, *plan.time, *plan.values, *chosen, survey.holiday_column])
    unused = [
        index for index in unused if not survey.is_unnamed(index) and index not in survey.groups
    ]
    _report(plan, chosen, unused, notes)
    if chosen and options.regressors is None and not survey.planned:
        notes.note(regressors_note([table.names[index] for index in chosen]))
    if options.regressors is None and options.duplicates == "refuse":
        spare = [index for index in spare_columns(plan) if index in unused]
        notes.mention_unused([table.names[at] for at in spare if varies(survey, at, keys)])
    roles = plan.ids, plan.time, plan.values, unused
    known = read_regressor_rows(plan, chosen, keys, key_of_series, options.decimal)

    def measured(column: RegressorColumn) -> RegressorColumn:
        if column.kind != "number":
            return column
        coded = missing_codes(column.values, keys, table.preamble, options, notes)
        return replace(column, values=np.where(coded, np.nan, column.values))

    if known:
        known = replace(
            known, columns=[*map(measured, known.columns)], past=[*map(measured, known.past)]
        )
    return replace(
        _without_codes(observed, table.preamble, options, notes),
        regressors=known,
        columns=ColumnNames(*(tuple(table.names[index] for index in role) for role in roles)),
    )


def _without_codes(
    observed: Observations, preamble: str, options: ReadOptions, notes: ReadNotes
) -> Observations:
    """A code such as -999 is a gap. At a series' end its row goes, lest it pass for the future."""
    coded = missing_codes(observed.values, observed.series, preamble, options, notes)
    if not coded.any():
        return observed
    values, ticks = np.where(coded, np.nan, observed.values), observed.times.ticks
    measured = pd.Series(np.where(np.isnan(values), ticks.min() - 1, ticks))
    last = measured.groupby(observed.series).transform("max").to_numpy()
    return replace(observed, values=values).take(np.flatnonzero(~coded | (ticks < last)))


def regressors_note(names: list[Any]) -> str:
    return (
        f"Used {listed(names)} as regressors, as they are filled in on the future rows. "
        "--regressor chooses others, or none."
    )


def _report(plan: LayoutPlan, regressors: list[int], unused: list[int], notes: ReadNotes) -> None:
    """Log the columns that were found, unless they are just those with our own names."""
    survey, table = plan.survey, plan.survey.table
    used = [table.names[index] for index in (*plan.ids, *plan.time, *plan.values)]
    if used == _OUR_NAMES and not unused:
        return
    if plan.time:
        time = f"time in {survey.listed(plan.time)}"
    else:
        time = "no time stamps" if plan.times.positional else "time in the column names"
    parts = [_SHAPES[plan.layout] if plan.ids or plan.layout != "long" else "one series"]
    parts += [f"ids in {survey.listed(plan.ids)}"] if plan.ids else []
    parts += [time, f"values in {survey.listed(plan.values)}"]
    parts += [f"regressors in {survey.listed(regressors)}"] if regressors else []
    parts += [f"not used: {survey.listed(unused)}"] if unused else []
    notes.report(f"Reading {table.source}: {'; '.join(parts)}.")


def _row_ids(plan: LayoutPlan) -> tuple[Any, Any]:
    return read_ids([plan.survey.table.column(index) for index in plan.ids])


def _from_long(plan: LayoutPlan, notes: ReadNotes) -> _Read:
    table = plan.survey.table
    target = table.column(plan.values[0])
    ids, series = _row_ids(plan) if plan.ids else (as_ids([target.name]), np.zeros(len(table), int))
    observed = Observations(
        table.source,
        ids,
        series,
        plan.times,
        read_values(target, series, plan.survey.options, notes),
        table.row_place,
        *read_settings(plan.survey, series, len(ids)),
        has_ids=bool(plan.ids),
    )
    return observed, series, np.arange(len(ids))


def _filled_cells(plan: LayoutPlan, keys: IntArray, notes: ReadNotes) -> tuple[Any, Any, Any, Any]:
    """In a wide table a blank is no observation, so series may start and end where they like."""
    cells, rows, columns = plan.survey.table.stacked(plan.values)
    series = keys[rows] * len(plan.values) + columns if plan.layout == "columns" else keys[rows]
    values, place = read_values(cells, series, plan.survey.options, notes), cells.place
    if not np.isnan(values).any():
        return values, rows, columns, place
    known = np.flatnonzero(~np.isnan(values))
    return values[known], rows[known], columns[known], lambda cell: place(int(known[cell]))


def _from_columns(plan: LayoutPlan, notes: ReadNotes) -> _Read:
    table = plan.survey.table
    names = [table.names[index] for index in plan.values]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{table.source} has several columns named {quoted(repeated[0])}.")
    keys, key_of = _row_ids(plan) if plan.ids else ([None], np.zeros(len(table), int))
    values, rows, columns, place = _filled_cells(plan, key_of, notes)
    if plan.ids:
        names = [f"{key}/{join_parts([name])}" for key in keys for name in names]
    ids, ranks = in_order(as_ids(names), np.arange(len(names)))
    owners = np.argsort(ranks) // len(plan.values)
    seasons, horizons = read_settings(plan.survey, key_of, len(keys))
    series = ranks[key_of[rows] * len(plan.values) + columns]
    times = plan.times.take(rows)
    observed = Observations(
        table.source, ids, series, times, values, place, seasons[owners], horizons[owners]
    )
    return _with_future_rows(observed, plan, key_of, owners), key_of, owners


def _with_future_rows(
    observed: Observations, plan: LayoutPlan, keys: IntArray, key_of_series: IntArray
) -> Observations:
    """Give the series that reach the last filled row the blank rows after it."""
    if not len(observed.values):
        return observed
    end = observed.times.ticks.max()
    if not len(later := np.flatnonzero(plan.times.ticks > end)):
        return observed
    current = np.unique(observed.series[observed.times.ticks == end])
    pairs = pd.DataFrame({"series": current, "key": key_of_series[current]}).merge(
        pd.DataFrame({"row": later, "key": keys[later]})
    )
    rows, count, place = pairs["row"].to_numpy(), len(observed.values), observed.place
    return replace(
        observed,
        series=np.append(observed.series, pairs["series"]),
        times=observed.times.followed_by(plan.times.take(rows)),
        values=np.append(observed.values, np.full(len(rows), np.nan)),
        place=lambda at: place(at) if at < count else plan.survey.table.row_place(rows[at - count]),
    )


def _from_rows(plan: LayoutPlan, notes: ReadNotes) -> _Read:
    table = plan.survey.table
    ids, series = (
        _row_ids(plan) if plan.ids else (np.arange(1, len(table) + 1), np.arange(len(table)))
    )
    values, rows, columns, place = _filled_cells(plan, series, notes)
    settings = read_settings(plan.survey, series, len(ids))
    times = plan.times.take(columns)
    observed = Observations(table.source, ids, series[rows], times, values, place, *settings)
    return observed, series, np.arange(len(ids))


def _from_grid(plan: LayoutPlan, notes: ReadNotes) -> _Read:
    table = plan.survey.table
    ids, series = _row_ids(plan) if plan.ids else (as_ids(["y"]), np.zeros(len(table), int))
    values, rows, columns, place = _filled_cells(plan, series, notes)
    times = plan.times.take(rows * len(plan.values) + columns)
    settings = read_settings(plan.survey, series, len(ids))
    observed = Observations(
        table.source, ids, series[rows], times, values, place, *settings, has_ids=bool(plan.ids)
    )
    return observed, series, np.arange(len(ids))
