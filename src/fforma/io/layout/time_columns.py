"""Work out which columns hold the time stamps."""

import re
from typing import Any

import numpy as np

from fforma.errors import InputError
from fforma.io.cells.compound import PERIODS_IN_A_DAY
from fforma.io.cells.ids import combined, distinct_labels, label_text
from fforma.io.cells.kinds import CLOCK_NAMES, HOUR_NAMES, MINUTE_NAMES, sample_of
from fforma.io.cells.labels import YEAR_NAME, counted_text, read_part, read_year, unit_of_name
from fforma.io.cells.spellings import is_date, read_clock, start_of_clock_range
from fforma.io.cells.stamps import MOMENT_NAME, YEARS, as_moments
from fforma.io.layout.roles import Survey, is_label
from fforma.io.options import ReadOptions

_PARTS_IN_A_YEAR = (12, 13, 52, 53, 365, 366)
_IN_ORDER = 0.8
_PERIOD_OF_DAY = re.compile(
    r"\w*(period[eo]?|interval|slot|hour|hour_?end\w*)(_?(id|no))?|[st]p|he|isp|ptu"
)
_START = re.compile(r"start|begin|(^|_)(from|von|open)(_|$)|anfang")
_END = re.compile(r"(^|_)(end|stop|close)|(end|ende)(_|$)|(^|_)(to|bis|until)(_|$)")


def find_time(survey: Survey, options: ReadOptions, taken: list[Any]) -> list[int]:
    """The column of time stamps; several for a year and its month, or a date and its hour."""
    time = _find_to_the_hour(survey, options, taken)
    if len(time) < 2 or len(options.time_columns) > 1 or not divides_days(survey, time[-1]):
        return time
    free = [index for index in survey.examined if index not in (*taken, *time)]
    # `min` may as well be the hour's lowest value.
    minutes = [
        index
        for index in free
        if index == time[-1] + 1
        and survey.plain_names[index] in MINUTE_NAMES
        and survey.kind(index) == survey.kind(time[-1]) == "number"
        and (survey.plain_names[index] != "min" or survey.named("max") is None)
    ]
    return time + minutes


def _find_to_the_hour(survey: Survey, options: ReadOptions, taken: list[Any]) -> list[int]:
    as_they_are = options.duplicates == "refuse"
    if given := [survey.find(name, "--time") for name in options.time_columns]:
        # Periods that are only numbered need their year.
        others = [index for index in survey.examined if index not in taken]
        if len(given) > 1:
            return given
        both = _year_and_parts(survey, others)
        if both[1:] == given:
            return both
        return given + (_time_of_day(survey, given[0], others) if as_they_are else [])
    if (own := survey.named("ds")) is not None and own not in taken:
        others = [index for index in survey.examined if index not in taken]
        return [own] + (_time_of_day(survey, own, others) if as_they_are else [])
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
    whole = [index for index in dates if index not in labels]
    if dates := whole or _dates_in_digits(survey, free, named) or finer:
        dates = [index for index in dates if index in named] or dates
        clocks = [
            index
            for index in named
            if survey.plain_names[index] in CLOCK_NAMES and index not in dates
        ]
        (date,) = _only(survey, dates)
        return [date, *(clocks[:1] or _time_of_day(survey, date, free))]
    if named:
        # Dates may be a spreadsheet's serial numbers.
        dated = [index for index in named if re.search("date|datum", survey.plain_names[index])]
        if len(dated) == 1 and (clock := _time_of_day(survey, dated[0], free)):
            return dated + clock
        return _only(survey, named)
    if spans := [index for index in free if _holds_short_fiscal_years(survey, index)]:
        return spans[:1]
    # Below a row of series' codes, the dates are headed `Series ID`.
    if 0 not in taken and survey.role(0) == "id" and survey.kind(0) == "date":
        return [0]
    numbers = [i for i in free if survey.kind(i) == "number" and survey.role(i) is None]
    several = sum(survey.kind(index) == "number" for index in survey.examined) > 1
    return [index for index in numbers[:3] if several and _counts_time(survey, index)][:1]


def _dates_in_digits(survey: Survey, free: list[int], named: list[int]) -> list[int]:
    """Columns of numbers such as 2024033123 or Unix times, unless another is named as the time."""
    found = []
    for index in free:
        if survey.kind(index) != "number" or survey.role(index) == "target":
            continue
        name, cells = str(survey.table.names[index]), sample_of(survey.table.column(index))
        texts = [text.partition(".")[0] for text in map(label_text, cells)]
        numbers = np.array([int(text) for text in texts if re.fullmatch("[0-9]{8,19}", text)])
        if 2 * len(numbers) > len(texts) and as_moments(numbers, name):
            is_alone = index in named or MOMENT_NAME.search(name)
            found += [index] if is_alone or (index == free[0] and np.ptp(numbers)) else []
    rivals = [i for i in named if i not in found and not _is_part_of_day(survey.plain_names[i])]
    return [index for index in found if index in named or not rivals]


def _is_part_of_day(plain_name: str) -> bool:
    return plain_name in CLOCK_NAMES or bool(_PERIOD_OF_DAY.fullmatch(plain_name))


def _time_of_day(survey: Survey, date: int, free: list[int]) -> list[int]:
    """A column of clock times or of the day's periods, if it tells the rows of a date apart."""
    table = survey.table
    found = [index for index in free if index != date and divides_days(survey, index)]
    if not found:
        return []
    keys = table.column(date).distinct()[0]
    ids = [survey.named(name) for name in survey.options.id_columns]
    for index in survey.examined:
        if index in ids or (index != date and index not in found and is_label(survey, index)):
            keys = combined(keys, table.column(index).distinct()[0])
    found.sort(
        key=lambda at: (survey.kind(at) == "number", bool(_END.search(survey.plain_names[at])))
    )
    finer = (combined(keys, table.column(index).distinct()[0]).max() + 1 for index in found)
    return [at for at, count in zip(found, finer, strict=True) if count > 1.5 * (keys.max() + 1)][
        :1
    ]


def divides_days(survey: Survey, index: int) -> bool:
    """Whether a column holds times of day, or numbers its hours or periods."""
    name, column = survey.plain_names[index], survey.table.column(index)
    if survey.kind(index) != "number":
        texts = [start_of_clock_range(label_text(cell)) for cell in sample_of(column)[::10]]
        return bool(texts) and all(":" in text and read_clock(text) for text in texts)
    if name in CLOCK_NAMES or "settlement" in name or not _is_part_of_day(name):
        return _is_part_of_day(name)
    # Cohorts and shifts have periods too, but not as many as fill a day.
    count = len(column.distinct()[1])
    return any(count in (whole, whole + whole // 24) for whole in PERIODS_IN_A_DAY)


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
    names = [survey.plain_names[index] for index in candidates]
    starts = [at for at, name in zip(candidates, names, strict=True) if _START.search(name)]
    if len(candidates) == 2 and len(starts) == 1 and any(map(_END.search, names)):
        return starts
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
