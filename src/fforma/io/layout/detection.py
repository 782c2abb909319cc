"""Decide a table's layout: long, a column per series, or a row per series."""

import re
import shlex
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fforma.arrays import IntArray
from fforma.data.calendars.times import Times
from fforma.errors import InputError
from fforma.io.cells.compound import read_compound_times
from fforma.io.cells.ids import combined, distinct_labels, label_text, read_ids
from fforma.io.cells.kinds import TOTAL, kind_of_cell
from fforma.io.cells.labels import read_part, unit_of_name
from fforma.io.cells.spellings import month_number, without_footnote
from fforma.io.cells.stamps import YEARS, read_times
from fforma.io.layout import orders
from fforma.io.layout.grids import find_part_column, grid_times, part_columns
from fforma.io.layout.id_columns import find_ids
from fforma.io.layout.roles import (
    Survey,
    blank_in_future,
    ends_like_a_plan,
    find_measures,
    find_target,
    is_label,
    named_columns,
    value_columns,
)
from fforma.io.layout.rows import (
    as_years,
    one_block,
    with_labels_filled_down,
    with_years_filled_down,
    without_footer,
)
from fforma.io.layout.time_columns import divides_days, find_time
from fforma.io.layout.totals import (
    without_summed_series,
    without_totals,
    yearly_thirteenth_columns,
    yearly_thirteenths,
)
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, Table

_PIVOT_TOTALS = ("grand_total", "gesamtergebnis")
_NUMBERED_NAME = re.compile(r"(\D*)([0-9]{1,9})")


class LayoutPlan(NamedTuple):
    """The role of each column of a table, and the time stamps of its rows or value columns.

    Beyond the three layouts that can be asked for, a `grid` has years along one side and their
    parts along the other. It has a time stamp for each cell, row by row.
    """

    layout: str
    survey: Survey
    ids: list[int]
    time: list[int]
    values: list[int]
    times: Times


def make_plan(
    table: Table, options: ReadOptions, notes: ReadNotes, planned: frozenset[str] = frozenset()
) -> LayoutPlan:
    """Decide the layout and the roles, or say which flag would."""
    with_blanks, filled = table, np.flatnonzero(~table.blank_rows())
    if not len(table := table.take(filled)):
        raise InputError(f"{table.source} has no rows of data.")
    set_apart = np.diff(filled, prepend=filled[0]) > 1
    survey = with_labels_filled_down(Survey(table, options, planned), notes)
    survey = with_years_filled_down(survey)
    ids, target = named_columns(survey, options)

    def in_rows() -> Survey:
        return without_footer(survey, [], set_apart, notes)

    if options.layout == "rows":
        return _plan_rows(in_rows(), ids, options, notes)
    may_be_rows = options.layout is None and options.time is None and target is None
    if may_be_rows and (grid := find_part_column(survey)):
        return _plan_years_on_top(in_rows(), ids, *grid, notes)
    if may_be_rows and _has_time_in_names(survey):
        return _plan_rows(in_rows(), ids, options, notes)
    time = find_time(survey, options, [*ids, target])
    if not time and may_be_rows and _has_series_in_rows(survey, ids):
        return _plan_rows(in_rows(), ids, options, notes)
    if not time:
        # With only its place to go by, an empty row of a frame or a lone column is a gap.
        if not table.typed_in and not ids:
            survey = survey.of(with_blanks)
        elif len(table.names) == 1:
            survey = survey.of(
                with_blanks.head(np.flatnonzero(~with_blanks.column(0).blanks())[-1] + 1)
            )
        find_measures(survey, survey.free(ids), None)
        return _plan_without_time(survey, ids, target, notes)

    if (firsts := orders.first_lines(survey)) is not None:
        survey = orders.with_order_details(survey, firsts)
    survey = without_footer(survey, time, set_apart, notes)
    _note_counted_parts(survey, time, notes)
    if len(time) == 1 or (len(time) == 2 and not divides_days(survey, time[1])):
        survey, time = _with_one_block(survey, time, notes)
    survey = without_totals(survey, time, notes)
    times = read_compound_times([survey.table.column(i) for i in time], options, notes)
    times = replace(times, hint=times.hint or table.hint)
    find_measures(survey, survey.free([*ids, *time]), times.ticks)
    if not ids and options.layout != "columns":
        ids = find_ids(survey, survey.free([*time, target]), times.ticks, target is not None, notes)
    may_be_grid = options.layout is None and target is None and times.kind.family == "year"
    if may_be_grid and (parts := part_columns(survey, survey.free([*ids, *time]), notes)):
        times = grid_times(survey, time[0], parts, options, notes)
        return LayoutPlan("grid", survey, ids, time, parts, times)
    plan = _plan_values(survey, ids, time, target, times, notes)
    return plan if firsts is None or plan.layout != "long" else _with_whole_orders(plan, notes)


def _with_whole_orders(plan: LayoutPlan, notes: ReadNotes) -> LayoutPlan:
    """Count an order's total once, and never as that of its first line's product."""
    survey, (target,) = plan.survey, plan.values
    firsts = orders.first_lines(survey)
    if firsts is None or not orders.are_of_one_moment(firsts, plan.times.ticks):
        return plan
    if not orders.belongs_to_orders(survey, target, firsts):
        return plan
    split = [index for index in plan.ids if orders.differs_within_orders(survey, index, firsts)]
    if split and survey.options.id_columns:
        raise orders.split_total_error(survey, target, split[0], firsts)
    notes.note(f"{survey.listed([target])} belongs to a whole order, and was counted once.")
    rows: IntArray = np.unique(firsts)
    return plan._replace(
        survey=survey.of(survey.table.take(rows)),
        ids=[index for index in plan.ids if index not in split],
        times=plan.times.take(rows),
    )


def _note_counted_parts(survey: Survey, time: list[int], notes: ReadNotes) -> None:
    """Labels that were taken for the parts of a year by their pattern alone may be ids."""
    if len(time) != 2 or survey.options.time is not None or survey.role(part := time[1]):
        return
    cell = survey.table.column(part).at([0])[0]
    is_spelled = (found := read_part(label_text(cell))) and found.unit == "month name"
    if not (is_spelled or unit_of_name(survey.plain_names[part]) or divides_days(survey, part)):
        notes.note(
            f"Read {survey.listed([part])} as the parts of a year. If it names series, give "
            f"--id {shlex.quote(str(survey.table.names[part]))}."
        )


def _with_one_block(survey: Survey, time: list[int], notes: ReadNotes) -> tuple[Survey, list[int]]:
    table, frequency, yearly = (
        survey.table,
        survey.options.frequency,
        yearly_thirteenths(survey, time),
    )
    block = one_block(
        table.column(time[-1]), frequency, notes, has_years=len(time) == 1, yearly=yearly
    )
    if block is None:
        return survey, time
    table = table.take(block[0])
    if block[1]:
        table, time = table.with_cells(time[0], as_years(table.column(time[0]))), time[:1]
    return survey.of(table), time


def _plan_years_on_top(
    survey: Survey, ids: list[int], side: int, years: list[int], notes: ReadNotes
) -> LayoutPlan:
    if block := one_block(
        survey.table.column(side), survey.options.frequency, notes, has_years=False
    ):
        survey = survey.of(survey.table.take(block[0]))
    parts = distinct_labels(survey.table.column(side))[0]
    ids = ids or find_ids(survey, survey.free([side, *years]), parts, True, notes)
    times = grid_times(survey, side, years, survey.options, notes)
    return LayoutPlan("grid", survey, ids, [side], years, times)


def _plan_values(
    survey: Survey,
    ids: list[int],
    time: list[int],
    target: int | None,
    times: Times,
    notes: ReadNotes,
) -> LayoutPlan:
    free, options = survey.free([*ids, *time]), survey.options
    if target is None and options.layout != "columns":
        target = _blank_target(survey, free, bool(ids), times, notes)
    if options.layout == "columns" or (options.layout is None and not ids):
        values = value_columns(survey, free, wide=True)
        if len(values) > 2 and survey.plain_names[values[-1]] in _PIVOT_TOTALS:
            notes.note(f"Skipped the column {survey.listed([values.pop()])}.")
        filled = [index for index in values if survey.kind(index) != "empty"]
        # Beside `ds`, a `y` is the one series, as in Prophet; beside `x` it is one of several.
        y_is_one_of_them = options.target is None and survey.named("x") in filled
        if target is None or y_is_one_of_them:
            if filled and (options.layout == "columns" or len(values) > 1):
                return LayoutPlan("columns", survey, ids, time, values, times)
        elif options.layout == "columns":
            return LayoutPlan("columns", survey, ids, time, [target], times)
    if target is None:
        target = find_target(survey, value_columns(survey, free, wide=False))
    return LayoutPlan("long", survey, ids, time, [target], times)


def _blank_target(
    survey: Survey, free: list[int], has_ids: bool, times: Times, notes: ReadNotes
) -> int | None:
    """The column of values, if the future rows tell it by leaving it blank."""
    candidates = value_columns(survey, free, wide=False)
    named = [index for index in candidates if survey.role(index) == "target"]
    # Without ids, a column that ends early may as well be one of several series.
    early = blank_in_future(survey, candidates, times.ticks) if len(named) == 1 or has_ids else None
    if early is None or (named and early not in named):
        return None
    if not ends_like_a_plan(survey, early, times, is_named=named == [early]):
        raise InputError(
            f"{survey.table.source} has several columns that may hold the values: "
            f"{survey.listed(candidates)}. Name one with --target. The blanks that end "
            f"{survey.listed([early])} do not look like the future."
        )
    if named != [early] or not ends_like_a_plan(survey, early, times, is_named=False):
        notes.note(
            f"Took {survey.listed([early])} for the values, as its last rows are blank; "
            "--target names another column."
        )
    return early


def _plan_without_time(
    survey: Survey, ids: list[int], target: int | None, notes: ReadNotes
) -> LayoutPlan:
    """Rows in time order. With ids this must be asked for: more likely a column is missing."""
    table, options = survey.table, survey.options
    labels = [index for index in survey.free([target]) if is_label(survey, index)]
    if options.layout is None and (ids or labels):
        raise survey.error(
            "has no column of time stamps. Call it 'ds', or name it with --time. If the rows are "
            "in time order, give --layout long; if each row is a series, --layout rows."
        )
    ids = ids or ([] if options.layout == "columns" else labels)
    series = read_ids([table.column(i) for i in ids])[1] if ids else np.zeros(len(table), int)
    numbers = pd.Series(series).groupby(series).cumcount().to_numpy(np.int64) + 1
    return _plan_values(survey, ids, [], target, Times.counting(numbers), notes)


def _has_time_in_names(survey: Survey) -> bool:
    """Columns named by dates; or by years, unless those are ids beside a column of time stamps."""
    names = [survey.table.names[index] for index in survey.examined]
    if sum(kind_of_cell(name) == "date" for name in names) > 1:
        return True
    years = sum(
        _is_count(name) and int(without_footnote(label_text(name))) in YEARS for name in names
    )
    return years > 1 and not any(
        survey.kind(index) == "date"
        or (survey.role(index) == "time" and survey.kind(index) != "text")
        for index in survey.examined
    )


def _has_series_in_rows(survey: Survey, ids: list[int]) -> bool:
    labels = ids or [index for index in survey.examined if is_label(survey, index)]
    periods = _period_columns(survey, labels)
    if len(periods) < 2 or not (labels or periods[0] == 1):
        return False
    names = [survey.table.names[index] for index in periods]
    return not survey.table.has_header or _are_consecutive(names)


def _are_consecutive(names: list[Any]) -> bool:
    if all(month_number(str(name)) for name in names):
        return True
    matches = [_NUMBERED_NAME.fullmatch(label_text(name)) for name in names]
    numbers = [int(match[2]) for match in matches if match]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    return len(numbers) == len(names) and (len(steps) == 1 or all(map(_is_stamp, names)))


def _is_count(name: Any) -> bool:
    return bool(re.fullmatch("[0-9]{1,18}", without_footnote(label_text(name))))


def _is_stamp(name: Any) -> bool:
    return kind_of_cell(name) == "date" or _is_count(name)


def _period_columns(survey: Survey, ids: list[int]) -> list[int]:
    """The value columns of a table with a row per series, without a total or an attribute."""
    names, free = survey.table.names, survey.free(ids)
    if not survey.table.has_header:
        return [index for index in free if survey.kind(index) in ("number", "empty")]
    if len(dated := [index for index in free if _is_stamp(names[index])]) > 1:
        return dated
    values = value_columns(survey, free, wide=True)
    matches = [_NUMBERED_NAME.fullmatch(str(names[index])) for index in values]
    prefixes = [match[1] if match else None for match in matches]
    usual, count = Counter(prefixes).most_common(1)[0] if values else (None, 0)
    if usual is None or count < 2:
        return [index for index in values if not TOTAL.match(str(names[index]))]
    return [index for index, prefix in zip(values, prefixes, strict=True) if prefix == usual]


def _plan_rows(
    survey: Survey, ids: list[int], options: ReadOptions, notes: ReadNotes
) -> LayoutPlan:
    survey = without_summed_series(survey, _period_columns(survey, ids), notes)
    table = survey.table
    if not ids:
        # Eurostat's `geo\TIME_PERIOD` names the rows, and then the columns.
        labels = [i for i in survey.free([]) if is_label(survey, i) or "\\" in str(table.names[i])]
        labels = [index for index in labels if not _is_stamp(table.names[index])]
        # M4's header calls the ids V1, and the values V2 and so on.
        if not labels and (table.names[0] == "V1" or 0 not in _period_columns(survey, [])):
            labels = [0]
        ids = _fewest_unique(table, labels)
    values = _period_columns(survey, ids)
    if not values:
        raise survey.error("has no columns of values.")
    names = [table.names[index] for index in values]
    if table.has_header and all(map(_is_stamp, names)):
        header = Column(
            "header",
            pd.Series(names),
            lambda at: f"{table.source}, the name of column {values[at] + 1}",
            table.typed_in,
            serial_epoch=table.serial_epoch,
        )
        yearly = yearly_thirteenth_columns(survey, values)
        if block := one_block(header, options.frequency, notes, has_years=True, yearly=yearly):
            values = [values[at] for at in block[0]]
            header = replace(header, cells=header.cells.iloc[block[0]])
            header = replace(header, cells=as_years(header)) if block[1] else header
        times = read_times(header, options, notes)
    else:
        if table.has_header and _count_down(names):
            values.reverse()
        monthly = all(month_number(str(name)) for name in names)
        times = Times.counting(np.arange(1, len(values) + 1), "monthly" if monthly else None)
    return LayoutPlan("rows", survey, ids, [], values, times)


def _count_down(names: list[Any]) -> bool:
    """As in `V4, V3, V2`. But `t-3, t-2, t-1` is in time order as it stands."""
    matches = [_NUMBERED_NAME.fullmatch(str(name)) for name in names]
    numbers = [int(match[2]) for match in matches if match and not re.search("-|lag", match[1])]
    return len(numbers) == len(names) and numbers == sorted(numbers, reverse=True)


def _fewest_unique(table: Table, labels: list[int]) -> list[int]:
    labels = [index for index in labels if not table.column(index).blanks().all()]
    keys: IntArray = np.zeros(len(table), dtype=np.int64)
    is_named = np.zeros(len(table), dtype=bool)
    for count, index in enumerate(labels[:-1], 1):
        codes = distinct_labels(table.column(index))[0]
        keys, is_named = combined(keys, codes), is_named | (codes >= 0)
        if keys.max() + 1 == len(table) and is_named.all():
            return labels[:count]
    return labels
