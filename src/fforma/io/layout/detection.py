"""Decide a table's layout: long, a column per series, or a row per series."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fforma.data.calendars.times import Times
from fforma.errors import InputError
from fforma.io.cells.compound import read_compound_times
from fforma.io.cells.dates import month_number, without_footnote
from fforma.io.cells.ids import combined, label_text, read_ids
from fforma.io.cells.kinds import TOTAL, kind_of_cell
from fforma.io.cells.labels import read_part, unit_of_name
from fforma.io.cells.stamps import YEARS, read_times
from fforma.io.layout.id_columns import find_ids, first_lines, whole_orders, with_order_details
from fforma.io.layout.roles import (
    Survey,
    blank_in_future,
    ends_like_a_plan,
    find_target,
    is_label,
    named_columns,
    value_columns,
)
from fforma.io.layout.rows import (
    as_years,
    one_block,
    with_labels_filled_down,
    with_one_block,
    with_years_filled_down,
    without_footer,
    without_summed_series,
    without_totals,
    yearly_thirteenth_columns,
)
from fforma.io.layout.time_columns import (
    divides_days,
    find_part_column,
    find_time,
    grid_times,
    part_columns,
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

    @property
    def has_time_in_rows(self) -> bool:
        return self.layout in ("long", "columns")

    @property
    def unused(self) -> list[int]:
        """The columns without a role."""
        taken = *self.ids, *self.time, *self.values, *self.survey.groups, self.survey.holiday_column
        return self.survey.free(taken)


def make_plan(
    table: Table, options: ReadOptions, notes: ReadNotes, planned: frozenset[str] = frozenset()
) -> LayoutPlan:
    """Decide the layout and the roles, or say which flag would."""
    with_blanks, filled = table, np.flatnonzero(~table.blank_rows())
    if not len(table := table.take(filled)):
        raise InputError(f"{table.source} has no rows of data.")
    set_apart = np.diff(filled, prepend=filled[0]) > 1
    survey = with_labels_filled_down(Survey(table, options, planned, notes))
    survey = with_years_filled_down(survey)
    ids, target = named_columns(survey)

    may_be_rows = options.layout is None and options.time is None and target is None
    if may_be_rows and (grid := find_part_column(survey)):
        return _plan_years_on_top(without_footer(survey, [], set_apart), ids, *grid)
    in_rows = options.layout == "rows" or (may_be_rows and _has_time_in_names(survey))
    time = [] if in_rows else find_time(survey, [*ids, target])
    if in_rows or (not time and may_be_rows and _has_series_in_rows(survey, ids)):
        return _plan_rows(without_footer(survey, [], set_apart), ids)
    if not time:
        # With only its place to go by, an empty row of a frame or a lone column is a gap.
        if not table.typed_in and not ids:
            survey = survey.of(with_blanks)
        elif len(table.names) == 1:
            survey = survey.of(with_blanks.head(filled[-1] + 1))
        survey.find_measures(survey.free(ids), None)
        return _plan_without_time(survey, ids, target)

    if (firsts := first_lines(survey)) is not None:
        survey = with_order_details(survey, firsts)
    survey = without_footer(survey, time, set_apart)
    _note_counted_parts(survey, time)
    if len(time) == 1 or (len(time) == 2 and not divides_days(survey, time[1])):
        survey, time = with_one_block(survey, time)
    survey = without_totals(survey, time)
    times = read_compound_times([*map(survey.column, time)], options, notes)
    times = replace(times, hint=times.hint or table.hint)
    survey.find_measures(survey.free([*ids, *time]), times.ticks)
    if not ids and options.layout != "columns":
        ids = find_ids(survey, survey.free([*time, target]), times.ticks, target is not None)
    may_be_grid = options.layout is None and target is None and times.kind.family == "year"
    if may_be_grid and (parts := part_columns(survey, survey.free([*ids, *time]))):
        times = grid_times(survey, time[0], parts)
        return LayoutPlan("grid", survey, ids, time, parts, times)
    plan = _plan_values(survey, ids, time, target, times)
    lists_orders = firsts is not None and plan.layout == "long"
    if lists_orders and (whole := whole_orders(survey, ids, plan.values[0], times.ticks)):
        rows, ids = whole
        return plan._replace(survey=survey.take(rows), ids=ids, times=times.take(rows))
    return plan


def _note_counted_parts(survey: Survey, time: list[int]) -> None:
    """Labels that were taken for the parts of a year by their pattern alone may be ids."""
    if len(time) != 2 or survey.options.time is not None or survey.role(part := time[1]):
        return
    cell = survey.column(part).at([0])[0]
    is_spelled = (found := read_part(label_text(cell))) and found.unit == "month name"
    if not (is_spelled or unit_of_name(survey.plain_names[part]) or divides_days(survey, part)):
        survey.note(
            f"Read {survey.listed([part])} as the parts of a year. If it names series, give "
            f"{survey.flags('--id', [part])}."
        )


def _plan_years_on_top(survey: Survey, ids: list[int], side: int, years: list[int]) -> LayoutPlan:
    if block := one_block(survey, survey.column(side), has_years=False):
        survey = survey.take(block[0])
    ids = ids or find_ids(survey, survey.free([side, *years]), survey.codes(side), True)
    return LayoutPlan("grid", survey, ids, [side], years, grid_times(survey, side, years))


def _plan_values(
    survey: Survey, ids: list[int], time: list[int], target: int | None, times: Times
) -> LayoutPlan:
    free, options = survey.free([*ids, *time]), survey.options
    if target is None and options.layout != "columns":
        target = _blank_target(survey, free, bool(ids), times)
    if options.layout == "columns" or (options.layout is None and not ids):
        values = value_columns(survey, free, wide=True)
        if len(values) > 2 and survey.plain_names[values[-1]] in _PIVOT_TOTALS:
            survey.note(f"Skipped the column {survey.listed([values.pop()])}.")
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


def _blank_target(survey: Survey, free: list[int], has_ids: bool, times: Times) -> int | None:
    """The column of values, if the future rows tell it by leaving it blank."""
    candidates = value_columns(survey, free, wide=False)
    named = [index for index in candidates if survey.role(index) == "target"]
    # Without ids, a column that ends early may as well be one of several series.
    early = blank_in_future(survey, candidates, times.ticks) if len(named) == 1 or has_ids else None
    if early is None or (named and early not in named):
        return None
    if not ends_like_a_plan(survey, early, times, is_named=named == [early]):
        advice = f"The blanks that end {survey.listed([early])} do not look like the future."
        raise survey.several("values", candidates, f"--target. {advice}")
    if named != [early] or not ends_like_a_plan(survey, early, times, is_named=False):
        survey.note(
            f"Took {survey.listed([early])} for the values, as its last rows are blank; "
            "--target names another column."
        )
    return early


def _plan_without_time(survey: Survey, ids: list[int], target: int | None) -> LayoutPlan:
    """Rows in time order. With ids this must be asked for: more likely a column is missing."""
    table, options = survey.table, survey.options
    labels = survey.labels(survey.free([target]))
    if options.layout is None and (ids or labels):
        raise survey.error(
            "has no column of time stamps. Call it 'ds', or name it with --time. If the rows are "
            "in time order, give --layout long; if each row is a series, --layout rows."
        )
    ids = ids or ([] if options.layout == "columns" else labels)
    series = read_ids([table.column(i) for i in ids])[1] if ids else np.zeros(len(table), int)
    numbers = pd.Series(series).groupby(series).cumcount().to_numpy(np.int64) + 1
    return _plan_values(survey, ids, [], target, Times.counting(numbers))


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
    labels = ids or survey.labels(survey.examined)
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


def _plan_rows(survey: Survey, ids: list[int]) -> LayoutPlan:
    survey = without_summed_series(survey, _period_columns(survey, ids))
    table = survey.table
    if not ids:
        # Eurostat's `geo\TIME_PERIOD` names the rows, and then the columns.
        labels = [i for i in survey.free([]) if is_label(survey, i) or "\\" in str(table.names[i])]
        labels = [index for index in labels if not _is_stamp(table.names[index])]
        # M4's header calls the ids V1, and the values V2 and so on.
        if not labels and (table.names[0] == "V1" or 0 not in _period_columns(survey, [])):
            labels = [0]
        ids = _fewest_unique(survey, labels)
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
        if block := one_block(survey, header, has_years=True, yearly=yearly):
            values = [values[at] for at in block[0]]
            header = replace(header, cells=header.cells.iloc[block[0]])
            header = replace(header, cells=as_years(header)) if block[1] else header
        times = read_times(header, survey.options, survey.notes)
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


def _fewest_unique(survey: Survey, labels: list[int]) -> list[int]:
    labels = [index for index in labels if not survey.column(index).blanks().all()]
    for count in range(1, len(labels)):
        codes = [*map(survey.codes, labels[:count])]
        if len(np.unique(combined(*codes))) == len(survey.table) and np.max(codes, 0).min() >= 0:
            return labels[:count]
    return labels
