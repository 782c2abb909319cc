"""Totals that stand among the data: rows without a date, summed series, and a month 13."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.errors import InputError
from fforma.io.cells.ids import combined, label_text
from fforma.io.cells.kinds import TOTAL
from fforma.io.cells.labels import (
    counted_text,
    unit_of_name,
)
from fforma.io.cells.values import read_values
from fforma.io.layout.roles import Survey, is_label
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text

_ALL = re.compile(r"all|overall|summary|(.+ )?(total|ergebnis|result)", re.I)
_MOST_TOTALS = 2000
_ROUNDING = 0.005


def without_totals(survey: Survey, time: list[int], notes: ReadNotes) -> Survey:
    """Drop the rows, wherever they stand, that have a total in place of a time stamp."""
    table = survey.table
    totals = np.any([says_total(table.column(index)) for index in time], axis=0)
    undated = np.flatnonzero(table.column(time[0]).blanks() & ~totals)
    if 0 < len(undated) < len(table) / 2:
        few = table.take(undated)
        totals[undated] = np.any([says_total(few.column(at)) for at in survey.examined], axis=0)
        for row in {0, len(table) - 1} & {*undated.tolist()}:
            others = np.flatnonzero(~totals & (np.arange(len(table)) != row))
            totals[row] |= any(_adds_up(own, row, others) for own in _numbers(survey, time))
    return _without(survey, totals, notes)


def without_summed_series(survey: Survey, values: list[int], notes: ReadNotes) -> Survey:
    """With a row per series, drop those that are called totals and do add other rows up."""
    table = survey.table
    labels = [index for index in survey.examined if index not in values]
    if not table.typed_in or not labels:
        return survey
    called = np.any([says_total(table.column(index)) for index in labels], axis=0)
    totals, plain = np.zeros_like(called), np.flatnonzero(~called)
    block = np.cumsum(called)
    columns = _numbers(survey, labels) if 0 < called.sum() <= _MOST_TOTALS else []
    for row in np.flatnonzero(called).tolist() if columns else ():
        above, below = (plain[block[plain] == block[row] - back] for back in (1, 0))
        totals[row] = any(
            2 * sum(_adds_up(own, row, rows) for own in columns) > len(columns)
            for rows in (plain, above, below)
        )
    return _without(survey, totals, notes)


def says_total(column: Column) -> BoolArray:
    if not column.is_text and column.cells.dtype.kind != "O":
        return np.zeros(len(column), dtype=bool)
    # Arrow finds the few cells that are worth a look far sooner than Python would.
    distinct = pc.unique(column.cells) if column.is_text else as_text(column.distinct()[1])
    texts = distinct.filter(pc.match_substring_regex(distinct, "[A-Za-z]{3}")).to_pylist()
    found = {text for text in texts if TOTAL.match(text.strip()) or _ALL.fullmatch(text.strip())}
    if not found:
        return np.zeros(len(column), dtype=bool)
    codes, cells = column.distinct()
    return np.append(cells.isin(found), False)[codes]


def _numbers(survey: Survey, taken: list[int]) -> list[FloatArray]:
    """The columns that can be read as numbers."""
    found = []
    for index in survey.examined:
        if index not in taken and (
            survey.kind(index) == "number" or survey.role(index) == "target"
        ):
            column, quiet = survey.table.column(index), ReadNotes(silent=True)
            with suppress(InputError):
                found.append(read_values(column, np.zeros(len(column), int), survey.options, quiet))
    return found


def _adds_up(values: FloatArray, row: int, parts: IntArray) -> bool:
    return bool(len(parts) and np.isclose(values[row], np.nansum(values[parts]), rtol=_ROUNDING))


def _without(survey: Survey, totals: BoolArray, notes: ReadNotes) -> Survey:
    if totals.all() or not totals.any():
        return survey
    more = f" and in {totals.sum() - 1:,} more" if totals.sum() > 1 else ""
    notes.note(f"Skipped the total in {survey.table.row_place(int(totals.argmax()))}{more}.")
    return survey.of(survey.table.take(np.flatnonzero(~totals)))


def yearly_thirteenths(survey: Survey, time: list[int]) -> BoolArray | None:
    """The rows of a month 13, if they sum up their years and are no periods like the others."""
    table = survey.table

    def labels(rows: Any) -> list[str]:
        cells = (map(counted_text, table.column(index).at(rows)) for index in time)
        return [*map(" ".join, zip(*cells, strict=True))]

    if not _numbered_months(labels([0, len(table) // 2])).any():
        return None
    codes = combined(*(table.column(time[at]).distinct()[0] for at in (0, -1)))
    keys, months = _numbered_months(labels(np.unique(codes, return_index=True)[1]))[codes].T
    if months.max() != 13:
        return None
    for index in survey.examined:
        if index not in time and is_label(survey, index) and not table.column(index).blanks().any():
            keys = combined(keys, table.column(index).distinct()[0])
    name = survey.plain_names[time[-1]]
    is_month = unit_of_name(name) == "month" or bool(re.search("month|yyyy_?mm", name))
    found = (_sum_up_years(keys, months, values, is_month) for values in _numbers(survey, time))
    return months == 13 if any(found) else None


def yearly_thirteenth_columns(survey: Survey, columns: list[int]) -> BoolArray | None:
    """The same for a table with a row per series."""
    years, months = _numbered_months([label_text(survey.table.names[at]) for at in columns]).T
    if months.max() != 13:
        return None
    cells, rows, at = survey.table.stacked(columns)
    values = read_values(cells, rows, survey.options, ReadNotes(silent=True))
    found = _sum_up_years(combined(rows, years[at]), months[at], values, is_month=False)
    return months == 13 if found else None


def _numbered_months(labels: list[str]) -> IntArray:
    """The year and the month of each label such as `202113`; zeros for any other."""
    found = (re.fullmatch(r"([0-9]{4})[-/. ]?([0-9]{1,2})(?:\.0+)?", text) for text in labels)
    return np.array([match.groups() if match else (0, 0) for match in found], dtype=np.int64)


def _sum_up_years(keys: IntArray, months: IntArray, values: FloatArray, is_month: bool) -> bool:
    table = pd.Series(values).groupby([keys, months]).mean().unstack()
    years = table.reindex(columns=range(1, 14)).dropna().to_numpy()
    twelve, last = years[:, :12], years[:, 12]
    spread, off = twelve.std(axis=1), np.abs(last - twelve.mean(axis=1))
    sums_up = np.isclose(last, twelve.sum(axis=1), rtol=_ROUNDING) & (last != 0)
    # A real period may well be near the mean or the last, so those count only if named as months.
    sums_up |= is_month & (spread > 0) & ((off < spread / 4) | (last == twelve[:, -1]))
    return bool(2 * sums_up.sum() > np.count_nonzero(last))
