"""The plan: a table of the regressors' future values, for each series or shared by all."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import BoolArray, IntArray, offsets_of, owners_of, ranges
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.calendars.scales import OpenSeason
from fforma.data.calendars.times import Times
from fforma.data.calendars.units import WEEK
from fforma.data.limits import check_regressor_count
from fforma.data.panel import Panel
from fforma.data.regressors import Regressors, is_often_blank
from fforma.errors import InputError
from fforma.io.cells.compound import read_compound_times
from fforma.io.cells.ids import read_ids, split_id
from fforma.io.cells.kinds import plain_name
from fforma.io.cells.regressors import RegressorColumn, read_regressor, stated_kind
from fforma.io.layout.roles import Survey, may_be_regressor
from fforma.io.layout.time_columns import find_time
from fforma.io.options import ReadOptions
from fforma.io.panel.actuals import id_as_text, on_clock_of, regular_calendar, spelled_like
from fforma.io.panel.observations import ColumnNames
from fforma.io.panel.regressor_rows import Located, RegressorRows, as_regressors, columns_of
from fforma.io.places.opening import open_source
from fforma.io.plans.horizons import carried_on, with_future_dates
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Table
from fforma.messages import listed, quoted


class FuturePlan:
    """A plan, opened once and then applied to one panel or to many batches."""

    def __init__(self, source: Any, options: ReadOptions, notes: ReadNotes) -> None:
        found = open_source(source, ReadOptions(encoding=options.encoding), notes, "The plan")
        if not isinstance(found, Table) or (blank := found.blank_rows()).all():
            raise InputError(
                "The plan (--future) must be a table with rows of time stamps and regressors."
            )
        self._survey = Survey(found.take(np.flatnonzero(~blank)))
        self._options, self._notes = options, notes

    @property
    def names(self) -> frozenset[str]:
        """The plain names of its columns."""
        return frozenset(self._survey.plain_names)

    def apply(self, panel: Panel, data: ColumnNames, end: Times) -> Panel:
        """The panel with the plan's dates and values. The whole input's last value is at `end`."""
        survey, options = self._survey, self._options
        own = columns_of(panel.regressors) if panel.regressors else {}
        wanted = [*own] if options.regressors is None else options.regressor_columns
        named = self._present(wanted)
        ids = self._id_columns(panel, data, named)
        time = self._time_columns(data, [*ids, *named])
        chosen = self._choose(panel, data, [*ids, *time], named)
        names = {*map(plain_name, own), *(survey.plain_names[index] for index in chosen)}
        check_regressor_count(len(names))

        calendar = regular_calendar(panel)
        keys, key_of_series = self._keys(panel, data, ids)
        if time:
            spelling = spelled_like(calendar.kind, options)
            times = read_compound_times([*map(survey.column, time)], spelling, self._notes)
            times = on_clock_of(calendar.kind, times, survey.table.row_place(0))
        elif data.time or calendar.kind.is_dated:
            raise survey.error("has no column of time stamps. Name it as in the data, or 'ds'.")
        else:
            times = Times.counting(pd.Series(keys).groupby(keys).cumcount().to_numpy())
            calendar = RegularCalendar.of_integers(-panel.lengths, np.ones_like(panel.lengths))
        located = RegressorRows([], times, keys, key_of_series).locate(calendar, panel.lengths)
        reach = located.reach(panel.lengths)
        # A plan that starts late, or lacks a series, still stands for the steps that it covers.
        firsts = reach.copy()
        ahead = np.maximum(located.positions, panel.lengths[located.series])
        np.minimum.at(firsts, located.series, ahead)
        dates, before = times if time else end, panel.lengths
        panel = self._up_to_the_plan(panel, firsts, dates, end)
        lengths = reach if panel.regressors is None else np.maximum(reach, panel.regressors.lengths)
        if panel.regressors is not None:
            own = columns_of(panel.regressors.resized(lengths))

        by_plain_name = {plain_name(name): column for name, column in own.items()}
        for index in chosen:
            known = by_plain_name.get(survey.plain_names[index])
            kind = known.read_as if known else stated_kind(options, survey.table.names[index])
            column = read_regressor(survey.column(index), options, kind)
            self._refuse_conflicts(column, located, panel, lengths)
            column = replace(column, values=located.lay_out(column, lengths))
            if known is not None:
                own[known.name] = _overlaid(known, column)
            elif self._has_a_past(column, panel, lengths, data):
                own[column.name] = column
        holidays = panel.regressors.holiday_column if panel.regressors else None
        if not (used := [name for name in own if name != holidays]):
            raise survey.error("has no regressor whose past values are known too.")
        if options.regressors is None:
            self._notes.note(f"Used {listed(used)} of the plan as regressors; --regressor chooses.")
        panel = replace(panel, regressors=as_regressors([*own.values()], lengths, holidays))
        return with_future_dates(panel, reach - firsts, dates, end, options, panel.lengths > before)

    def _up_to_the_plan(self, panel: Panel, firsts: IntArray, dates: Times, end: Times) -> Panel:
        """Carry series on to the first of their rows, unless the whole plan starts late."""
        calendar, later = regular_calendar(panel), dates.ticks[dates.ticks > end.ticks[0]]
        if not len(later):
            return panel
        at_end = calendar.points_until(end)
        on_time = calendar.ticks(np.arange(len(panel)), at_end) >= later.min()
        lengths = np.where(on_time, firsts, np.minimum(firsts, at_end))
        options, longer = self._options, lengths > panel.lengths
        if not longer.any() or options.series_end == "last-row" or options.fill == "refuse":
            return panel
        self._notes.note(
            f"Series such as {listed(panel.ids[longer][:1])} stop before their rows in the plan "
            "begin. The points in between count as missing, and forecasts start with those rows.",
            topic="carried on to the plan",
        )
        return carried_on(panel, np.maximum(lengths, panel.lengths))

    def _present(self, names: Sequence[Hashable]) -> list[int]:
        return [index for name in names if (index := self._survey.named(name)) is not None]

    def _id_columns(self, panel: Panel, data: ColumnNames, taken: list[int]) -> list[int]:
        """The data's own, some of them, `unique_id`, or else a column that holds the ids."""
        survey = self._survey
        named = self._present(data.ids or self._options.id_columns) or self._present(["unique_id"])
        if named:
            return named
        ids = set(map(id_as_text, panel.ids))
        for index in survey.labels(survey.free(taken)):
            if ids & set(map(id_as_text, survey.column(index).distinct()[1])):
                return [index]
        return []

    def _time_columns(self, data: ColumnNames, taken: list[int]) -> list[int]:
        names = data.time or self._options.time_columns
        if names and len(found := self._present(names)) == len(names):
            return found
        return find_time(self._survey, taken)

    def _choose(
        self, panel: Panel, data: ColumnNames, taken: list[int], named: list[int]
    ) -> list[int]:
        survey, options = self._survey, self._options
        holidays = panel.regressors and panel.regressors.holiday_column
        if options.regressors is None:
            others = *options.past_regressor_columns, *options.group_columns, holidays
            free = survey.free([*taken, *self._present((*data.values, *data.ids, "y", *others))])
            return [index for index in free if index in named or may_be_regressor(survey, index)]
        for name in options.regressor_columns:
            if survey.named(name) is None and not _is_known_ahead(panel, name):
                survey.find(name, "--regressor")
        return named

    def _keys(
        self, panel: Panel, data: ColumnNames, columns: list[int]
    ) -> tuple[IntArray, IntArray]:
        """Each row's key and each series' key. A plan by shop holds for all its products."""
        survey = self._survey
        if not columns:
            return np.zeros(len(survey.table), dtype=np.int64), np.zeros(len(panel), dtype=np.int64)
        ids, keys = read_ids([survey.column(index) for index in columns])
        theirs: list[Any] = [*map(id_as_text, ids)]
        ours: list[Any] = [*map(id_as_text, panel.ids)]
        parts = [at for at, name in enumerate(data.ids) if survey.named(name) in columns]
        is_joined = len(data.ids) > 1 or len(data.values) > 1
        if is_joined and 0 < len(parts) < len(split_id(ours[0])):
            theirs = [split_id(key) if len(parts) > 1 else (key,) for key in theirs]
            ours = [tuple(split_id(name)[at] for at in parts) for name in ours]
        elif len(panel) == len(ids) == 1 and not data.ids:
            ours = theirs
        place = {key: at for at, key in enumerate(theirs)}
        return keys, np.array([place.get(name, -1) for name in ours])

    def _refuse_conflicts(
        self, column: RegressorColumn, located: Located, panel: Panel, lengths: IntArray
    ) -> None:
        if self._options.duplicates != "refuse" or self._options.frequency:
            return
        values = column.values[located.rows]
        known = np.flatnonzero(~np.isnan(values))
        cells = (offsets_of(lengths)[located.series] + located.positions)[known]
        one_of_each = np.empty(lengths.sum())
        one_of_each[cells] = values[known]
        if (differs := one_of_each[cells] != values[known]).any():
            at = known[differs.argmax()]
            point = _point(panel, located.series[at], located.positions[at])
            raise InputError(
                f"{self._survey.table.row_place(located.rows[at])}: the plan has several values of "
                f"{quoted(column.name)} for {point}. "
                "If they are for different series, add the data's id column. To take their mean, "
                "give --duplicates mean."
            )

    def _has_a_past(
        self, column: RegressorColumn, panel: Panel, lengths: IntArray, data: ColumnNames
    ) -> bool:
        """A column that only the plan has can serve if the plan covers the past too."""
        if not np.isnan(column.values[ranges(offsets_of(lengths)[:-1], panel.lengths)]).all():
            return True
        alike = get_close_matches(column.name, [str(name) for name in data.unused], 1)
        problem = f"The plan has a column {quoted(column.name)} that the data lacks"
        if alike or self._options.regressors is not None:
            advice = "Add its past values to either."
            if alike:
                advice = f"Did you mean {quoted(alike[0])}?"
            raise InputError(f"{problem}, so its effect cannot be learnt. {advice}")
        self._notes.note(f"{problem}, which is not used.")
        return False


def check_future(panel: Panel) -> None:
    """Raise `InputError` unless every regressor is known over every series' horizon.

    One that is often blank in the past may be blank there too, and a series that pauses each
    year needs no rows for its pause.
    """
    if panel.regressors is None or not panel.regressors.used:
        return
    regressors = panel.regressors.select(panel.regressors.used)
    series, positions = owners_of(panel.horizons), ranges(panel.lengths, panel.horizons)
    missing = np.isnan(regressors.at(series, positions))
    if missing.any():
        in_plan = positions < regressors.lengths[series]
        pauses = missing.all(axis=1) & _may_pause(panel, series, positions, in_plan)
        missing &= ~(_often_blank(panel, regressors)[series] & in_plan[:, None] | pauses[:, None])
    if not missing.any():
        return
    row, column = divmod(int(missing.argmax()), missing.shape[1])
    index, position = series[row], positions[row]
    name, point = quoted(regressors.names[column]), _point(panel, index, position)
    covered = position - panel.lengths[index]
    if position < regressors.lengths[index]:
        advice = "Fill it in."
        if missing.sum() > 1:
            advice = f"Fill it in; {missing.sum():,} future values are missing in all."
    elif covered:
        advice = (
            f"Its future values cover {covered:,} of the {panel.horizons[index]:,} steps to "
            f"forecast. Extend them, or give --horizon {covered}."
        )
    else:
        advice = (
            "Give that series' future values in a plan (--future), or in rows at the end of the "
            "data whose target is blank."
        )
    raise InputError(f"The regressor {name} has no value for {point}. {advice}")


def note_blanks(panel: Panel, notes: ReadNotes) -> None:
    """Count the gaps in the regressors' past, and name those that may be blank in future too."""
    if (regressors := panel.regressors) is None or not np.isnan(regressors.values).any():
        return
    past, ahead = _past_blanks(panel, regressors), regressors.lengths - panel.lengths
    series = owners_of(ahead)
    blank = np.isnan(regressors.at(series, ranges(panel.lengths, ahead)))
    usual = (blank & _often_blank(panel, regressors)[series]).sum(axis=0)
    for name in regressors.used:
        column = regressors.names.index(name)
        if usual[column]:
            notes.note(
                f"{quoted(name)} is blank at some future dates, as it often is in the past, so "
                "those dates are forecast like the past ones at which it is blank."
            )
        else:
            notes.regressor_gaps[name] += int(past[:, column].sum())


def _may_pause(
    panel: Panel, series: IntArray, positions: IntArray, in_plan: BoolArray
) -> BoolArray:
    """Where a plan may lack a row: at a season's edge, or where the series paused a year ago."""
    if not isinstance(calendar := panel.calendar, RegularCalendar) or not calendar.kind.is_dated:
        return np.zeros_like(in_plan)
    ticks = calendar.ticks(series, positions) - 52 * WEEK
    earlier = calendar.positions(series, Times.at(ticks, calendar.kind))
    is_past = (earlier >= 0) & (earlier < panel.lengths[series])
    paused = is_past & np.isnan(panel.values[panel.offsets[series] + earlier * is_past])
    return paused | calendar.on(OpenSeason)[series] & in_plan


def _past_blanks(panel: Panel, regressors: Regressors) -> IntArray:
    """For each series and column, the number of blanks at points that have a value."""
    blank = np.isnan(regressors.values)[ranges(regressors.offsets[:-1], panel.lengths)]
    blank[np.isnan(panel.values)] = False
    return np.add.reduceat(blank, panel.offsets[:-1], dtype=np.int64)


def _often_blank(panel: Panel, regressors: Regressors) -> BoolArray:
    """For each series and column. What is usual in the panel holds for every series."""
    blanks = _past_blanks(panel, regressors)
    points = np.add.reduceat(~np.isnan(panel.values), panel.offsets[:-1], dtype=np.int64)
    return is_often_blank(blanks, points[:, None]) | is_often_blank(blanks.sum(0), points.sum())


def _point(panel: Panel, series: Any, position: Any) -> str:
    return f"series {quoted(panel.ids[series])} at {panel.show(series, position)}"


def _is_known_ahead(panel: Panel, name: Hashable) -> bool:
    """Whether the data itself has future values of a regressor."""
    if panel.regressors is None:
        return False
    own = [plain_name(other) == plain_name(name) for other in panel.regressors.names]
    return not np.isnan(panel.regressors.at(np.arange(len(panel)), panel.lengths)[:, own]).all()


def _overlaid(known: RegressorColumn, planned: RegressorColumn) -> RegressorColumn:
    labels = tuple(sorted({*known.labels, *planned.labels}))
    known, planned = known.relabelled(labels), planned.relabelled(labels)
    values = np.where(np.isnan(planned.values), known.values, planned.values)
    kind = known.kind if known.kind == planned.kind else "number"
    return replace(known, kind=kind, values=values)
