"""Labels that name a year, or a part of one: `FY24`, `2023/24 Q1`, `P03`, `2019-13`.

They become dates wherever the calendar is known, and otherwise stay labels that are counted on.
"""

import re
from calendar import month_name
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from fforma.arrays import IntArray
from fforma.data.calendars.business import NumberedPeriods
from fforma.data.calendars.times import TimeKind, Times
from fforma.data.calendars.units import DAY, WEEK_SYSTEMS, first_day_of, week_starts
from fforma.io.cells.dates import (
    FREQUENCY_OF_MONTHS,
    full_year,
    month_number,
    with_first_month,
    without_footnote,
)
from fforma.io.cells.ids import label_text
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column

Unit = Literal["half", "quarter", "month", "month name", "period", "week", "day"]

_UNIT_WORDS: dict[str, Unit] = {
    **dict.fromkeys(("h", "s", "half"), "half"),
    **dict.fromkeys(("q", "qtr", "quarter", "quartal", "fq"), "quarter"),
    **dict.fromkeys(("m", "month", "fm"), "month"),
    **dict.fromkeys(("p", "pd", "per", "period", "periode", "fp"), "period"),
    **dict.fromkeys(("w", "wk", "week", "kw", "cw", "fw"), "week"),
    "d": "day",
}
_UNIT_NAMES: dict[Unit, str] = {
    "day": "doy|yday|dy|day|day_?of_?(the_)?year|jday|julian(_?day)?|tag",
    "week": "week|wk|woche|kw|kalenderwoche|semaine|semana",
    "month": "month|mo|mon|mth|mnth|monat|mes|mois",
    "period": "period|periode|per|prd|pd",
    "quarter": "quarter|qtr|quartal|trimestre",
    "half": "half|semester",
}
_FISCAL = "fiscal|fisc|financial|fin|accounting|posting|tax|retail|gesch[aä]e?fts|wirtschafts|f"
_QUALIFIER = (
    rf"(?:(?:{_FISCAL}|calendar|cal|iso|mmwr|epi|reporting|crop|school|academic|water)[ _.]?)?"
)
YEAR_NAME = re.compile(
    rf"fy|gj(?:ahr)?|{_QUALIFIER}(?:years?|yr|jahr|ann[eé]e|a[nñ]o|anno|jaar)", re.I
)
_FISCAL_NAME = re.compile(
    rf"fy|gj(?:ahr)?|(?:{_FISCAL})_?(?:year|yr|jahr|month|quarter|qtr|week|wk|period)\w*"
)
_PART_NAMES = {
    unit: re.compile(rf"{_QUALIFIER}(?:{names})(?:_?(?:no|nr|num|number|name|of_year))?")
    for unit, names in _UNIT_NAMES.items()
}

_MARK = r"(?P<mark>f\.?y\.? ?'?|fiscal(?: year)? |gj ?)?"
_YEAR = _MARK + r"(?P<year>[0-9]{4}|[0-9]{2})"
_YEARS = _YEAR + r"(?:[/\u2013-](?P<next>[0-9]{4}|[0-9]{1,2}))?"
_PART = r"(?P<word>[^\W0-9_]+)\.?(?:[ _-]?(?P<part>[0-9]{1,3}))?"
_YEAR_ALONE, _PART_ALONE = re.compile(_YEARS, re.I), re.compile(_PART, re.I)
_LABELS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_YEARS}[ ,./_-]*{_PART}",
        rf"{_PART}[ ,./_-]+{_YEARS}",
        rf"{_YEAR}[ ./_-](?P<part>[0-9]{{1,3}})",
        rf"(?P<part>[0-9]{{1,3}})[ ./_-]{_YEAR}",
    )
]
_WITH_POINT_OR_EXPONENT = r"[0-9]{1,4}(\.[0-9]+([eE]\+?0?[0-3])?|[eE]\+0?[0-3])"

WEEK_NAME = re.compile(r"week|wk|woche|kw", re.I)
_LARGEST = {"half": 2, "quarter": 4, "period": 53, "week": 54, "day": 366}
_LARGEST |= dict.fromkeys(("month", "month name"), 12)
_MONTHS_IN = {"half": 6, "quarter": 3, "month": 1, "period": 1}
_IN_ORDER = 0.8


class Year(NamedTuple):
    """`2023/24` has the number 2023 and spans two years; `FY24` has 2024 and is marked."""

    number: int
    spans_two: bool
    marked: bool

    def spelled(self) -> str:
        following = f"/{(self.number + 1) % 100:02}" if self.spans_two else ""
        return f"{'FY' if self.marked else ''}{self.number}{following}"


class Part(NamedTuple):
    """A bare number has no unit."""

    unit: Unit | None
    number: int


class Label(NamedTuple):
    """A year and its part, with the format that spells others like it."""

    year: Year
    part: Part
    template: str


def unit_of_name(plain_name: str) -> Unit | None:
    """The part of a year that a column of this name holds."""
    return next((unit for unit, name in _PART_NAMES.items() if name.fullmatch(plain_name)), None)


def is_fiscal_name(plain_name: str) -> bool:
    return bool(_FISCAL_NAME.fullmatch(plain_name))


def counted_text(cell: Any) -> str:
    """A cell as text, with a whole number such as `3.0` as `3`."""
    text = label_text(cell)
    if re.fullmatch(_WITH_POINT_OR_EXPONENT, text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def read_year(text: str) -> Year | None:
    match = _YEAR_ALONE.fullmatch(without_footnote(text))
    return _year(match.groupdict()) if match else None


def read_part(text: str) -> Part | None:
    if re.fullmatch("[0-9]{1,3}", text):
        return Part(None, int(text))
    match = _PART_ALONE.fullmatch(with_first_month(text))
    return _part(match.groupdict()) if match else None


def read_label(text: str) -> Label | None:
    for pattern in _LABELS if len(text) < 40 else ():
        match = pattern.fullmatch(with_first_month(without_footnote(text)))
        if match and (year := _year(match.groupdict())) and (part := _part(match.groupdict())):
            return Label(year, part, _template(match))
    return None


def is_label_of_time(text: str) -> bool:
    """Whether text can only be a fiscal year, or a year with a part that fits in it."""
    if (year := read_year(text)) and (year.marked or len(text) > 4 + year.spans_two):
        return 1900 <= year.number < 2100
    label = read_label(text)
    if label is None or not 1900 <= label.year.number < 2100:
        return False
    return label.part.number <= (54 if label.part.unit not in (None, "day") else 366)


def _year(found: dict[str, str | None]) -> Year | None:
    digits, following = str(found["year"]), found.get("next")
    if len(digits) == 2 and not found["mark"] and len(following or "") < 2:
        return None
    number = full_year(digits)
    if following and int(following) != (number + 1) % 10 ** len(following):
        return None
    return Year(number, bool(following), bool(found["mark"])) if number else None


def _part(found: dict[str, str | None]) -> Part | None:
    word, digits = found.get("word"), found["part"]
    if digits is None:
        month = month_number(str(word))
        return Part("month name", month) if month else None
    if word is not None and word.lower() not in _UNIT_WORDS:
        return None
    return Part(_UNIT_WORDS[word.lower()] if word else None, int(digits))


def _template(match: re.Match[str]) -> str:
    found = {name: text for name, text in match.groupdict().items() if text}
    fields = {
        "year": "{year}" if len(found["year"]) == 4 else "{yy:02}",
        "next": "{next}" if len(found.get("next", "")) == 4 else "{nn:02}",
        "part": f"{{part:0{len(found.get('part', ''))}}}",
    }
    template = match.string
    for name in sorted(fields.keys() & found.keys(), key=match.start, reverse=True):
        template = template[: match.start(name)] + fields[name] + template[match.end(name) :]
    return template


@dataclass(frozen=True, eq=False)
class YearParts:
    """A year and a part for each row of `column`.

    Attributes
    ----------
    example
        One of the labels, which stands for the spelling of all.
    fiscal
        The years are said to be fiscal, by their spelling or by their column's name.
    counts_from_start
        Month 1 is the first of the fiscal year, rather than January.
    """

    column: Column
    years: IntArray
    parts: IntArray
    unit: Unit
    example: Label
    fiscal: bool = False
    counts_from_start: bool = False


def unit_of_numbers(years: IntArray, parts: IntArray, name: str, options: ReadOptions) -> Unit:
    """What the 13 in `2019-13` is, as the other rows show. A lone one is a mistyped month."""
    beyond = np.unique((years * 1000 + parts)[parts > 12]) % 1000
    if (beyond > _LARGEST["week"]).sum() > 2:
        return "day"
    if WEEK_NAME.search(name) or options.weeks or (beyond > 13).sum() > 1 or parts.min() > 12:
        return "week"
    finished = len(np.unique(years)) - 1
    has_thirteen = len(beyond) >= max(finished, 1) and beyond.max() == 13
    return "period" if has_thirteen else "month"


def year_part_times(found: YearParts, options: ReadOptions, notes: ReadNotes) -> Times:
    """Dates if the calendar is known or can be told from the rows; otherwise numbered periods."""
    unit, parts = found.unit, found.parts
    outside = (parts > _LARGEST[unit]) | (parts < (unit != "week"))
    found.column.refuse(outside, f"is not a date: a year has no such {unit}. Correct it.")
    if unit == "day":
        return _days_of_the_year(found)
    if unit == "week":
        return _weeks(found, options, notes)
    start = options.fiscal_month
    if unit == "month name" or (unit == "month" and not found.counts_from_start):
        start = start or _first_month(found)
        if start is None and found.fiscal and unit == "month name":
            raise found.column.error(
                0,
                "is in a fiscal year, and the rows do not show when that starts. Give its first "
                "month, as in --fiscal-start April.",
            )
        if start is not None or not found.fiscal:
            return _months(found, (parts - (start or 1)) % 12, start or 1, options, notes)
    months = _MONTHS_IN[unit]
    if (start or not (found.fiscal or unit == "period")) and parts.max() * months <= 12:
        times = _months(found, (parts - 1) * months, start or 1, options, notes)
        return replace(times, hint=FREQUENCY_OF_MONTHS[months])
    return _numbered(found, notes)


def _days_of_the_year(found: YearParts) -> Times:
    januaries = (found.years - 1970) * 12
    days = first_day_of(januaries) + found.parts - 1
    found.column.refuse(
        days >= first_day_of(januaries + 12), "is not a date: that year has 365 days."
    )
    return Times.at(days * DAY, hint="daily")


def _months(
    found: YearParts, into_year: IntArray, start: int, options: ReadOptions, notes: ReadNotes
) -> Times:
    """The months that lie so many months after the start of each fiscal year."""
    year, years = found.example.year, found.years
    if start > 1:
        named_by_end = options.fiscal_label == "end" or (not options.fiscal_label and found.fiscal)
        named_by_end &= not year.spans_two
        years = years - named_by_end
        begins = f"{month_name[start]} {year.number - named_by_end}"
        sentence = f"Read the years as fiscal years: {year.number} starts in {begins}."
        if year.spans_two or options.fiscal_label:
            notes.report(sentence)
        else:
            other = "start" if named_by_end else "end"
            notes.note(
                f"{sentence} If it {other}s in {year.number}, give --fiscal-label {other}.",
                topic="fiscal",
            )
    days = first_day_of((years - 1970) * 12 + start - 1 + into_year)
    kind = TimeKind("datetime", fiscal_start=start if start > 1 or found.fiscal else None)
    return Times.at(days * DAY, kind, "monthly")


def _first_month(found: YearParts) -> int | None:
    """The month that starts the years, by the order of the rows or by the last year's months."""
    months, present = found.parts - 1, np.unique(found.parts - 1)
    same_year = np.diff(found.years) == 0
    moves = np.where(same_year, np.diff(months) % 12, 0)
    # Months, or quarters that are named by a month, each in rising or in falling order.
    for step, later in ((1, months[1:]), (11, months[:-1]), (3, months[1:]), (9, months[:-1])):
        if (moves == step).sum() >= max(_IN_ORDER * np.count_nonzero(moves), 2):
            followed = np.bincount(later[moves == step], minlength=12)
            first = int(present[followed[present].argmin()])
            if followed[present[0] if step in (3, 9) else 0] > followed[first]:
                return first + 1
            if found.unit == "month name" and not found.example.year.spans_two:
                return 1
    last_year = np.unique(months[found.years == found.years.max()])
    firsts = np.setdiff1d(last_year, (last_year + 1) % 12)
    if found.fiscal and found.years.min() < found.years.max() and len(firsts) == 1:
        return int(firsts[0]) + 1 if firsts[0] or found.unit == "month name" else None
    return None


def _weeks(found: YearParts, options: ReadOptions, notes: ReadNotes) -> Times:
    own = _week_system(found)
    system = options.weeks or (None if found.fiscal else own)
    if system is None:
        return _numbered(found, notes)
    if system == "us" and own and own != "iso":
        system = own
    advice = f"give --weeks {'iso' if own == 'iso' else 'us'}" if own else "leave that flag out"
    problem = f"is not a week with --weeks {options.weeks}. Correct it, or {advice}."
    found.column.refuse(~_exist(found.years, found.parts, system), problem)
    if system != "iso" and not options.weeks:
        day = "Monday" if WEEK_SYSTEMS[system][0] == 0 else "Sunday"
        notes.note(
            f"The weeks are not numbered as ISO weeks are, and were read as US weeks from {day}; "
            "--weeks us confirms that."
        )
    kind = TimeKind("datetime", weeks=system if system in ("iso", "us") else None)
    return Times.at(week_starts(found.years, found.parts, system) * DAY, kind, "weekly")


def _exist(years: IntArray, weeks: IntArray, system: str) -> np.ndarray:
    starts = week_starts(years, weeks, system)
    if system in ("iso", "us"):
        return (weeks > 0) & (starts < week_starts(years + 1, 1, system))
    januaries = (years - 1970) * 12
    return (starts + 6 >= first_day_of(januaries)) & (starts < first_day_of(januaries + 12))


def _week_system(found: YearParts) -> str | None:
    """The way of counting in which all the weeks exist, and run on from year to year."""
    years, weeks = np.divmod(np.unique(found.years * 100 + found.parts), 100)
    # Spreadsheets split the week at the turn of the year, which gives most years a 53rd or a 0th.
    splits = weeks.min() == 0 or 2 * (weeks == 53).sum() > max(np.ptp(years), 2)
    systems = [*WEEK_SYSTEMS] if splits else ["iso", "us"]
    valid = [system for system in systems if _exist(years, weeks, system).all()]
    if "iso" in valid and "}-W{part" in found.example.template:
        return "iso"
    turns = np.diff(years) > 0
    seamless = (
        name for name in valid if (np.diff(week_starts(years, weeks, name))[turns] <= 7).all()
    )
    return next(seamless, valid[0] if valid else None)


def _numbered(found: YearParts, notes: ReadNotes) -> Times:
    found.column.refuse(found.parts == 0, "has a week 0. Number the weeks from 1.")
    ticks = 100 * found.years + found.parts
    years, parts = np.divmod(np.unique(ticks), 100)
    count = _periods_per_year(found.unit, years, parts)
    periods = NumberedPeriods(count, tuple(years[parts > count].tolist()))
    advice = " --fiscal-start gives them dates." if count in (2, 4, 12) else ""
    notes.report(f"Read the time stamps as numbered periods, {count} a year.{advice}")
    kind = TimeKind("label", found.example.template, periods=periods)
    return Times.at(ticks, kind)


def _periods_per_year(unit: Unit, years: IntArray, parts: IntArray) -> int:
    """The usual number; some years may have one more."""
    largest = int(parts.max())
    if unit == "week":
        return max(52, largest - 1)
    if unit != "period":
        return _LARGEST[unit]
    closing = Counter(parts[:-1][np.diff(years) > 0].tolist())
    if largest < 12 and (not closing or parts.min() > 1):
        return 12
    return largest - (largest in (13, 53) and closing[largest - 1] > closing[largest])
