"""A column of time stamps of any type."""

import datetime
import re
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.times import FIRST_TICK, LAST_TICK, Family, Packed, TimeKind, Times
from fforma.data.calendars.units import DAY, SECOND, day_of_month, first_day_of, month_of
from fforma.errors import InputError
from fforma.io.cells.dates import NOT_A_DATE, is_date, read_iso_dates, read_text_dates
from fforma.io.cells.labels import (
    WEEK_NAME,
    YEAR_NAME,
    Label,
    Part,
    Year,
    YearParts,
    is_fiscal_name,
    read_label,
    read_year,
    unit_of_numbers,
    year_part_times,
)
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import PADDING, Column, as_text
from fforma.messages import quoted

YEARS = range(1600, 2201)
_DATE_NAME = re.compile(r"date|datum|fecha|month|quarter|week", re.I)
_SPREADSHEET_SERIALS = (15_000, 80_000)
MOMENT_NAME = re.compile(r"time|date|datum|zeit|epoch|unix|^(ts|dt)(_|$)|[_ ](at|ts)$", re.I)
_UNIX: dict[Family, int] = {"unix_s": 1, "unix_ms": 10**3, "unix_us": 10**6, "unix_ns": 10**9}
_UNIX_SECONDS = (10**8, 4 * 10**9)  # 1973 to 2096
_COUNT_OR_SERIAL = r"^-?[0-9]{1,19}(\.0+)?$|^([0-9]{5}|[0-9]{9,10}|[0-9]{13})(\.[0-9]+)?$"
_MISTYPED = FIRST_TICK - 1
_MANY_ROWS = 50_000
_LARGEST_INTEGER = 4 * 10**18
_PANDAS_FREQUENCIES = {
    "B": "business-daily",
    "D": "daily",
    "W": "weekly",
    "h": "hourly",
    "min": "1min",
    "s": "1s",
    **dict.fromkeys(("M", "MS", "ME", "BMS", "BME"), "monthly"),
    **dict.fromkeys(("Q", "QS", "QE", "BQS", "BQE"), "quarterly"),
    **dict.fromkeys(("Y", "YS", "YE", "BYS", "BYE"), "yearly"),
}


def frequency_hint(offset: Any) -> str | None:
    """Our name for a pandas frequency, if we have one."""
    return _PANDAS_FREQUENCIES.get(getattr(offset, "freqstr", "").partition("-")[0])


def read_times(column: Column, options: ReadOptions, notes: ReadNotes) -> Times:
    """Read time stamps, and remember their kind."""
    if column.is_text:
        return _from_text(column, options, notes)
    _refuse_blanks(column)
    dtype = column.cells.dtype
    if isinstance(dtype, pd.PeriodDtype):
        ticks = pd.PeriodIndex(column.cells).asfreq("us", how="start").asi8
        hint = frequency_hint(pd.PeriodIndex(column.cells[:1]))
        return Times.at(_in_range(column, ticks), TimeKind("period", dtype), hint)
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "Mm":
        plain = pa.array(column.cells).to_pandas()
        return read_times(replace(column, cells=plain), options, notes)
    if dtype.kind in "Mm":
        return _from_datetimes(column)
    if dtype.kind in "iuf":
        return _from_numbers(column, column.cells.to_numpy(), options, notes)
    return _from_objects(column, options, notes)


def _refuse_blanks(column: Column) -> None:
    if (blanks := column.blanks()).any():
        raise InputError(
            f"{column.place(int(blanks.argmax()))}: the time stamp is missing. "
            "Fill it in, or remove the row."
        )


def _in_range(column: Column, ticks: IntArray) -> IntArray:
    outside = (ticks < FIRST_TICK) | (ticks > LAST_TICK)
    column.refuse(outside, "is not between the years 1 and 9999.")
    return ticks


def _from_datetimes(column: Column) -> Times:
    index = pd.Index(column.cells)
    nanoseconds = 0
    if index.unit == "ns":
        ticks, rest = np.divmod(index.asi8, 1000)
        nanoseconds = int(rest[0]) if (rest == rest[0]).all() else 0
    else:
        per_unit = {"s": SECOND, "ms": 1000, "us": 1}[index.unit]
        ticks = index.asi8.clip(2 * FIRST_TICK // per_unit, 2 * LAST_TICK // per_unit) * per_unit
    if isinstance(index, pd.TimedeltaIndex):
        return Times.at(ticks, TimeKind("duration", index.unit))
    kind = TimeKind("datetime", None if column.typed_in else index.unit, index.tz, nanoseconds)
    return Times.at(_in_range(column, ticks), kind)


def _from_objects(column: Column, options: ReadOptions, notes: ReadNotes) -> Times:
    codes, distinct = column.distinct()
    each = replace(column, place=lambda code: column.place(int((codes == code).argmax())))
    cells = pd.Series(distinct, dtype=distinct.dtype).infer_objects()
    if cells.dtype.kind in "Mmiuf" or isinstance(cells.dtype, pd.PeriodDtype):
        return read_times(replace(each, cells=cells), options, notes).take(codes)
    times = _from_text(replace(each, cells=as_text(cells)), options, notes)
    if not column.typed_in and all(type(cell) is datetime.date for cell in cells):
        times = replace(times, kind=TimeKind("date"))
    return times.take(codes)


def _from_text(column: Column, options: ReadOptions, notes: ReadNotes) -> Times:
    if times := read_iso_dates(column.cells):
        return times
    # Where stamps repeat, it pays to parse each only once.
    if len(column) > _MANY_ROWS and len(pc.unique(column.cells[:_MANY_ROWS])) < _MANY_ROWS / 2:
        return _from_objects(column, options, notes)
    _refuse_blanks(column)
    text = pc.utf8_trim(column.cells, PADDING)
    if len(text) <= _MANY_ROWS:  # A provisional year, such as `2023 p`.
        text = pc.replace_substring_regex(text, r"^([0-9]{4}) ?([\[(]?[pre][\])]?|\*+)$", r"\1")
    if years := _as_fiscal_years(column):
        return years
    if _needs_its_own_calendar(column, options) and (times := read_labels(column, options, notes)):
        return times
    if pc.mean(pc.match_substring_regex(text[:1000], _COUNT_OR_SERIAL)).as_py() <= 0.5:
        return read_text_dates(column, options.dayfirst, notes)
    numeric = pc.match_substring_regex(text, _COUNT_OR_SERIAL).to_numpy()
    column.refuse(~numeric, "is not a whole number like the other stamps.")
    try:
        numbers = pc.cast(text, pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        numbers = pc.cast(text, pa.float64()).to_numpy()
    return _from_numbers(replace(column, typed_in=True), numbers, options, notes)


def read_labels(
    column: Column,
    options: ReadOptions,
    notes: ReadNotes,
    *,
    fiscal: bool = False,
    counts_from_start: bool = False,
) -> Times | None:
    """Read text such as `FY21 P01` or `2019-13`; None if the column holds mostly something else."""
    codes, distinct = column.distinct()
    labels = [read_label(text.strip(PADDING)) for text in distinct]
    spellings = [label and (label.part.unit, label.year[1:]) for label in labels]
    usual = max(set(spellings), key=spellings.count)
    if usual is None:
        return None
    odd = np.array([spelling != usual for spelling in spellings])[codes]
    like = quoted(distinct[spellings.index(usual)])
    column.refuse(odd, f"is not a date like the others, such as {like}.")
    found = [label for label in labels if label]
    years, parts = np.array([(label.year.number, label.part.number) for label in found])[codes].T
    # Only a small number shows whether the parts are padded with zeros.
    example = min(found, key=lambda label: (label.part.number > 9, label.year, label.part.number))
    fiscal |= any(example.year[1:]) or is_fiscal_name(str(column.name).lower().replace(" ", "_"))
    unit = example.part.unit or unit_of_numbers(years, parts, str(column.name), options)
    both = YearParts(column, years, parts, unit, example, fiscal, counts_from_start)
    return year_part_times(both, options, notes)


def _needs_its_own_calendar(column: Column, options: ReadOptions) -> bool:
    """Whether labels are more than the calendar's own months and quarters."""
    if not (first := read_label(column.at([0])[0].strip(PADDING))):
        return False
    if any(first.year[1:]) or first.part.unit in ("period", "week", "day"):
        return True
    if first.part.unit is not None:
        return first.part.unit in ("quarter", "half") and options.fiscal_start is not None
    labels = filter(None, (read_label(text.strip(PADDING)) for text in column.distinct()[1]))
    years, parts = np.array([(label.year.number, label.part.number) for label in labels]).T
    return unit_of_numbers(years, parts, str(column.name), options) != "month"


def _as_fiscal_years(column: Column) -> Times | None:
    """`FY11`, and `2010/11, 2011/12`: the years 2010 and 2011, though each could be a month."""
    first = read_year(column.at([0])[0].strip(PADDING))
    if first is None or not (first.marked or first.spans_two):
        return None
    codes, distinct = column.distinct()
    years = [read_year(text.strip(PADDING)) for text in distinct]
    numbers = np.array([year.number for year in years if year and year[1:] == first[1:]])
    may_be_a_month = len(years) == 1 and is_date(distinct[0].strip(PADDING))
    if len(numbers) < len(years) or may_be_a_month:
        return None
    return Times.at(numbers[codes], TimeKind("year"), "yearly")


def _from_numbers(column: Column, numbers: Any, options: ReadOptions, notes: ReadNotes) -> Times:
    if column.typed_in and (serials := _as_serials(column, numbers, notes)):
        return serials
    dtype = numbers.dtype if numbers.dtype.kind in "iu" else None

    def in_own_digits(family: Family | None, times: Times) -> Times:
        """From a frame, dates that came as numbers go back as such."""
        column.refuse(times.ticks == _MISTYPED, NOT_A_DATE)
        if family in _UNIX:
            notes.report(f"Read the numbers in column {quoted(column.name)} as Unix time, in UTC.")
        if column.typed_in or family is None or (dtype is None and (numbers % 1).any()):
            return times
        return replace(times, kind=replace(times.kind, family=family, dtype=dtype))

    if moments := as_moments(numbers, str(column.name)):
        return in_own_digits(*moments)
    usable = (numbers <= _LARGEST_INTEGER) & (numbers >= -_LARGEST_INTEGER)
    if numbers.dtype.kind == "f":
        usable &= numbers == np.floor(numbers)
    column.refuse(~usable, NOT_A_DATE.replace("date.", "date or a count."))
    ticks = numbers.astype(np.int64, copy=False)
    low, high = int(ticks.min()), int(ticks.max())
    named_year = YEAR_NAME.fullmatch(str(column.name).strip())
    if (low in YEARS and high in YEARS) or (named_year and low > 0 and high < 10_000):
        return Times.at(ticks, TimeKind("year", dtype), "yearly")
    if found := _as_digit_dates(column, ticks, options, notes):
        return in_own_digits(*found)
    return Times.at(ticks, TimeKind("integer", dtype))


def as_moments(numbers: Any, name: str) -> tuple[Family, Times] | None:
    """Numbers such as 20240331, 2024033123 or a Unix time, and their family."""
    if not 10**7 <= numbers.min() <= numbers.max() <= _LARGEST_INTEGER:
        return None
    whole = numbers.astype(np.int64, copy=False)
    low, high = int(whole.min()), int(whole.max())
    family = next((name for name in get_args(Packed) if len(name) == len(str(low))), None)
    if family and high < 10 ** len(family) and (whole == numbers).all():
        days, clock = np.divmod(whole * 10 ** (14 - len(family)), 10**6)
        years, months, days = days // 10_000, days // 100 % 100, days % 100
        ticks = (first_day_of((years - 1970) * 12 + months - 1) + days - 1) * DAY
        valid = (months >= 1) & (months <= 12) & (day_of_month(ticks) == days)
        valid &= (clock <= 240_000) & (clock // 100 % 100 < 60) & (clock % 100 < 60)
        # Unix seconds of the 2020s start like the years 1600 to 1800.
        first_year = YEARS.start if family == "yyyymmdd" else 1900
        valid &= (years >= first_year) & (years < YEARS.stop)
        if valid.mean() > 0.9:
            ticks += (clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100) * SECOND
            ticks[~valid] = _MISTYPED
            return family, Times.at(ticks)
    for family, per_second in _UNIX.items():
        if _UNIX_SECONDS[0] * per_second <= low and high <= _UNIX_SECONDS[1] * per_second:
            # Ids and counters have as many digits, but do not lie whole minutes apart.
            gaps = np.diff(np.unique(whole[:_MANY_ROWS]))
            on_the_clock = len(gaps) and np.mean(gaps % (60 * per_second) == 0) > 0.5
            if not (on_the_clock or MOMENT_NAME.search(name)):
                return None
            ticks = whole * (SECOND // per_second) if per_second <= SECOND else whole // 1000
            if numbers.dtype.kind == "f":
                ticks += np.rint(numbers % 1 * 1e6 / per_second).astype(np.int64)
            return family, Times.at(ticks)
    return None


def _as_digit_dates(
    column: Column, numbers: IntArray, options: ReadOptions, notes: ReadNotes
) -> tuple[Family | None, Times] | None:
    """Numbers such as 202403, the week 202453 or the day 2024366, and their family."""
    low, high = int(numbers.min()), int(numbers.max())
    base = 100 if high < 1_000_000 else 1000
    if low // base not in YEARS or high // base not in YEARS:
        return None
    years, parts = np.divmod(numbers, base)
    unit = "day" if base == 1000 else unit_of_numbers(years, parts, str(column.name), options)
    named = unit == "week" and (options.weeks or WEEK_NAME.search(str(column.name)))
    # Within one year, only months are told from a count.
    if not named and (parts.min() < 1 or (unit != "month" and low // base == high // base)):
        return None
    if parts.max() > (366 if base == 1000 else 12 if unit == "month" else 54):
        return None
    if unit == "month":
        ticks = first_day_of((years - 1970) * 12 + parts - 1) * DAY
        return "yyyymm", Times.at(ticks, hint="monthly")
    example = Label(Year(low // base, False, False), Part(unit, low % base), "{year}{part:02}")
    times = year_part_times(YearParts(column, years, parts, unit, example), options, notes)
    return "yyyyww" if times.kind.weeks else None, times


def _as_serials(column: Column, numbers: FloatArray, notes: ReadNotes) -> Times | None:
    """Dates that lost their format in a spreadsheet, and show as days since 1900."""
    if numbers.min() < _SPREADSHEET_SERIALS[0] or numbers.max() > _SPREADSHEET_SERIALS[1]:
        return None
    ticks = np.rint((numbers + float(column.serial_epoch)) * 86_400).astype(np.int64) * SECOND
    distinct = np.unique(ticks)
    monthly = len(distinct) >= 3 and any(
        np.all(month_of(distinct + shift) != month_of(distinct)) for shift in (-DAY, DAY)
    )
    has_times = (distinct % DAY).any()
    if not (monthly or has_times or _DATE_NAME.search(str(column.name))):
        return None
    kind = TimeKind("datetime")
    notes.report(
        f"Read the numbers in column {quoted(column.name)} as spreadsheet dates: "
        f"{numbers.min():g} is {kind.show(int(distinct[0]))}."
    )
    return Times.at(ticks, kind)
