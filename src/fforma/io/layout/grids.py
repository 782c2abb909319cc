"""Grids: a row per year and a column per month, quarter, period or week, or the other way round."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fforma.data.calendars.times import Times
from fforma.io.cells.compound import read_year_and_part
from fforma.io.cells.ids import label_text
from fforma.io.cells.kinds import sample_of
from fforma.io.cells.labels import read_part, read_year, unit_of_name
from fforma.io.cells.stamps import YEARS
from fforma.io.layout.roles import Survey
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text

# How many it takes, finest first: `P1, P2, P3` may as well be products, and `M1, M2, M3` money.
_FEWEST_PARTS = {"week": 52, "month name": 3, "month": 12, "period": 12, "quarter": 4}
_PARTS_IN_A_YEAR = (12, 13, 52, 53)


def part_columns(survey: Survey, free: list[int], notes: ReadNotes) -> list[int]:
    """The columns that are named after the parts of a year, without those of their totals."""
    names = [label_text(survey.table.names[index]) for index in free]
    numbered = {
        index: int(name) for index, name in zip(free, names, strict=True) if name.isdecimal()
    }
    if len(numbered) in _PARTS_IN_A_YEAR and sorted(numbered.values()) == [
        *range(1, len(numbered) + 1)
    ]:
        notes.note(
            f"Read the columns 1 to {len(numbered)} as the parts of a year. If each is a series, "
            "give --layout columns."
        )
        return [*numbered]
    return [free[at] for at in _finest_parts(names)]


def find_part_column(survey: Survey) -> tuple[int, list[int]] | None:
    """In a table with a column per year, the column of months or the like, and those of years."""
    names = [read_year(label_text(name)) for name in survey.table.names]
    years = [index for index, year in enumerate(names) if year and year.number in YEARS]
    if len(years) < 2 or not survey.table.has_header:
        return None
    others = [index for index in survey.examined if index not in years]
    if any(survey.kind(index) == "date" or survey.plain_names[index] == "year" for index in others):
        return None
    for index in others:
        texts = [*dict.fromkeys(map(label_text, sample_of(survey.table.column(index))))]
        parts = [part for part in map(read_part, texts) if part]
        counted = unit_of_name(survey.plain_names[index]) in ("month", "quarter", "week")
        counted &= 2 * len(parts) > len(texts) and all(0 < part.number <= 53 for part in parts)
        if counted or 2 * len(_finest_parts(texts)) > len(texts):
            return index, years
    return None


def grid_times(
    survey: Survey, side: int, values: list[int], options: ReadOptions, notes: ReadNotes
) -> Times:
    """The time stamp of every cell, row by row, from the column `side` and the columns' names."""
    table, column = survey.table, survey.table.column(side)
    rows, columns = np.divmod(np.arange(len(table) * len(values)), len(values))
    names = [label_text(table.names[index]) for index in values]
    years_on_top = read_year(names[0]) is not None
    # The order of the months within a year shows when a fiscal year starts.
    order = np.lexsort((rows, columns) if years_on_top else (columns, rows))
    rows, columns = rows[order], columns[order]
    cells = column.cells.take(rows)
    beside = replace(column, cells=cells, place=lambda at: column.place(rows[at]))
    on_top = Column("", as_text(names).take(columns), beside.place, table.typed_in)
    pair = (on_top, beside) if years_on_top else (beside, on_top)
    return read_year_and_part(*pair, options, notes).take(np.argsort(order))


def _finest_parts(texts: list[str]) -> list[int]:
    by_unit: dict[str | None, list[int]] = defaultdict(list)
    for at, text in enumerate(texts):
        if (part := read_part(text)) and part != ("month", 13):
            by_unit[part.unit].append(at)
    return next(
        (by_unit[unit] for unit, fewest in _FEWEST_PARTS.items() if len(by_unit[unit]) >= fewest),
        [],
    )
