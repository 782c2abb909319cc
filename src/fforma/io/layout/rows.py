"""Rows as people lay them out: notes below, totals in between, and a label typed only once."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.errors import InputError
from fforma.io.cells.dates import FREQUENCY_OF_MONTHS, without_footnote
from fforma.io.cells.ids import combined, distinct_labels, label_text
from fforma.io.cells.kinds import TOTAL, kind_of_cell, sample_of
from fforma.io.cells.labels import (
    Year,
    counted_text,
    read_label,
    read_part,
    read_year,
    unit_of_name,
)
from fforma.io.cells.numbers import read_values
from fforma.io.layout.roles import Survey, is_label
from fforma.io.layout.time_columns import spells_parts
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text

_WHOLE_YEAR = re.compile(r"|annual.*|year|full year|jahr|fy|m13", re.I)
_NOTE = re.compile(r"(foot)?notes?\b|sources?\b|quelle|\*|\u00a9", re.I)
_MOST_FOOTER_ROWS = 200
_MONTHS_IN = {"half": 6, "quarter": 3}

_ALL = re.compile(r"all|overall|summary|(.+ )?(total|ergebnis|result)", re.I)
_MOST_TOTALS = 2000
_ROUNDING = 0.005


def with_labels_filled_down(survey: Survey) -> Survey:
    """Repeat a first column's label that is typed only beside the first of its rows."""
    table = survey.table
    if not table.typed_in or len(table.names) < 3 or 0 not in survey.examined:
        return survey
    filled = ~table.column(0).blanks()
    if not filled[0] or filled.all() or not is_label(survey, 0):
        return survey
    if filled[~_says_total(table.column(0))].sum() > np.count_nonzero(~filled):
        return survey
    once_each = len(distinct_labels(table.column(0))[1]) == filled.sum()
    # If each label of the second column has one run of rows, that is the wider of the two.
    inner, labels = table.column(1).distinct()
    if not once_each or np.count_nonzero(np.diff(inner)) < len(labels) or filled.sum() < 2:
        return survey
    survey.note(f"Took the empty cells of {survey.listed([0])} to repeat the label above them.")
    return survey.of(table.with_rows_of(0, np.flatnonzero(filled)[np.cumsum(filled) - 1]))


def with_years_filled_down(survey: Survey) -> Survey:
    """Give months or quarters the year above them in their column: `2023`, `Jan`, `Feb`."""
    table = survey.table
    if not table.typed_in or 0 not in survey.examined or survey.kind(0) != "text":
        return survey
    first = label_text(table.column(0).at([0])[0])
    if survey.role(0) == "id" or not (read_year(first) or read_label(first)):
        return survey
    if not spells_parts(survey, 0):
        return survey
    texts = [*map(label_text, table.column(0).at(np.arange(len(table))))]
    months: dict[Year, list[int]] = defaultdict(list)
    year = None
    for row, text in enumerate(texts):
        label = None if read_year(text) else read_label(text)
        year = label.year if label else read_year(text) or year
        part = label.part if label else read_part(without_footnote(text))
        if year and part and part.unit:
            texts[row] = text if label else f"{year.spelled()} {text}"
            months[year] += [part.number] if part.unit == "month name" else []
    # `Apr 2023`, `May` and so on to `Mar` run into a year that is not given.
    crosses_new_year = any(
        not (year.spans_two or year.marked) and own not in (sorted(own), sorted(own)[::-1])
        for year, own in months.items()
    )
    if not months or crosses_new_year:
        return survey
    return survey.of(table.with_cells(0, as_text(texts)))


def without_footer(survey: Survey, time: list[int], set_apart: BoolArray) -> Survey:
    """Drop the totals and remarks below the data: from the first that no row of data follows.

    `set_apart` marks the rows that follow an empty one. A row with numbers but no time stamp is
    kept, to be refused later, unless it is a total or comes after a remark or an empty row.
    """
    table, cut = survey.table, None
    if not table.typed_in:
        return survey
    valued = [at for at in survey.examined if at not in time and survey.kind(at) == "number"]
    for row in range(len(table) - 1, max(len(table) - _MOST_FOOTER_ROWS, 0), -1):
        cells = {at: table.column(at).at([row])[0] for at in survey.examined}
        kinds = {kind_of_cell(cells[at]) for at in valued}
        texts = [label_text(cell) for cell in cells.values() if kind_of_cell(cell) != "empty"]
        has_numbers = "number" in kinds
        stamped = _is_stamp(survey, time[0], cells[time[0]]) if time else has_numbers
        within_data = "text" not in kinds and row < len(table) - 1 and cut is None
        if stamped and (has_numbers or within_data):
            break
        if not time:
            is_remark = set_apart[row] or bool(texts and _NOTE.match(texts[0]))
        elif stamped:
            is_remark = set_apart[row] and "text" in kinds
        else:
            is_total = len(texts) == 1 or any(map(TOTAL.match, texts))
            is_remark = set_apart[row] or not has_numbers or is_total
            if len(time) > 1 and kind_of_cell(cells[time[0]]) == "empty":
                is_remark &= not read_part(label_text(cells[time[1]]))
        cut = row if is_remark else cut
    if cut is None:
        return survey
    survey.note(f"Skipped the totals or remarks from {table.row_place(cut)} on.")
    return survey.of(table.head(cut))


def _is_stamp(survey: Survey, time: int, cell: Any) -> bool:
    kind = kind_of_cell(cell)
    is_year = read_year(label_text(cell)) is not None
    return kind == "date" or (kind == "number" and (is_year or survey.kind(time) == "number"))


def one_block(
    survey: Survey, column: Column, *, has_years: bool, yearly: BoolArray | None = None
) -> tuple[IntArray, bool] | None:
    """Where years, quarters and months are stacked, the rows of the finest, and if they are years.

    A `--frequency` that has a block of its own gets that. `has_years` is False for a column of
    months or quarters beside one of years. `yearly` marks the years among rows of months.
    """
    months = _months_in_each(column, has_years) if yearly is None else np.where(yearly, 12, 1)
    if months is None:
        return None
    blocks = np.unique(months[months > 0]).tolist()
    if len(blocks) < 2 or (has_years and (months == 0).sum() > (months == blocks[0]).sum()):
        return None
    frequency = survey.options.frequency
    named = {FREQUENCY_OF_MONTHS[block]: block for block in blocks}
    chosen = frequency if frequency in named else next(iter(named))
    if chosen != frequency:
        others = [name for name in named if name != chosen]
        survey.note(
            f"The table also has {' and '.join(others)} figures, which were left out: only the "
            f"finest, {chosen} block was read. --frequency {others[-1]} chooses another."
        )
    return np.flatnonzero((months == named[chosen]) | (months == 0)), chosen == "yearly"


def with_one_block(survey: Survey, time: list[int]) -> tuple[Survey, list[int]]:
    """The rows that `one_block` chooses, and their columns of time stamps."""
    yearly = _yearly_thirteenths(survey, time)
    block = one_block(survey, survey.column(time[-1]), has_years=len(time) == 1, yearly=yearly)
    if block is None:
        return survey, time
    table = survey.table.take(block[0])
    if block[1]:
        table, time = table.with_cells(time[0], as_years(table.column(time[0]))), time[:1]
    return survey.of(table), time


def as_years(column: Column) -> pa.ChunkedArray:
    """Labels of whole years, such as `2023 Total` or `2023 M13`, as just the years."""
    texts = map(label_text, column.at(np.arange(len(column))))
    return as_text(
        re.sub(r"^\D*([0-9]{4})( \D+|\D{0,2}13)?(\.0+)?$", r"\1", text) for text in texts
    )


def _months_in_each(column: Column, has_years: bool) -> IntArray | None:
    if not column.is_text and column.cells.dtype.kind not in "OU":
        return None
    sample = [*map(label_text, sample_of(column))]
    if not any(_months_in(text, has_years) for text in sample):
        return None
    codes, distinct = column.distinct()
    texts = [*map(label_text, distinct), ""]
    # By itself, `2011-12` would be a month.
    fiscal = has_years and any(label and label.year.spans_two for label in map(read_label, sample))
    months = [12 if fiscal and read_year(text) else _months_in(text, has_years) for text in texts]
    return np.array(months)[codes]


def _months_in(text: str, has_years: bool) -> int:
    """How long the labelled period is; 1 for a month or less, and 0 if the cell is no label."""
    if any(TOTAL.match(word) for word in text.split()):
        return 12 if not has_years or re.fullmatch(r"\S+ [0-9]{4}|[0-9]{4} \S+", text) else 0
    if has_years:
        label = read_label(text)
        if label is None:
            return 12 if read_year(text) else 0
        part = label.part
        return 12 if part == ("month", 13) else _MONTHS_IN.get(part.unit or "", 1)
    if _WHOLE_YEAR.fullmatch(text):
        return 12
    found = read_part(text)
    return _MONTHS_IN.get(found.unit or "", 1) if found else 0


def without_totals(survey: Survey, time: list[int]) -> Survey:
    """Drop the rows, wherever they stand, that have a total in place of a time stamp."""
    table = survey.table
    totals = np.any([_says_total(table.column(index)) for index in time], axis=0)
    undated = np.flatnonzero(table.column(time[0]).blanks() & ~totals)
    if 0 < len(undated) < len(table) / 2:
        few = table.take(undated)
        totals[undated] = np.any([_says_total(few.column(at)) for at in survey.examined], axis=0)
        for row in {0, len(table) - 1} & {*undated.tolist()}:
            others = np.flatnonzero(~totals & (np.arange(len(table)) != row))
            totals[row] |= any(_adds_up(own, row, others) for own in _numbers(survey, time))
    return _without(survey, totals)


def without_summed_series(survey: Survey, values: list[int]) -> Survey:
    """With a row per series, drop those that are called totals and do add other rows up."""
    table = survey.table
    labels = survey.others(*values)
    if not table.typed_in or not labels:
        return survey
    called = np.any([_says_total(table.column(index)) for index in labels], axis=0)
    totals, plain = np.zeros_like(called), np.flatnonzero(~called)
    block = np.cumsum(called)
    columns = _numbers(survey, labels) if 0 < called.sum() <= _MOST_TOTALS else []
    for row in np.flatnonzero(called).tolist() if columns else ():
        above, below = (plain[block[plain] == block[row] - back] for back in (1, 0))
        totals[row] = any(
            2 * sum(_adds_up(own, row, rows) for own in columns) > len(columns)
            for rows in (plain, above, below)
        )
    return _without(survey, totals)


def _says_total(column: Column) -> BoolArray:
    if not column.may_hold_text:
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
    for index in survey.others(*taken):
        if survey.kind(index) == "number" or survey.role(index) == "target":
            column, quiet = survey.column(index), ReadNotes(silent=True)
            with suppress(InputError):
                found.append(read_values(column, np.zeros(len(column), int), survey.options, quiet))
    return found


def _adds_up(values: FloatArray, row: int, parts: IntArray) -> bool:
    return bool(len(parts) and np.isclose(values[row], np.nansum(values[parts]), rtol=_ROUNDING))


def _without(survey: Survey, totals: BoolArray) -> Survey:
    if totals.all() or not totals.any():
        return survey
    more = f" and in {totals.sum() - 1:,} more" if totals.sum() > 1 else ""
    survey.note(f"Skipped the total in {survey.table.row_place(int(totals.argmax()))}{more}.")
    return survey.take(np.flatnonzero(~totals))


def _yearly_thirteenths(survey: Survey, time: list[int]) -> BoolArray | None:
    """The rows of a month 13, if they sum up their years and are no periods like the others."""
    table = survey.table

    def labels(rows: Any) -> list[str]:
        cells = (map(counted_text, table.column(index).at(rows)) for index in time)
        return [*map(" ".join, zip(*cells, strict=True))]

    if not _numbered_months(labels([0, len(table) // 2])).any():
        return None
    codes = combined(survey.cell_codes(time[0]), survey.cell_codes(time[-1]))
    keys, months = _numbered_months(labels(np.unique(codes, return_index=True)[1]))[codes].T
    if months.max() != 13:
        return None
    filled = [i for i in survey.labels(survey.others(*time)) if not table.column(i).blanks().any()]
    keys = combined(keys, *map(survey.cell_codes, filled))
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
