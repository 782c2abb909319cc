"""Time stamps that are spread over columns: a year and its month, or a date and its hour."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import IntArray
from fforma.data.calendars.times import Times
from fforma.data.calendars.units import DAY, HOUR, MINUTE
from fforma.data.calendars.zones import at_clock_change
from fforma.io.cells.dates import read_clock, read_text_dates, start_of_clock_range
from fforma.io.cells.kinds import CLOCK_NAMES, MINUTE_NAMES, kind_of_column, plain_name
from fforma.io.cells.labels import YEAR_NAME, counted_text, is_fiscal_name, unit_of_name
from fforma.io.cells.numbers import read_numbers
from fforma.io.cells.stamps import read_labels, read_times
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, as_text
from fforma.messages import quoted

_LETTERS = {"half": "H", "quarter": "Q", "month": "M", "period": "P", "week": "W", "day": "D"}
PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)


def read_compound_times(columns: list[Column], options: ReadOptions, notes: ReadNotes) -> Times:
    """Read the columns that `find_time` returned."""
    first, last = columns[0], columns[-1]
    if len(columns) == 1:
        return read_times(first, options, notes)
    if len(columns) > 2 and plain_name(last.name) in MINUTE_NAMES:
        return _with_minutes(read_compound_times(columns[:-1], options, notes), last)
    is_year = YEAR_NAME.fullmatch(plain_name(first.name))
    if plain_name(last.name) in CLOCK_NAMES or (not is_year and _holds_dates(first)):
        return _with_clock(read_compound_times(columns[:-1], options, notes), last, notes)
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


def _holds_dates(column: Column) -> bool:
    first = counted_text(column.at([0])[0])
    return kind_of_column(column) == "date" or (first.isdecimal() and len(first) in (5, 8))


def _with_clock(dates: Times, column: Column, notes: ReadNotes) -> Times:
    if not dates.kind.is_dated or (dates.wall % DAY).any():
        return dates
    codes, distinct = column.distinct()
    texts = [start_of_clock_range(counted_text(cell)) for cell in distinct]
    numbers = np.array([int(t) if t.isdecimal() and len(t) < 5 else -1 for t in (*texts, "")])
    numbers = numbers[codes]
    if numbers.min() >= 0:
        ticks = _numbered_times(dates.wall, numbers, column, notes)
    elif np.median(numbers) >= 0 and numbers.max() > 24:
        ticks = numbers  # Those that are no numbers are refused below.
    else:
        clocks = [read_clock(text) if text else None for text in texts]
        ticks = np.array([-1 if clock is None else clock[0] for clock in clocks] + [-1])[codes]
    if (bad := (ticks < 0) | (ticks > 24 * HOUR)).any():
        advice = "To use the dates alone, name them with --time"
        if len(distinct) > 2 and (np.diff(dates.wall) == 0).any():
            advice += " and give --duplicates sum"
        column.refuse(bad, f"is not a time of day. {advice}.")
    kind = dates.kind
    if kind.family != "datetime":
        kind = replace(kind, family="datetime", dtype=None)
    return Times.at_wall(dates.wall + ticks, kind)


def _with_minutes(hours: Times, column: Column) -> Times:
    """Add minutes, or the intervals into which each hour is divided from 1 on."""
    minutes = read_numbers(column)
    if "interval" in plain_name(column.name) and minutes.min() == 1:
        minutes = (minutes - 1) * 60 / minutes.max()
    column.refuse(~((minutes >= 0) & (minutes <= 60)), "is not a minute. Correct it.")
    ticks = (minutes * MINUTE).astype(np.int64)
    return replace(hours, ticks=hours.ticks + ticks, wall=hours.wall + ticks)


def _numbered_times(
    days: IntArray, numbers: IntArray, column: Column, notes: ReadNotes
) -> IntArray:
    """The local time of each hour, period of the day or number such as 2330; -1 if it is none."""
    name, origin = plain_name(column.name), min(int(numbers.min()), 1)
    lasts = pd.Series(numbers).groupby(days).transform("max").to_numpy() + 1 - origin
    usual = int(np.median(lasts))
    fitting = [count for count in PERIODS_IN_A_DAY if usual <= count + count // 24]
    if not fitting:
        return np.where(numbers % 100 < 60, numbers // 100 * HOUR + numbers % 100 * MINUTE, -1)
    count = max(fitting[0], 48 if "settlement" in name or name == "sp" else 24)
    step, per_hour = DAY // count, count // 24
    ticks = (numbers - origin) * step
    # Periods count the time since midnight, so a day on which clocks change has more or fewer.
    for extra in (per_hour, -per_hour) if usual >= count else ():
        rows = np.flatnonzero(lasts == count + extra)
        # British clocks, whose markets have half hours, change an hour before the others.
        for hour in (1, 2) if count == 48 else (2, 1):
            changes = at_clock_change(days[rows] + hour * HOUR, rows * 0, repeated=extra > 0)
            after = rows[changes & (ticks[rows] >= (hour + (extra > 0)) * HOUR)]
            ticks[after] -= extra * step
            rows = rows[~changes]
    if count == 24 and name in CLOCK_NAMES:
        return ticks + origin * HOUR
    notes.report(f"Read {quoted(column.name)} as periods of {step // MINUTE} minutes.")
    return np.where(ticks < DAY, ticks, -1)
