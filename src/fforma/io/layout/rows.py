"""Rows as people lay them out: notes below, totals in between, and a label typed only once."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa

from fforma.arrays import BoolArray, IntArray
from fforma.io.cells.ids import distinct_labels, label_text
from fforma.io.cells.kinds import TOTAL, kind_of_cell, sample_of
from fforma.io.cells.labels import (
    Year,
    read_label,
    read_part,
    read_year,
)
from fforma.io.cells.spellings import without_footnote
from fforma.io.layout.roles import Survey, is_label
from fforma.io.layout.time_columns import spells_parts
from fforma.io.layout.totals import says_total
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text

_WHOLE_YEAR = re.compile(r"|annual.*|year|full year|jahr|fy|m13", re.I)
_NOTE = re.compile(r"(foot)?notes?\b|sources?\b|quelle|\*|\u00a9", re.I)
_MOST_FOOTER_ROWS = 200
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
    if filled[~says_total(table.column(0))].sum() > np.count_nonzero(~filled):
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
    return as_text(
        re.sub(r"^\D*([0-9]{4})( \D+|\D{0,2}13)?(\.0+)?$", r"\1", text) for text in texts
    )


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
