"""Work out which columns hold the time stamps, also in a grid of years and their parts."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from fforma.data.calendars.times import Times
from fforma.io.cells.compound import PERIODS_IN_A_DAY, read_year_and_part
from fforma.io.cells.dates import is_date, read_clock, start_of_clock_range
from fforma.io.cells.ids import combined, distinct_labels, label_text
from fforma.io.cells.kinds import CLOCK_NAMES, HOUR_NAMES, MINUTE_NAMES, sample_of
from fforma.io.cells.labels import YEAR_NAME, counted_text, read_part, read_year, unit_of_name
from fforma.io.cells.stamps import MOMENT_NAME, YEARS, as_moments
from fforma.io.layout.roles import Survey
from fforma.io.table import Column, as_text

_IN_ORDER = 0.8
_PERIOD_OF_DAY = re.compile(
    r"\w*(period[eo]?|interval|slot|hour|hour_?end\w*)(_?(id|no))?|[st]p|he|isp|ptu"
)
_START = re.compile(r"start|begin|(^|_)(from|von|open)(_|$)|anfang")
_END = re.compile(r"(^|_)(end|stop|close)|(end|ende)(_|$)|(^|_)(to|bis|until)(_|$)")

# How many it takes, finest first: `P1, P2, P3` may as well be products, and `M1, M2, M3` money.
_FEWEST_PARTS = {"week": 52, "month name": 3, "month": 12, "period": 12, "quarter": 4}
_PARTS_IN_A_YEAR = (12, 13, 52, 53)


def find_time(survey: Survey, taken: list[Any]) -> list[int]:
    """The column of time stamps; several for a year and its month, or a date and its hour."""
    time = _find_to_the_hour(survey, taken)
    if len(time) < 2 or len(survey.options.time_columns) > 1 or not divides_days(survey, time[-1]):
        return time
    following = time[-1] + 1
    has_minutes = (
        following in survey.others(*taken, *time)
        and survey.plain_names[following] in MINUTE_NAMES
        and survey.kind(following) == survey.kind(time[-1]) == "number"
        # `min` may as well be the hour's lowest value.
        and (survey.plain_names[following] != "min" or survey.named("max") is None)
    )
    return [*time, following] if has_minutes else time


def _find_to_the_hour(survey: Survey, taken: list[Any]) -> list[int]:
    others = survey.others(*taken)
    given = [survey.find(name, "--time") for name in survey.options.time_columns]
    if len(given) > 1:
        return given
    # Periods that are only numbered need their year.
    if given and (both := _year_and_parts(survey, others))[1:] == given:
        return both
    if not given and (own := survey.named("ds")) is not None and own not in taken:
        given = [own]
    if given:
        return given if survey.adds_up else given + _time_of_day(survey, given[0], others)
    free = [index for index in others if survey.role(index) != "id"]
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
        clocks = [i for i in named if survey.plain_names[i] in CLOCK_NAMES and i not in dates]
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
        name = str(survey.table.names[index])
        texts = [text.partition(".")[0] for text in survey.texts(index)]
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
    if not (found := [index for index in free if index != date and divides_days(survey, index)]):
        return []
    ids = [survey.named(name) for name in survey.options.id_columns]
    labels = survey.labels(survey.others(date, *found))
    labels += [index for index in survey.examined if index in ids]
    keys = combined(*map(survey.cell_codes, [date, *labels]))
    found.sort(
        key=lambda at: (survey.kind(at) == "number", bool(_END.search(survey.plain_names[at])))
    )
    enough = 1.5 * (keys.max() + 1)
    return [at for at in found if combined(keys, survey.cell_codes(at)).max() + 1 > enough][:1]


def divides_days(survey: Survey, index: int) -> bool:
    """Whether a column holds times of day, or numbers its hours or periods."""
    name = survey.plain_names[index]
    if survey.kind(index) != "number":
        texts = [*map(start_of_clock_range, survey.texts(index)[::10])]
        return bool(texts) and all(":" in text and read_clock(text) for text in texts)
    if name in CLOCK_NAMES or "settlement" in name or not _is_part_of_day(name):
        return _is_part_of_day(name)
    # Cohorts and shifts have periods too, but not as many as fill a day.
    return any(survey.count(index) in (whole, whole + whole // 24) for whole in PERIODS_IN_A_DAY)


def _holds_years(survey: Survey, index: int) -> bool:
    return all(map(read_year, survey.texts(index)[::10]))


def _holds_short_fiscal_years(survey: Survey, index: int) -> bool:
    """`22/23, 23/24`. One such cell may be anything, but these follow each other."""
    if survey.kind(index) != "text":
        return False
    years = [*map(read_year, survey.texts(index))]
    numbers = {year.number for year in years if year and year.spans_two}
    is_run = len(numbers) > 1 and max(numbers) - min(numbers) == len(numbers) - 1
    return is_run and 2 * sum(map(bool, years)) > len(years)


def _holds_labels(survey: Survey, index: int) -> bool:
    """Years, or labels of periods that are not dates by themselves."""
    cells = sample_of(survey.column(index))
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
        cells = sample_of(survey.column(index))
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
            texts = map(counted_text, sample_of(survey.column(index)))
            years = [text.isdecimal() and int(text) in YEARS for text in texts]
            if np.mean(years) > 0.5 and spells_parts(survey, index + 1):
                return [index, index + 1]
    return []


def spells_parts(survey: Survey, index: int) -> bool:
    """Whether a column of any name holds the names of months, or `Q1` to `Q4`."""
    if survey.kind(index) != "text":
        return False
    parts = [*map(read_part, survey.texts(index))]
    spelled = [part for part in parts if part and part.unit in ("month name", "quarter")]
    are_quintiles = ("quarter", 5) in spelled
    return len(set(spelled)) >= 3 and 2 * len(spelled) > len(parts) and not are_quintiles


def _counts_parts(survey: Survey, years: int, index: int) -> bool:
    """Whether a column of any name counts through each year, where no label tells rows apart."""
    if survey.role(index):
        return False
    codes, labels = distinct_labels(survey.column(index))
    if len(labels) not in (*_PARTS_IN_A_YEAR, 365, 366):
        return False
    parts = [read_part(counted_text(label)) for label in labels]
    numbers = np.array([part.number if part else 0 for part in parts])
    if sorted(numbers) != [*range(1, len(numbers) + 1)]:
        return False
    year_codes = survey.codes(years)
    keys = combined(year_codes, *map(survey.codes, survey.labels(survey.others(years, index))))
    steps = np.abs(np.diff(numbers[codes]))
    in_order = np.count_nonzero(steps == 1) >= _IN_ORDER * np.count_nonzero(steps)
    by_year = np.mean(np.diff(year_codes) == 0) > 0.5
    has_values = survey.options.target is not None
    has_values |= "number" in map(survey.kind, survey.free([years, index]))
    return bool(in_order and by_year and has_values and 2 * len(np.unique(keys)) <= len(keys))


def _only(survey: Survey, candidates: list[int]) -> list[int]:
    names = [survey.plain_names[index] for index in candidates]
    starts = [at for at, name in zip(candidates, names, strict=True) if _START.search(name)]
    if len(candidates) == 2 and len(starts) == 1 and any(map(_END.search, names)):
        return starts
    if len(candidates) > 1:
        raise survey.several("time stamps", candidates, "--time.")
    return candidates


def _counts_time(survey: Survey, index: int) -> bool:
    """Whether a column holds consecutive years, or counts from 0 or 1."""
    column = survey.column(index)
    if not all(re.fullmatch("[0-9]{1,9}", text) for text in survey.texts(index)):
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


def part_columns(survey: Survey, free: list[int]) -> list[int]:
    """The columns that are named after the parts of a year, without those of their totals."""
    names = [label_text(survey.table.names[index]) for index in free]
    numbered = {at: int(name) for at, name in zip(free, names, strict=True) if name.isdecimal()}
    count = len(numbered)
    if count in _PARTS_IN_A_YEAR and sorted(numbered.values()) == [*range(1, count + 1)]:
        survey.note(
            f"Read the columns 1 to {count} as the parts of a year. If each is a series, "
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
    others = survey.others(*years)
    if any(survey.kind(index) == "date" or survey.plain_names[index] == "year" for index in others):
        return None
    for index in others:
        texts = [*dict.fromkeys(survey.texts(index))]
        parts = [part for part in map(read_part, texts) if part]
        counted = unit_of_name(survey.plain_names[index]) in ("month", "quarter", "week")
        counted &= 2 * len(parts) > len(texts) and all(0 < part.number <= 53 for part in parts)
        if counted or 2 * len(_finest_parts(texts)) > len(texts):
            return index, years
    return None


def grid_times(survey: Survey, side: int, values: list[int]) -> Times:
    """The time stamp of every cell, row by row, from the column `side` and the columns' names."""
    table, column = survey.table, survey.column(side)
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
    return read_year_and_part(*pair, survey.options, survey.notes).take(np.argsort(order))


def _finest_parts(texts: list[str]) -> list[int]:
    by_unit: dict[str | None, list[int]] = defaultdict(list)
    for at, text in enumerate(texts):
        if (part := read_part(text)) and part != ("month", 13):
            by_unit[part.unit].append(at)
    return next(
        (by_unit[unit] for unit, fewest in _FEWEST_PARTS.items() if len(by_unit[unit]) >= fewest),
        [],
    )
