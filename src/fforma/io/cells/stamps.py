"""A column of time stamps of any type."""

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import FloatArray, IntArray
from fforma.data.calendars.scales import DAY, SECOND, day_of_month, first_day_of, month_of
from fforma.data.calendars.times import FIRST_TICK, LAST_TICK, Family, TimeKind, Times
from fforma.errors import InputError
from fforma.io.cells.dates import NOT_A_DATE, read_iso_dates, read_text_dates
from fforma.io.cells.spellings import iso_week
from fforma.io.read_notes import ReadNotes
from fforma.io.table import PADDING, Column, as_text
from fforma.messages import quoted

YEARS = range(1600, 2201)
YEAR_NAME = re.compile(r"(?:fiscal.?|f)?(?:years?|yr|jahr|ann[eé]e|a[nñ]o|anno|jaar)", re.I)
_DATE_NAME = re.compile(r"date|datum|fecha|month|quarter|week", re.I)
_WEEK_NAME = re.compile(r"week|wk|woche|kw", re.I)
_SPREADSHEET_SERIALS = (15_000, 80_000)
_SPREADSHEET_EPOCH = -25_569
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


def read_times(column: Column, dayfirst: bool | None, notes: ReadNotes) -> Times:
    """Read time stamps, and remember their kind."""
    if column.is_text:
        return _from_text(column, dayfirst, notes)
    _refuse_blanks(column)
    dtype = column.cells.dtype
    if isinstance(dtype, pd.PeriodDtype):
        ticks = pd.PeriodIndex(column.cells).asfreq("us", how="start").asi8
        hint = frequency_hint(pd.PeriodIndex(column.cells[:1]))
        return _in_range(column, Times(ticks, ticks, TimeKind("period", dtype), hint))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "Mm":
        plain = pa.array(column.cells).to_pandas()
        return read_times(replace(column, cells=plain), dayfirst, notes)
    if dtype.kind in "Mm":
        return _from_datetimes(column)
    if dtype.kind in "iuf":
        return _from_numbers(column, column.cells.to_numpy(), notes)
    return _from_objects(column, dayfirst, notes)


def _refuse_blanks(column: Column) -> None:
    if (blanks := column.blanks()).any():
        raise InputError(
            f"{column.place(int(blanks.argmax()))}: the time stamp is missing. "
            "Fill it in, or remove the row."
        )


def _in_range(column: Column, times: Times) -> Times:
    if (outside := (times.ticks < FIRST_TICK) | (times.ticks > LAST_TICK)).any():
        raise column.error(int(outside.argmax()), "is not between the years 1 and 9999.")
    return times


def _from_datetimes(column: Column) -> Times:
    index = pd.Index(column.cells)
    nanoseconds = 0
    if index.unit == "ns":
        ticks, rest = np.divmod(index.asi8, 1000)
        nanoseconds = int(rest[0]) if (rest == rest[0]).all() else 0
    else:
        per_unit = {"s": SECOND, "ms": 1000, "us": 1}[index.unit]
        ticks = (
            np.clip(index.asi8, 2 * FIRST_TICK // per_unit, 2 * LAST_TICK // per_unit) * per_unit
        )
    if isinstance(index, pd.TimedeltaIndex):
        return Times(ticks, ticks, TimeKind("duration", index.unit))
    kind = TimeKind("datetime", None if column.typed_in else index.unit, index.tz, nanoseconds)
    _in_range(column, Times(ticks, ticks, kind))
    return Times(ticks, kind.to_wall(ticks), kind)


def _from_objects(column: Column, dayfirst: bool | None, notes: ReadNotes) -> Times:
    codes, distinct = column.distinct()
    each = replace(column, place=lambda code: column.place(int((codes == code).argmax())))
    cells = pd.Series(distinct, dtype=distinct.dtype).infer_objects()
    if cells.dtype.kind in "Mmiuf" or isinstance(cells.dtype, pd.PeriodDtype):
        return read_times(replace(each, cells=cells), dayfirst, notes).take(codes)
    times = _from_text(replace(each, cells=as_text(cells)), dayfirst, notes)
    if not column.typed_in and all(type(cell) is datetime.date for cell in cells):
        times = replace(times, kind=TimeKind("date"))
    return times.take(codes)


def _from_text(column: Column, dayfirst: bool | None, notes: ReadNotes) -> Times:
    if times := read_iso_dates(column.cells):
        return times
    if len(column) > _MANY_ROWS and _repeats(column):
        return _from_objects(column, dayfirst, notes)
    _refuse_blanks(column)
    text = pc.utf8_trim(column.cells, PADDING)
    if years := _as_fiscal_years(text):
        return years
    is_whole = r"^-?[0-9]{1,19}(\.0+)?$"
    is_serial = r"^[0-9]{5}(\.[0-9]+)?$"
    if pc.mean(pc.match_substring_regex(text[:1000], f"{is_whole}|{is_serial}")).as_py() <= 0.5:
        return read_text_dates(column, dayfirst, notes)
    numeric = pc.match_substring_regex(text, f"{is_whole}|{is_serial}").to_numpy()
    if not numeric.all():
        raise column.error(int(numeric.argmin()), "is not a whole number like the other stamps.")
    try:
        numbers = pc.cast(text, pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        numbers = pc.cast(text, pa.float64()).to_numpy()
    return _from_numbers(replace(column, typed_in=True), numbers, notes)


def _as_fiscal_years(text: pa.ChunkedArray) -> Times | None:
    """`2010/11, 2011/12` are the years 2010 and 2011, though each could be a month."""
    pattern = r"^(?P<first>[0-9]{4})[/-](?:[0-9]{2})?(?P<second>[0-9]{2})$"
    if not re.match(pattern, text[0].as_py()):
        return None
    parts = pc.extract_regex(text, pattern)
    if parts.null_count:
        return None
    first, second = (pc.struct_field(parts, at).cast(pa.int64()).to_numpy() for at in (0, 1))
    if first.min() == first.max() or ((first + 1) % 100 != second).any():
        return None
    return Times(first, first, TimeKind("year"), "yearly")


def _repeats(column: Column) -> bool:
    """Whether it pays to parse each distinct cell only once."""
    return len(pc.unique(column.cells[:_MANY_ROWS])) < _MANY_ROWS / 2


def _from_numbers(column: Column, numbers: Any, notes: ReadNotes) -> Times:
    if column.typed_in and (serials := _as_serials(column, numbers, notes)):
        return serials
    usable = (numbers <= _LARGEST_INTEGER) & (numbers >= -_LARGEST_INTEGER)
    if numbers.dtype.kind == "f":
        usable &= numbers == np.floor(numbers)
    if not usable.all():
        raise column.error(int(usable.argmin()), NOT_A_DATE.replace("date.", "date or a count."))
    ticks = numbers.astype(np.int64, copy=False)
    dtype = numbers.dtype if numbers.dtype.kind in "iu" else None
    low, high = int(ticks.min()), int(ticks.max())
    named_year = YEAR_NAME.fullmatch(str(column.name).strip())
    if (low in YEARS and high in YEARS) or (named_year and low > 0 and high < 10_000):
        return Times(ticks, ticks, TimeKind("year", dtype), "yearly")
    if found := _as_digit_dates(ticks, low, high, str(column.name)):
        family, days, hint = found
        moments = days * DAY
        kind = TimeKind("datetime") if column.typed_in else TimeKind(family, dtype)
        return Times(moments, moments, kind, hint)
    return Times(ticks, ticks, TimeKind("integer", dtype))


def _as_digit_dates(
    numbers: IntArray, low: int, high: int, name: str
) -> tuple[Family, IntArray, str | None] | None:
    """Numbers such as 20240331, 202403 or the week 202453, as days since 1970."""
    if low // 10_000 in YEARS and high // 10_000 in YEARS:
        years, months, days = numbers // 10_000, numbers // 100 % 100, numbers % 100
        dates = first_day_of((years - 1970) * 12 + months - 1) + days - 1
        valid = (months >= 1) & (months <= 12) & (day_of_month(dates * DAY) == days)
        return ("yyyymmdd", dates, None) if valid.all() else None
    if low // 100 not in YEARS or high // 100 not in YEARS:
        return None
    years, parts = np.divmod(numbers, 100)
    named_week = _WEEK_NAME.search(name)
    if parts.min() >= 1 and parts.max() <= 12 and not named_week:
        return "yyyymm", first_day_of((years - 1970) * 12 + parts - 1), "monthly"
    if named_week or low // 100 < high // 100:
        distinct, codes = np.unique(numbers, return_inverse=True)
        mondays = [iso_week(*divmod(number, 100)) for number in distinct.tolist()]
        if None not in mondays:
            return "yyyyww", np.array(mondays)[codes], "weekly"
    return None


def _as_serials(column: Column, numbers: FloatArray, notes: ReadNotes) -> Times | None:
    """Dates that lost their format in a spreadsheet, and show as days since 1900."""
    if numbers.min() < _SPREADSHEET_SERIALS[0] or numbers.max() > _SPREADSHEET_SERIALS[1]:
        return None
    ticks = np.rint((numbers + float(_SPREADSHEET_EPOCH)) * 86_400).astype(np.int64) * SECOND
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
    return Times(ticks, ticks, kind)
