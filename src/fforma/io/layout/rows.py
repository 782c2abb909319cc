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
from fforma.io.cells.spellings import without_footnote
from fforma.io.cells.values import read_values
from fforma.io.layout.roles import Survey, is_label
from fforma.io.layout.time_columns import spells_parts
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text

_ALL = re.compile(r"all|overall|summary|(.+ )?(total|ergebnis|result)", re.I)
_WHOLE_YEAR = re.compile(r"|annual.*|year|full year|jahr|fy|m13", re.I)
_NOTE = re.compile(r"(foot)?notes?\b|sources?\b|quelle|\*|\u00a9", re.I)
_NUMBERED_MONTH = "([0-9]{4})[-/. ]?([0-9]{1,2})"
_MOST_FOOTER_ROWS = 200
_ROUNDING = 0.005
_MONTHS_IN = {"half": 6, "quarter": 3}
_BLOCKS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}


def with_labels_filled_down(survey: Survey, notes: ReadNotes) -> Survey:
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
    notes.note(f"Took the empty cells of {survey.listed([0])} to repeat the label above them.")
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


def without_footer(
    survey: Survey, time: list[int], set_apart: BoolArray, notes: ReadNotes
) -> Survey:
    """Drop the totals and remarks below the data: from the first that no row of data follows.

    `set_apart` marks the rows that follow an empty one. A row with numbers but no time stamp is
    kept, to be refused later, unless it is a total or comes after a remark or an empty row.
    """
    table, cut = survey.table, None
    valued = [at for at in survey.examined if at not in time and survey.kind(at) == "number"]
    for row in (
        range(len(table) - 1, max(len(table) - _MOST_FOOTER_ROWS, 0), -1) if table.typed_in else ()
    ):
        cells = {at: table.column(at).at([row])[0] for at in survey.examined}
        kinds = {kind_of_cell(cells[at]) for at in valued}
        texts = [label_text(cell) for cell in cells.values() if kind_of_cell(cell) != "empty"]
        has_numbers = "number" in kinds
        stamped = _is_stamp(survey, time[0], cells[time[0]]) if time else has_numbers
        if stamped and (
            has_numbers or ("text" not in kinds and row < len(table) - 1 and cut is None)
        ):
            break
        if not time:
            is_remark = set_apart[row] or bool(texts and _NOTE.match(texts[0]))
        elif stamped:
            is_remark = set_apart[row] and "text" in kinds
        else:
            is_remark = (
                set_apart[row] or not has_numbers or len(texts) == 1 or any(map(TOTAL.match, texts))
            )
            is_remark &= not (
                len(time) > 1
                and kind_of_cell(cells[time[0]]) == "empty"
                and read_part(label_text(cells[time[1]]))
            )
        cut = row if is_remark else cut
    if cut is None:
        return survey
    notes.note(f"Skipped the totals or remarks from {table.row_place(cut)} on.")
    return survey.of(table.head(cut))


def without_totals(survey: Survey, time: list[int], notes: ReadNotes) -> Survey:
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
    return _without(survey, totals, notes)


def without_summed_series(survey: Survey, values: list[int], notes: ReadNotes) -> Survey:
    """With a row per series, drop those that are called totals and do add other rows up."""
    table = survey.table
    labels = [index for index in survey.examined if index not in values]
    if not table.typed_in or not labels:
        return survey
    called = np.any([_says_total(table.column(index)) for index in labels], axis=0)
    totals, plain = np.zeros_like(called), np.flatnonzero(~called)
    block = np.cumsum(called)
    columns = _numbers(survey, labels) if 0 < called.sum() <= _MOST_FOOTER_ROWS else []
    for row in np.flatnonzero(called) if columns else ():
        above, below = (plain[block[plain] == block[row] - back] for back in (1, 0))
        totals[row] = any(
            2 * sum(_adds_up(own, row, rows) for own in columns) > len(columns)
            for rows in (plain, above, below)
        )
    return _without(survey, totals, notes)


def _says_total(column: Column) -> BoolArray:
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
    if not re.fullmatch(
        _NUMBERED_MONTH, " ".join(counted_text(table.column(at).at([0])[0]) for at in time)
    ):
        return None
    cells = [table.column(index).distinct() for index in time]
    codes = combined(cells[0][0], cells[-1][0])
    firsts = np.unique(codes, return_index=True)[1]
    texts = zip(*(map(counted_text, table.column(at).at(firsts)) for at in time), strict=True)
    found = [re.fullmatch(_NUMBERED_MONTH, " ".join(text)) for text in texts]
    parts = np.array([match.groups() if match else (0, 0) for match in found], dtype=np.int64)
    if parts[:, 1].max() != 13:
        return None
    keys, months = parts[codes].T
    for index in survey.examined:
        if index not in time and is_label(survey, index) and not table.column(index).blanks().any():
            keys = combined(keys, table.column(index).distinct()[0])
    name = survey.plain_names[time[-1]]
    is_month = unit_of_name(name) == "month" or bool(re.search("month|yyyy_?mm", name))
    for values in _numbers(survey, time):
        years = pd.Series(values).groupby([keys, months]).mean().unstack()
        years = years.reindex(columns=range(1, 14)).dropna().to_numpy()
        twelve, last = years[:, :12], years[:, 12]
        spread, off = twelve.std(axis=1), np.abs(last - twelve.mean(axis=1))
        sums_up = np.isclose(last, twelve.sum(axis=1), rtol=_ROUNDING) & (last != 0)
        # A real period may well be near the mean, so that takes the name of months too.
        sums_up |= is_month & (spread > 0) & ((off < spread / 4) | (last == twelve[:, -1]))
        if 2 * sums_up.sum() > np.count_nonzero(last):
            return months == 13
    return None


def _is_stamp(survey: Survey, time: int, cell: Any) -> bool:
    kind = kind_of_cell(cell)
    is_year = read_year(label_text(cell)) is not None
    return kind == "date" or (kind == "number" and (is_year or survey.kind(time) == "number"))


def one_block(
    column: Column,
    frequency: str | None,
    notes: ReadNotes,
    *,
    has_years: bool,
    yearly: BoolArray | None = None,
) -> tuple[IntArray, bool] | None:
    """Where years, quarters and months are stacked, the rows of the finest, and if they are years.

    A `frequency` that has a block of its own gets that. `has_years` is False for a column of
    months or quarters beside one of years. `yearly` marks the years among rows of months.
    """
    months = _months_in_each(column, has_years) if yearly is None else np.where(yearly, 12, 1)
    if months is None:
        return None
    blocks = np.unique(months[months > 0]).tolist()
    if len(blocks) < 2 or (has_years and (months == 0).sum() > (months == blocks[0]).sum()):
        return None
    chosen = next((block for block in blocks if _BLOCKS[block] == frequency), blocks[0])
    others = [_BLOCKS[block] for block in blocks if block != chosen]
    if _BLOCKS[chosen] != frequency:
        notes.note(
            f"The table also has {' and '.join(others)} figures, which were left out: only the "
            f"finest, {_BLOCKS[chosen]} block was read. --frequency {others[-1]} chooses another."
        )
    return np.flatnonzero((months == chosen) | (months == 0)), chosen == 12


def as_years(column: Column) -> pa.ChunkedArray:
    """Labels of whole years, such as `2023 Total` or `2023 M13`, as just the years."""
    texts = map(label_text, column.at(np.arange(len(column))))
    return as_text(re.sub(r"^\D*([0-9]{4})( \D+|\D{0,2}13)?$", r"\1", text) for text in texts)


def _months_in_each(column: Column, has_years: bool) -> IntArray | None:
    if not column.is_text and column.cells.dtype.kind not in "OU":
        return None
    if not any(_months_in(cell, has_years) for cell in sample_of(column)):
        return None
    codes, distinct = column.distinct()
    months = np.array([_months_in(cell, has_years) for cell in (*distinct, "")])[codes]
    if has_years and _has_parts_of_fiscal_years(column):
        # By itself, `2011-12` would be a month.
        months[np.array([bool(read_year(label_text(cell))) for cell in (*distinct, "")])[codes]] = (
            12
        )
    return months


def _has_parts_of_fiscal_years(column: Column) -> bool:
    labels = (read_label(label_text(cell)) for cell in sample_of(column))
    return any(label and label.year.spans_two for label in labels)


def _months_in(cell: Any, has_years: bool) -> int:
    """How long the labelled period is; 1 for a month or less, and 0 if the cell is no label."""
    text = label_text(cell)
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
