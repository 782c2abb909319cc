"""Read the observations out of a table in any layout."""

from collections import Counter
from typing import Any

import numpy as np

from fforma.data.calendars.scales import DAY, first_day_of
from fforma.data.calendars.times import TimeKind, Times
from fforma.errors import InputError
from fforma.io.cells.ids import as_ids, in_order, join_parts, look_alikes, read_ids
from fforma.io.cells.numbers import read_numbers
from fforma.io.layout_plan import LayoutPlan, first_month, make_plan
from fforma.io.observations import Observations
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.setting_columns import read_settings
from fforma.io.table import Table
from fforma.messages import listed, quoted

_SHAPES = {
    "long": "long form",
    "columns": "a column per series",
    "rows": "a row per series",
    "years": "a row per year",
}
_OUR_NAMES = ["unique_id", "ds", "y"]


def observe(
    table: Table, options: ReadOptions, notes: ReadNotes, report: bool = True
) -> Observations:
    """Read a table's values, with their series and time stamps."""
    plan = make_plan(table, options, notes)
    if report:
        report_plan(plan, notes)
    readers = {
        "long": _from_long,
        "columns": _from_columns,
        "rows": _from_rows,
        "years": _from_years,
    }
    observed = readers[plan.layout](plan, options)
    if table.typed_in and plan.ids and (pair := look_alikes(observed.ids)):
        notes.note(f"The ids {listed(pair)} look alike, and were kept apart as two series.")
    return observed


def report_plan(plan: LayoutPlan, notes: ReadNotes) -> None:
    """Log the columns that were found, unless they have our own names."""
    survey, table = plan.survey, plan.survey.table
    if [table.names[index] for index in (*plan.ids, *plan.time, *plan.values)] == _OUR_NAMES:
        return
    if plan.time:
        time = f"time in {survey.listed(plan.time)}"
    else:
        time = "no time stamps" if plan.times.positional else "time in the column names"
    parts = [_SHAPES[plan.layout] if plan.ids or plan.layout != "long" else "one series"]
    parts += [f"ids in {survey.listed(plan.ids)}"] if plan.ids else []
    parts += [time, f"values in {survey.listed(plan.values)}"]
    unused = survey.free([*plan.ids, *plan.time, *plan.values])
    if unused := [index for index in unused if not survey.is_unnamed(index)]:
        parts.append(f"not used: {survey.listed(unused)}")
    notes.report(f"Reading {table.source}: {'; '.join(parts)}.")


def _row_ids(plan: LayoutPlan) -> tuple[Any, Any]:
    return read_ids([plan.survey.table.column(index) for index in plan.ids])


def _from_long(plan: LayoutPlan, options: ReadOptions) -> Observations:
    table = plan.survey.table
    target = table.column(plan.values[0])
    ids, series = _row_ids(plan) if plan.ids else (as_ids([target.name]), np.zeros(len(table), int))
    return Observations(
        table.source,
        ids,
        series,
        plan.times,
        read_numbers(target, options.decimal),
        table.row_place,
        *read_settings(plan.survey, series, len(ids)),
        has_ids=bool(plan.ids),
    )


def _filled_cells(plan: LayoutPlan, options: ReadOptions) -> tuple[Any, Any, Any, Any]:
    """In a wide table a blank is no observation, so series may start and end where they like."""
    cells, rows, columns = plan.survey.table.stacked(plan.values)
    values, place = read_numbers(cells, options.decimal), cells.place
    if not np.isnan(values).any():
        return values, rows, columns, place
    known = np.flatnonzero(~np.isnan(values))
    return values[known], rows[known], columns[known], lambda cell: place(int(known[cell]))


def _from_columns(plan: LayoutPlan, options: ReadOptions) -> Observations:
    table = plan.survey.table
    names = [table.names[index] for index in plan.values]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{table.source} has several columns named {quoted(repeated[0])}.")
    values, rows, columns, place = _filled_cells(plan, options)
    keys, key_of = _row_ids(plan) if plan.ids else ([None], np.zeros(len(table), int))
    if plan.ids:
        names = [f"{key}/{join_parts([name])}" for key in keys for name in names]
    ids, ranks = in_order(as_ids(names), np.arange(len(names)))
    owners = np.argsort(ranks) // len(plan.values)
    seasons, horizons = read_settings(plan.survey, key_of, len(keys))
    series = ranks[key_of[rows] * len(plan.values) + columns]
    times = plan.times.take(rows)
    return Observations(
        table.source, ids, series, times, values, place, seasons[owners], horizons[owners]
    )


def _from_rows(plan: LayoutPlan, options: ReadOptions) -> Observations:
    table = plan.survey.table
    ids, series = (
        _row_ids(plan) if plan.ids else (np.arange(1, len(table) + 1), np.arange(len(table)))
    )
    values, rows, columns, place = _filled_cells(plan, options)
    settings = read_settings(plan.survey, series, len(ids))
    times = plan.times.take(columns)
    return Observations(table.source, ids, series[rows], times, values, place, *settings)


def _from_years(plan: LayoutPlan, options: ReadOptions) -> Observations:
    table = plan.survey.table
    ids, series = _row_ids(plan) if plan.ids else (as_ids(["y"]), np.zeros(len(table), int))
    values, rows, columns, place = _filled_cells(plan, options)
    months = np.array([first_month(table.names[index]) for index in plan.values])
    ticks = first_day_of((plan.times.ticks[rows] - 1970) * 12 + months[columns] - 1) * DAY
    times = Times(ticks, ticks, TimeKind("datetime"))
    settings = read_settings(plan.survey, series, len(ids))
    return Observations(
        table.source, ids, series[rows], times, values, place, *settings, has_ids=bool(plan.ids)
    )
