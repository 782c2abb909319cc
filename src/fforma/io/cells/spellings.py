"""One date or time of day, as people type it."""

import datetime
import re
import unicodedata
from typing import NamedTuple

from fforma.data.calendars.units import HOUR, MINUTE, SECOND

# Splits off the time of day. The pattern means the same to Python's re and to Arrow's RE2.
DATE_AND_CLOCK = r"^(?P<date>.*?)(?:[Tt ,_]+(?P<clock>[0-9]{1,2}(?::[0-9]{2}.*| ?[AaPp][Mm])))?$"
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
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "er", "tues", "thurs"}
_FILLERS |= {name[:letters] for name in _WEEKDAYS for letters in (3, None)}
_MONTHS_IN = {"q": 3, "qtr": 3, "h": 6, "s": 6, "m": 1}
_HINTS = {1: "monthly", 3: "quarterly", 6: "half-yearly"}
_WEEK_WORDS = ("w", "wk", "week", "kw", "cw")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_FIRST_SHORT_YEAR_OF_THE_1900S = 50


class Spelling(NamedTuple):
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


def read_date(text: str) -> Spelling | None:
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
        spelling = Spelling(_day(third, second, first), _day(third, first, second), year_first)
        return spelling if any(day is not None for day in spelling) else None
    else:
        day, hint = (None, None) if words else _with_year_first(numbers)
    return None if day is None else Spelling(day, day, day, hint)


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
    return _is_one_date(text) or _is_one_date(as_one_date(text))


def as_one_date(text: str) -> str:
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
    match = re.match(DATE_AND_CLOCK, text[:100])
    return bool(match and read_date(match["date"]) and read_clock(match["clock"] or ""))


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
        return _day(year, (int(part) - 1) * months + 1, 1), _HINTS[months]
    if word in _WEEK_WORDS and len(year) == 4:
        return iso_week(int(year), int(part)), "weekly"
    return None, None


def iso_week(year: int, week: int) -> int | None:
    """The Monday of an ISO week, in days since 1970."""
    try:
        return datetime.date.fromisocalendar(year, week, 1).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def _day(year: str, month: str | int, day: str | int) -> int | None:
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= _FIRST_SHORT_YEAR_OF_THE_1900S else 2000
    elif len(year) != 4:
        return None
    try:
        return datetime.date(number, int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
