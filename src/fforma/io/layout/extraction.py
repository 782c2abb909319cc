"""Read the observations and the regressors out of a table in any layout."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.data.limits import check_regressor_count
from fforma.data.regressors import NO_EVENT
from fforma.errors import InputError
from fforma.io.cells.ids import as_ids, distinct_labels, in_order, join_parts, look_alikes, read_ids
from fforma.io.cells.numbers import missing_codes, read_values
from fforma.io.cells.regressors import RegressorColumn, read_category, read_regressor, stated_kind
from fforma.io.layout.detection import LayoutPlan, make_plan
from fforma.io.layout.roles import Survey, may_be_regressor, read_settings
from fforma.io.options import ReadOptions
from fforma.io.panel.extent import Extent
from fforma.io.panel.observations import ColumnNames, Observations
from fforma.io.panel.regressor_rows import RegressorRows
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, Table, advised
from fforma.messages import listed, quoted

_SHAPES = {
    "long": "long form",
    "columns": "a column per series",
    "rows": "a row per series",
    "grid": "a grid of years and their parts",
}
_OUR_NAMES = ["unique_id", "ds", "y"]


def observe(
    table: Table, options: ReadOptions, notes: ReadNotes, planned: frozenset[str] = frozenset()
) -> Observations:
    """Read a table's values, with their series, time stamps and regressors.

    `planned` are the plain names of the columns of a plan, if one is given.
    """
    with advised(table.advice):
        return _observe(make_plan(table, options, notes, planned))


def _observe(plan: LayoutPlan) -> Observations:
    survey, table, options = plan.survey, plan.survey.table, plan.survey.options
    observed, keys, key_of_series = _read_series(plan)
    if table.typed_in and plan.ids and (pair := look_alikes(observed.ids)):
        survey.note(f"The ids {listed(pair)} look alike, and were kept apart as two series.")

    chosen = _choose_regressors(plan, observed)
    if chosen and not plan.has_time_in_rows:
        raise survey.error(
            "needs a row per time stamp to hold regressors. Give them with --future."
        )
    unused = [at for at in plan.unused if at not in chosen and not survey.is_unnamed(at)]
    _report(plan, chosen, unused)
    if chosen and options.regressors is None and not survey.planned:
        survey.note(regressors_note([table.names[index] for index in chosen]))
    if options.regressors is None and not survey.adds_up:
        spare = [at for at in _spare_columns(plan) if at in unused and _varies(survey, at, keys)]
        survey.notes.mention_unused([table.names[at] for at in spare])
    regressors = _read_regressors(plan, chosen, keys, key_of_series)
    roles = plan.ids, plan.time, plan.values, unused
    columns = ColumnNames(*(tuple(table.names[index] for index in role) for role in roles))
    return replace(_without_codes(observed, survey), regressors=regressors, columns=columns)


def _read_series(plan: LayoutPlan) -> tuple[Observations, IntArray, IntArray]:
    """The observations, each row's key, and each series' key: see `RegressorRows`."""
    survey, table, width = plan.survey, plan.survey.table, len(plan.values)
    names = [table.names[index] for index in plan.values]
    in_columns = plan.layout == "columns"
    if in_columns and (repeated := [name for name, count in Counter(names).items() if count > 1]):
        raise InputError(f"{table.source} has several columns named {quoted(repeated[0])}.")
    if plan.ids:
        ids, keys = read_ids([*map(survey.column, plan.ids)])
    elif plan.layout == "rows":
        ids, keys = np.arange(1, len(table) + 1), np.arange(len(table))
    else:
        ids, keys = as_ids(names if plan.layout == "long" else ["y"]), np.zeros(len(table), int)

    if plan.layout == "long":
        cells, series, times = survey.column(plan.values[0]), keys, plan.times
    else:
        cells, rows, columns = table.stacked(plan.values)
        series = keys[rows] * width + columns if in_columns else keys[rows]
        stamps = (
            rows if in_columns else columns if plan.layout == "rows" else rows * width + columns
        )
        times = plan.times.take(stamps)
    values = read_values(cells, series, survey.options, survey.notes)
    settings, key_of_series = read_settings(survey, keys, len(ids)), np.arange(len(ids))
    if in_columns:
        if plan.ids:
            names = [f"{key}/{join_parts([name])}" for key in ids for name in names]
        ids, ranks = in_order(as_ids(names), np.arange(len(names)))
        series, key_of_series = ranks[series], np.argsort(ranks) // width
    place = table.row_place if plan.layout == "long" else cells.place
    seasons, horizons = settings[:, key_of_series]
    has_ids = bool(plan.ids) or plan.layout in ("columns", "rows")
    observed = Observations(
        table.source, ids, series, times, values, place, seasons, horizons, has_ids
    )
    # In a wide table a blank is no observation, so series may start and end where they like.
    if plan.layout != "long":
        observed = observed.only(~np.isnan(values))
    if in_columns:
        observed = _with_future_rows(observed, plan, keys, key_of_series)
    return observed, keys, key_of_series


def _without_codes(observed: Observations, survey: Survey) -> Observations:
    """A code such as -999 is a gap. At a series' end its row goes, lest it pass for the future."""
    coded = _missing_codes(survey, observed.values, observed.series)
    if not coded.any():
        return observed
    values, ticks = np.where(coded, np.nan, observed.values), observed.times.ticks
    measured = pd.Series(np.where(np.isnan(values), ticks.min() - 1, ticks))
    last = measured.groupby(observed.series).transform("max").to_numpy()
    return replace(observed, values=values).only(~coded | (ticks < last))


def _missing_codes(survey: Survey, values: FloatArray, series: IntArray) -> BoolArray:
    return missing_codes(values, series, survey.table.preamble, survey.options, survey.notes)


def regressors_note(names: list[Any]) -> str:
    return (
        f"Used {listed(names)} as regressors, as they are filled in on the future rows. "
        "--regressor chooses others, or none."
    )


def _report(plan: LayoutPlan, regressors: list[int], unused: list[int]) -> None:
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
    survey.notes.report(f"Reading {table.source}: {'; '.join(parts)}.")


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


def _choose_regressors(plan: LayoutPlan, observed: Observations) -> list[int]:
    """The named columns; or else those that a plan has, or that are filled in on future rows."""
    survey = plan.survey
    if survey.options.regressors is not None:
        return survey.regressors
    if survey.planned:
        return [index for index in _spare_columns(plan) if survey.is_planned(index)]
    if plan.layout != "long" or not np.isnan(observed.values).any():
        return []
    if (extent := Extent.of(observed)) is None:
        return []
    future = extent.future_rows(observed)
    filled = {index: ~survey.missing(index) for index in _spare_columns(plan)}
    in_both = [index for index, own in filled.items() if own[future].any() and own[~future].any()]
    return [index for index in in_both if _varies(survey, index, observed.series)]


def _spare_columns(plan: LayoutPlan) -> list[int]:
    """The columns without a role that could be regressors."""
    return [at for at in plan.unused if plan.has_time_in_rows and may_be_regressor(plan.survey, at)]


def _varies(survey: Survey, index: int, series: IntArray) -> bool:
    """Whether a column changes within any series, unlike a product's name or size."""
    column = survey.column(index)
    cells = (
        column.cells.to_numpy(float, na_value=np.inf)
        if column.is_numeric
        else survey.cell_codes(index)
    )
    one_of_each = np.empty(series.max() + 1, dtype=cells.dtype)
    one_of_each[series] = cells
    return bool((one_of_each[series] != cells).any())


def _read_regressors(
    plan: LayoutPlan, chosen: list[int], keys: IntArray, key_of_series: IntArray
) -> RegressorRows | None:
    """The chosen columns, that of holiday codes, past regressors and groups; None without any."""
    survey = plan.survey
    table, holidays, past = survey.table, survey.holiday_column, survey.past_regressors
    check_regressor_count(len(chosen) + len(past))

    def read(index: int) -> RegressorColumn:
        kind = stated_kind(survey.options, table.names[index])
        column = read_regressor(table.column(index), survey.options, kind)
        if column.kind != "number":
            return column
        coded = _missing_codes(survey, column.values, keys)
        return replace(column, values=np.where(coded, np.nan, column.values))

    if past and not plan.has_time_in_rows:
        raise survey.error("needs a row per time stamp to hold a --past-regressor.")
    groups = {
        str(name): _label_of_each(table.column(at), keys)
        for name, at in zip(survey.options.group_columns, survey.groups, strict=True)
    }
    columns = [read(at) for at in chosen if at != holidays]
    if holidays is not None:
        columns.append(read_category(table.column(holidays)))
    if not (columns or past or groups):
        return None
    holiday_column = None if holidays is None else columns[-1].name
    times = plan.times if plan.has_time_in_rows else None
    return RegressorRows(
        columns, times, keys, key_of_series, holiday_column, [*map(read, past)], groups
    )


def _label_of_each(column: Column, keys: IntArray) -> NDArray[Any]:
    """Each key's one label. It need not be repeated on all of the key's rows."""
    codes, labels = distinct_labels(column)
    rows = np.flatnonzero(codes >= 0)
    first = np.full(keys.max() + 1, -1)
    first[keys[rows[::-1]]] = codes[rows[::-1]]
    if len(others := rows[codes[rows] != first[keys[rows]]]):
        row = int(others[0])
        raise column.error(
            row,
            f"differs from the {quoted(labels[first[keys[row]]])} in another row of the same "
            "series, but a column that groups series has one value for each. Correct it, or, if "
            "these are different series, add the column to --id.",
        )
    if first.min() < 0:
        labels = np.array([*labels.tolist(), NO_EVENT], object)
    return labels[first]
