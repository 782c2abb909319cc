"""Dates in text, as people type them. A whole column decides whether days or months come first."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import IntArray
from fforma.data.calendars.times import FIRST_TICK, TimeKind, Times
from fforma.data.calendars.units import DAY, HOUR, MINUTE, SECOND, WEEKDAYS, month_of, weekday_of
from fforma.data.calendars.zones import zone_with_offsets
from fforma.io.read_notes import ReadNotes
from fforma.io.table import PADDING, Column, as_text
from fforma.messages import quoted

# Splits off the time of day. The pattern means the same to Python's re and to Arrow's RE2.
_DATE_AND_CLOCK = r"^(?P<date>.*?)(?:[Tt ,_]+(?P<clock>[0-9]{1,2}(?::[0-9]{2}.*| ?[AaPp][Mm])))?$"
# `20240506T0130`, `20240506:0130` and `2024-05-06 01` lack the colon that the above goes by.
_PACKED_CLOCK = re.compile(r"(\d{4}-?\d\d-?\d\d)[Tt :_](\d\d)(\d\d)?(\d\d)?(Z|[+-][\d:]+)?")
_RANGE_MARK = re.compile(r" ?(?:[-\u2013\u2014~/]| to | bis ) ?")
_YEAR_AT_END = re.compile(r"(?<![0-9])[0-9]{4}$")

_CLOCK = re.compile(
    r"(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)? ?([ap]\.?m\.?)? ?"
    r"(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?"
    # A name such as CET or EST only says that the time is local.
    r"(?: ?\(?(?:(?:[a-z]{1,3}t|mes?z|utc)/?){1,2}\)?)?",
    re.ASCII,
)
_FOOTNOTE = re.compile(r" ?(\[[a-z0-9, ]{1,12}\]|\([a-z]\)|\*{1,3}|(?<=[0-9]{4}) ?[pre])$", re.I)
_MONTH_RANGE = re.compile(r"([^\W0-9_]{3,10})\.?(?: ?[\u2013-] ?| to )([^\W0-9_]{3,10})")
_TOKEN = re.compile(r"[0-9]+|[a-z]+")
_PUNCTUATION = re.compile(r"[0-9a-z ./,'_\-\u2013\u5e74\u6708\u65e5]*")

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:letters]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for letters in (3, 4, None)
    if name[:letters] != "jui"
}
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "er", "tues", "thurs"}
_FILLERS |= {name[:letters].lower() for name in WEEKDAYS for letters in (3, None)}
_MONTHS_IN = {"q": 3, "qtr": 3, "h": 6, "s": 6, "m": 1}
FREQUENCY_OF_MONTHS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
_WEEK_WORDS = ("w", "wk", "week", "kw", "cw")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_FIRST_SHORT_YEAR_OF_THE_1900S = 50

_ORDERS = ("day_first", "month_first", "year_first")
_DAYFIRST = {"day_first": True, "month_first": False}
_FLAGS = "--day-first or --month-first"
NOT_A_DATE = (
    "is not a date. Write dates like 2024-03-31, or name the column of time stamps with --time."
)


class _Spelling(NamedTuple):
    """Days since 1970 under each order of the parts; None where that gives no date."""

    day_first: int | None
    month_first: int | None
    year_first: int | None
    hint: str | None = None


def month_number(name: str) -> int | None:
    """From 1 to 12, or None if `name` is not a month's."""
    return _MONTHS.get(_plain(name).strip(". "))


def without_footnote(text: str) -> str:
    """Text less a mark such as `[p]`, `(r)`, `[note 2]` or `*` after it, and with plain spaces."""
    return _FOOTNOTE.sub("", " ".join(text.split()))


def with_first_month(text: str) -> str:
    """`Apr-Jun 2024` as `Apr 2024`. Months across New Year are left, as their year is in doubt."""
    if match := _MONTH_RANGE.search(text):
        first, last = map(month_number, match.groups())
        if first and last and first < last:
            return text[: match.end(1)] + text[match.end() :]
    return text


def _read_date(text: str) -> _Spelling | None:
    """The readings of a date without its time of day; None if there is none."""
    text = _plain(with_first_month(without_footnote(text))) if len(text) < 50 else ""
    if not _PUNCTUATION.fullmatch(text):
        return None
    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS]
    numbers = [token for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if len(words) == 1:
        day, hint = _with_word(words[0], numbers, tokens[0] == words[0])
    elif not words and len(numbers) == 3 and len(numbers[0]) <= 2:
        first, second, third = numbers
        year_first = _day(first, second, third) if len(third) == 2 else None
        spelling = _Spelling(_day(third, second, first), _day(third, first, second), year_first)
        return spelling if any(day is not None for day in spelling) else None
    else:
        day, hint = (None, None) if words else _with_year_first(numbers)
    return None if day is None else _Spelling(day, day, day, hint)


def read_clock(text: str) -> tuple[int, int | None] | None:
    """Ticks since midnight and the offset from UTC, if one is given; None if this is no time."""
    if not text:
        return 0, None
    if not (match := _CLOCK.fullmatch(_plain(text))):
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    fraction, half, utc, sign, zone_hours, zone_minutes = match.group(4, 5, 6, 7, 8, 9)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half[0] == "p")
    ticks = hour * HOUR + minute * MINUTE + second * SECOND + int(f"{fraction or ''}000000"[:6])
    offset = int(zone_hours or 0) * HOUR + int(zone_minutes or 0) * MINUTE
    if minute > 59 or second > 59 or ticks > 24 * HOUR or offset >= 24 * HOUR:
        return None
    return ticks, (-offset if sign == "-" else offset) if sign or utc else None


def is_date(text: str) -> bool:
    """Whether trimmed text is a date, with or without a time of day, or a range of such."""
    return _is_one_date(text) or _is_one_date(_as_one_date(text))


def _as_one_date(text: str) -> str:
    """A range as its start, and a packed time of day with colons. Other text stays as it is."""
    if packed := _PACKED_CLOCK.fullmatch(text):
        day, hour, minute, second, zone = packed.groups("")
        return f"{day} {hour}:{minute or '00'}:{second or '00'}{zone}"
    for mark in _RANGE_MARK.finditer(text if 10 < len(text) < 80 else ""):
        start, end = text[: mark.start()], text[mark.end() :]
        if ":" in start and ":" in end and read_clock(end) and _is_one_date(start):
            return start
        if (year := _YEAR_AT_END.search(end)) and not re.search("[0-9]{4}", start):
            if _is_one_date(start := _dated_like(start, end, int(year[0]))):
                return start
        elif _is_one_date(start) and _is_one_date(end):
            return start
    return text


def start_of_clock_range(text: str) -> str:
    """`00:30 - 01:00` as `00:30`."""
    return re.sub(r"^([0-9]{1,2}:[0-9]{2}(?: ?[AaPp][Mm])?) ?[-\u2013] ?[0-9]{1,2}:.*", r"\1", text)


def _dated_like(start: str, end: str, year: int) -> str:
    """The start of `1 - 7 Jan 2024`, `Jan 1 - 7, 2024` or `Dec 30 - Jan 5, 2025`, in full."""
    if start.isdecimal():
        day, _, month = end.partition(" ")
        return f"{start} {month}" if day.isdecimal() and int(start) < int(day) else ""
    first, last = (
        next(filter(None, map(month_number, re.findall(r"[^\W0-9]+", text))), 0)
        for text in (start, end)
    )
    return f"{start} {year - (first > last > 0)}" if first and re.search("[0-9]", start) else ""


def _is_one_date(text: str) -> bool:
    match = re.match(_DATE_AND_CLOCK, text[:100])
    return bool(match and _read_date(match["date"]) and read_clock(match["clock"] or ""))


def _plain(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _with_year_first(numbers: list[str]) -> tuple[int | None, str | None]:
    sizes = [len(number) for number in numbers]
    if len(numbers) == 3 and sizes[0] == 4:
        return _day(*numbers), None
    if sizes == [8]:
        return _day(numbers[0][:4], numbers[0][4:6], numbers[0][6:]), None
    if len(numbers) == 2 and 4 in sizes:
        year, month = numbers if sizes[0] == 4 else numbers[::-1]
        return _day(year, month, 1), "monthly"
    return None, None


def _with_word(word: str, numbers: list[str], leads: bool) -> tuple[int | None, str | None]:
    if word in _MONTHS and len(numbers) == 1 and (leads or len(numbers[0]) == 4):
        return _day(numbers[0], _MONTHS[word], 1), "monthly"
    if len(numbers) != 2:
        return None, None
    year, part = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if word in _MONTHS:
        return _day(year, _MONTHS[word], part), None
    if word in _MONTHS_IN and (len(year) == 4 or word == "q"):
        months = _MONTHS_IN[word]
        return _day(year, (int(part) - 1) * months + 1, 1), FREQUENCY_OF_MONTHS[months]
    if word in _WEEK_WORDS and len(year) == 4:
        return _days_to(datetime.date.fromisocalendar, int(year), int(part), 1), "weekly"
    return None, None


def _day(year: str, month: str | int, day: str | int) -> int | None:
    if len(year) not in (2, 4):
        return None
    return _days_to(datetime.date, full_year(year), int(month), int(day))


def _days_to(date: Callable[..., datetime.date], *parts: int) -> int | None:
    try:
        return date(*parts).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def full_year(digits: str) -> int:
    """`2024` or `24` as 2024."""
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (1900 if int(digits) >= _FIRST_SHORT_YEAR_OF_THE_1900S else 2000)


def read_iso_dates(text: pa.ChunkedArray) -> Times | None:
    """The quick way, for ISO 8601 without time zones; None if a cell is anything else."""
    try:
        pc.cast(text[:100], pa.timestamp("us"))
        ticks = pc.cast(text, pa.timestamp("us")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return Times.at(ticks) if ticks.min() >= FIRST_TICK else None


def read_text_dates(column: Column, dayfirst: bool | None, notes: ReadNotes) -> Times:
    """Read dates in any spelling. Each distinct date and time of day is parsed once."""
    text = pc.replace_substring(pc.utf8_trim(column.cells, PADDING), "\n", " ")
    if _are_ranges_or_packed(text):
        codes, distinct = replace(column, cells=text).distinct()
        text = as_text(map(_as_one_date, distinct)).take(codes)
    parts = pc.extract_regex(text, _DATE_AND_CLOCK)
    date_codes, dates, spellings = _parsed(column, pc.struct_field(parts, "date"), _read_date)
    clock_codes, _, times_of_day = _parsed(column, pc.struct_field(parts, "clock"), read_clock)

    order = _choose_order(column, date_codes, dates, spellings, dayfirst, notes)
    wall = _days(spellings, order)[date_codes] * DAY
    wall += np.array([ticks for ticks, _ in times_of_day])[clock_codes]
    had_choice = any(spelling.day_first != spelling.month_first for spelling in spellings)
    typed_order = _DAYFIRST.get(order) if had_choice else None
    hints = {spelling.hint for spelling in spellings}
    hint = hints.pop() if len(hints) == 1 else None

    zoned = np.array([offset is not None for _, offset in times_of_day])
    if not zoned.any():
        return Times.at(wall, TimeKind("datetime", dayfirst=typed_order), hint)
    column.refuse(
        ~zoned[clock_codes],
        "has no time zone, but other time stamps have one. Give all of them one, or none.",
    )
    offsets = np.array([offset for _, offset in times_of_day])[clock_codes]
    ticks = wall - offsets
    zone = zone_with_offsets(ticks, offsets)
    return Times(ticks, wall, TimeKind("datetime", zone=zone, dayfirst=typed_order), hint)


def _are_ranges_or_packed(text: pa.ChunkedArray) -> bool:
    first = pc.unique(text[:1000])[:20].to_pylist()
    rests = {cell.removeprefix(_as_one_date(cell)) for cell in first} - {""}
    # The end of `00:00-01:00` looks like an offset from UTC, but a zone has no more than two.
    return len(rests) > 2 or not all(re.fullmatch("-[0-9]{2}:[0-9]{2}", rest) for rest in rests)


def _parsed(column: Column, text: pa.ChunkedArray, parse: Any) -> tuple[IntArray, pd.Index, Any]:
    """Each row's index into the distinct texts, those texts, and what each is read as."""
    codes, distinct = replace(column, cells=text).distinct()
    parsed = []
    for code, cell in enumerate(distinct):
        parsed.append(None if cell is None else parse(cell))
        if parsed[-1] is None:
            column.refuse(codes == code, NOT_A_DATE)
    return codes, distinct, parsed


def _days(spellings: list[_Spelling], order: str) -> IntArray:
    return np.array([getattr(spelling, order) for spelling in spellings], dtype=np.int64)


def _choose_order(
    column: Column,
    codes: IntArray,
    dates: pd.Index,
    spellings: list[_Spelling],
    dayfirst: bool | None,
    notes: ReadNotes,
) -> str:
    allowed = _ORDERS if dayfirst is None else (_ORDERS[0 if dayfirst else 1],)
    valid = {
        order: np.array([getattr(spelling, order) is not None for spelling in spellings])
        for order in allowed
    }
    orders = [order for order in allowed if valid[order].all()]
    if not orders:
        best = max(allowed, key=lambda order: valid[order].sum())
        reason = "as other dates have it" if dayfirst is None else "as was asked"
        problem = f"is not a date with the {best.replace('_', ' ')}, {reason}."
        column.refuse(~valid[best][codes], f"{problem} Correct it, or choose {_FLAGS}.")
    days = {order: _days(spellings, order) for order in orders}
    differs = np.any([days[order] != days[orders[0]] for order in orders], axis=0)
    if not differs.any():
        return orders[0]
    example = int(differs.argmax())
    regular = [order for order in orders if _evenly_spaced(days[order])]
    # Dots mean day first wherever they are used, and two-digit years rarely lead.
    if "." in dates[example] and orders[0] == "day_first" and regular != ["year_first"]:
        return "day_first"
    if len(regular) == 1:
        notes.note(
            f"Read dates such as {quoted(dates[example])} with the {regular[0].replace('_', ' ')}, "
            f"as only then are they evenly spaced; {_FLAGS} settles it."
        )
        return regular[0]
    usual = [order for order in orders if order != "year_first"]
    if np.array_equal(days[usual[0]], days[usual[-1]]):
        return usual[0]
    raise column.error(
        int((days["day_first"] != days["month_first"])[codes].argmax()),
        f"may have the day or the month first, and no other date settles it. Give {_FLAGS}.",
    )


def _evenly_spaced(days: IntArray) -> bool:
    """Whether the dates are, but for a rare gap, a fixed number of days or months apart."""
    ticks = np.unique(days) * DAY
    if len(ticks) < 3:
        return False
    gaps = np.diff(ticks)
    over_weekend = (gaps == 3 * DAY) & (weekday_of(ticks[1:]) == 0)
    if np.all(gaps == gaps[0]) or np.all((gaps == DAY) | over_weekend):
        return True
    months = np.diff(month_of(ticks))
    return bool(months.min() > 0 and np.mean(months == months.min()) >= 0.8)
