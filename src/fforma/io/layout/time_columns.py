"""Work out which columns hold the time stamps."""

import re
from typing import Any

import numpy as np

from fforma.errors import InputError
from fforma.io.cells.ids import combined, distinct_labels, label_text
from fforma.io.cells.kinds import CLOCK_NAMES, HOUR_NAMES, sample_of
from fforma.io.cells.labels import YEAR_NAME, counted_text, read_part, read_year, unit_of_name
from fforma.io.cells.spellings import is_date
from fforma.io.cells.stamps import YEARS
from fforma.io.layout.roles import Survey, is_label
from fforma.io.options import ReadOptions

_PARTS_IN_A_YEAR = (12, 13, 52, 53, 365, 366)
_IN_ORDER = 0.8


def find_time(survey: Survey, options: ReadOptions, taken: list[Any]) -> list[int]:
    """The column of time stamps; several for a year and its month, or a date and its hour."""
    if given := [survey.find(name, "--time") for name in options.time_columns]:
        # Periods that are only numbered need their year.
        others = [index for index in survey.examined if index not in taken]
        both = _year_and_parts(survey, others) if len(given) == 1 else []
        return both if both[1:] == given else given
    if (own := survey.named("ds")) is not None and own not in taken:
        return [own]
    free = [index for index in survey.examined if index not in taken]
    free = [index for index in free if survey.role(index) != "id"]
    named = [i for i in free if survey.role(i) == "time" and survey.kind(i) != "empty"]
    dates = [index for index in free if survey.kind(index) == "date"]
    labels = [index for index in dates if _holds_labels(survey, index)]
    if len(labels) == len(dates) and (both := _year_and_parts(survey, free)):
        return both
    # Labels such as `FY24` yield to dates, and to a column that has a name of time.
    finer = [index for index in labels if not _holds_years(survey, index)] or labels
    finer = [index for index in finer if index in named or not named]
    if dates := [index for index in dates if index not in labels] or finer:
        dates = [index for index in dates if index in named] or dates
        clocks = [
            index
            for index in named
            if survey.plain_names[index] in CLOCK_NAMES and index not in dates
        ]
        return _only(survey, dates) + clocks[:1]
    if named:
        return _only(survey, named)
    if spans := [index for index in free if _holds_short_fiscal_years(survey, index)]:
        return spans[:1]
    # Below a row of series' codes, the dates are headed `Series ID`.
    if 0 not in taken and survey.role(0) == "id" and survey.kind(0) == "date":
        return [0]
    numbers = [i for i in free if survey.kind(i) == "number" and survey.role(i) is None]
    several = sum(survey.kind(index) == "number" for index in survey.examined) > 1
    return [index for index in numbers[:3] if several and _counts_time(survey, index)][:1]


def _holds_years(survey: Survey, index: int) -> bool:
    return all(read_year(label_text(cell)) for cell in sample_of(survey.table.column(index))[::10])


def _holds_short_fiscal_years(survey: Survey, index: int) -> bool:
    """`22/23, 23/24`. One such cell may be anything, but these follow each other."""
    if survey.kind(index) != "text":
        return False
    years = [read_year(label_text(cell)) for cell in sample_of(survey.table.column(index))]
    numbers = {year.number for year in years if year and year.spans_two}
    is_run = len(numbers) > 1 and max(numbers) - min(numbers) == len(numbers) - 1
    return is_run and 2 * sum(map(bool, years)) > len(years)


def _holds_labels(survey: Survey, index: int) -> bool:
    """Years, or labels of periods that are not dates by themselves."""
    cells = sample_of(survey.table.column(index))
    others = [cell for cell in cells if isinstance(cell, str) and not is_date(label_text(cell))]
    return 2 * len(others) > len(cells) or _holds_years(survey, index)


def _year_and_parts(survey: Survey, free: list[int]) -> list[int]:
    """A column of years and the columns of its finest parts; empty unless there are both."""
    free = [index for index in free if survey.kind(index) != "empty"]
    years = [index for index in free if YEAR_NAME.fullmatch(survey.plain_names[index])]
    years = years or [i for i in free if survey.kind(i) == "date" and _holds_years(survey, i)]
    years = years or [index for index in free if _holds_short_fiscal_years(survey, index)]
    if not years:
        return _unnamed_year_and_part(survey, free)
    largest: dict[str, int] = {}
    by_unit: dict[str, int] = {}
    for index in free:
        unit = unit_of_name(survey.plain_names[index])
        if unit is None or unit in by_unit:
            continue
        cells = sample_of(survey.table.column(index))
        parts = [part.number for part in map(read_part, map(counted_text, cells)) if part]
        if 2 * len(parts) > len(cells):
            by_unit[unit], largest[unit] = index, max(parts)
    hours = [index for index in free if survey.plain_names[index] in HOUR_NAMES][:1]
    if "day" in by_unit and largest["day"] <= 31 and "month" in by_unit:
        return [years[0], by_unit["month"], by_unit["day"], *hours]
    # Beside a longer part, small numbers count the weeks of a month or the days of a week.
    for short, counts_within in (("day", 31), ("week", 6)):
        if len(by_unit) > 1 and largest.get(short, 99) <= counts_within:
            del by_unit[short]
    units = [u for u in ("day", "week", "month", "period", "quarter", "half") if u in by_unit]
    if units:
        return [years[0], by_unit[units[0]], *(hours if units[0] == "day" else [])]
    others = [index for index in free if index != years[0]]
    found = [index for index in others if spells_parts(survey, index)]
    found = found or [index for index in others if _counts_parts(survey, years[0], index)]
    return [years[0], found[0]] if found else []


def _unnamed_year_and_part(survey: Survey, free: list[int]) -> list[int]:
    """Years under any name, just before a column that spells out their months or quarters."""
    for index in free:
        if index + 1 in free and survey.kind(index) == "number" and not survey.role(index):
            texts = map(counted_text, sample_of(survey.table.column(index)))
            years = [text.isdecimal() and int(text) in YEARS for text in texts]
            if np.mean(years) > 0.5 and spells_parts(survey, index + 1):
                return [index, index + 1]
    return []


def spells_parts(survey: Survey, index: int) -> bool:
    """Whether a column of any name holds the names of months, or `Q1` to `Q4`."""
    if survey.kind(index) != "text":
        return False
    parts = [read_part(label_text(cell)) for cell in sample_of(survey.table.column(index))]
    spelled = [part for part in parts if part and part.unit in ("month name", "quarter")]
    are_quintiles = ("quarter", 5) in spelled
    return len(set(spelled)) >= 3 and 2 * len(spelled) > len(parts) and not are_quintiles


def _counts_parts(survey: Survey, years: int, index: int) -> bool:
    """Whether a column of any name counts through each year, where no label tells rows apart."""
    if survey.role(index):
        return False
    codes, labels = distinct_labels(survey.table.column(index))
    if len(labels) not in _PARTS_IN_A_YEAR:
        return False
    parts = [read_part(counted_text(label)) for label in labels]
    numbers = np.array([part.number if part else 0 for part in parts])
    if sorted(numbers) != [*range(1, len(numbers) + 1)]:
        return False
    year_codes = distinct_labels(survey.table.column(years))[0]
    keys = year_codes + 1
    for other in survey.examined:
        if other not in (years, index) and is_label(survey, other):
            keys = combined(keys, distinct_labels(survey.table.column(other))[0])
    steps = np.abs(np.diff(numbers[codes]))
    in_order = np.count_nonzero(steps == 1) >= _IN_ORDER * np.count_nonzero(steps)
    by_year = np.mean(np.diff(year_codes) == 0) > 0.5
    has_values = (
        any(survey.kind(other) == "number" for other in survey.free([years, index]))
        or survey.options.target is not None
    )
    return bool(in_order and by_year and has_values and 2 * len(np.unique(keys)) <= len(keys))


def _only(survey: Survey, candidates: list[int]) -> list[int]:
    if len(candidates) > 1:
        raise InputError(
            f"{survey.table.source} has several columns that may hold the time stamps: "
            f"{survey.listed(candidates)}. Name one with --time."
        )
    return candidates


def _counts_time(survey: Survey, index: int) -> bool:
    """Whether a column holds consecutive years, or counts from 0 or 1."""
    column = survey.table.column(index)
    if not all(re.fullmatch("[0-9]{1,9}", label_text(cell)) for cell in sample_of(column)):
        return False
    texts = map(label_text, distinct_labels(column)[1])
    numbers = sorted(int(text) for text in texts if re.fullmatch("[0-9]{1,9}", text))
    consecutive = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    if consecutive and numbers[0] in YEARS and numbers[-1] in YEARS:
        return True
    counts = consecutive and numbers[0] <= 1
    if not counts or len(numbers) < len(column):
        return counts and index == 1 and survey.kind(0) == "text" and not survey.table.has_header
    return index == 0 and survey.table.typed_in and len(survey.table.names) > 1
