"""Time stamps that are spread over columns: a year and its month, or a date and its hour."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fforma.data.calendars.times import Times
from fforma.data.calendars.units import DAY, HOUR
from fforma.io.cells.dates import read_text_dates
from fforma.io.cells.ids import label_text
from fforma.io.cells.kinds import CLOCK_NAMES, kind_of_column, plain_name
from fforma.io.cells.labels import YEAR_NAME, counted_text, is_fiscal_name, unit_of_name
from fforma.io.cells.spellings import read_clock
from fforma.io.cells.stamps import read_labels, read_times
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text
from fforma.messages import quoted

_LETTERS = {"half": "H", "quarter": "Q", "month": "M", "period": "P", "week": "W", "day": "D"}


def read_compound_times(columns: list[Column], options: ReadOptions, notes: ReadNotes) -> Times:
    """Read the columns that `find_time` returned."""
    first, last = columns[0], columns[-1]
    if len(columns) == 1:
        return read_times(first, options, notes)
    is_year = YEAR_NAME.fullmatch(plain_name(first.name))
    if plain_name(last.name) in CLOCK_NAMES or (not is_year and kind_of_column(first) == "date"):
        return _with_clock(read_compound_times(columns[:-1], options, notes), last)
    if len(columns) == 2:
        return read_year_and_part(first, last, options, notes)
    cells = pc.binary_join_element_wise(*map(_texts, columns), "-")
    return read_text_dates(replace(first, cells=cells), options.dayfirst, notes)


def read_year_and_part(
    years: Column, parts: Column, options: ReadOptions, notes: ReadNotes
) -> Times:
    """Read a column of years beside one of months, quarters, periods, weeks or days."""
    names = plain_name(years.name), plain_name(parts.name)
    unit = unit_of_name(names[1])
    # A year is often typed only beside its first part.
    year_texts = _texts(years)
    if YEAR_NAME.fullmatch(names[0]):
        year_texts = pc.replace_substring_regex(year_texts, "^([0-4][0-9])$", r"20\1")
        year_texts = pc.replace_substring_regex(year_texts, "^([5-9][0-9])$", r"19\1")
    if years.typed_in:
        year_texts = pc.fill_null_forward(pc.if_else(pc.equal(year_texts, ""), None, year_texts))
    cells = pc.binary_join_element_wise(
        year_texts.fill_null(""), _texts(parts, _LETTERS.get(unit or "", "")), " "
    )
    joined = replace(years, cells=cells, name=parts.name)
    if years.name and parts.name:
        joined = replace(joined, place=lambda row: f"{years.place(row)} with {quoted(parts.name)}")
    fiscal = is_fiscal_name(names[0]), is_fiscal_name(names[1])
    times = read_labels(joined, options, notes, fiscal=any(fiscal), counts_from_start=fiscal[1])
    return times or read_text_dates(joined, options.dayfirst, notes)


def _texts(column: Column, letter: str = "") -> pa.ChunkedArray:
    """The cells as text, with `letter` before a bare number."""
    codes, distinct = column.distinct()
    texts = [counted_text(cell) for cell in distinct] + [""]
    if letter:
        width = 1 if letter in "HQ" else 2
        texts = [letter + text.zfill(width) if text.isdigit() else text for text in texts]
    return as_text(texts).take(codes % len(texts))


def _with_clock(dates: Times, column: Column) -> Times:
    if not dates.kind.is_dated or (dates.wall % DAY).any():
        return dates
    codes, distinct = column.distinct()
    clocks = [read_clock(text) if (text := label_text(cell)) else None for cell in distinct]
    ticks = np.array([-1 if clock is None else clock[0] for clock in clocks] + [-1])[codes]
    if (bad := (ticks < 0) | (ticks > 24 * HOUR)).any():
        raise column.error(
            int(bad.argmax()),
            "is not a time of day. To use the dates alone, name them with --time.",
        )
    kind = dates.kind
    if kind.family != "datetime":
        kind = replace(kind, family="datetime", dtype=None)
    wall = dates.wall + ticks
    return Times(kind.from_wall(wall), wall, kind)
