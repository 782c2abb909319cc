"""Labels that name a year, or a part of one: `FY24`, `2023/24 Q1`, `P03`, `2019-13`."""

import re
from typing import Any, Literal, NamedTuple

from fforma.io.cells.ids import label_text
from fforma.io.cells.spellings import month_number, with_first_month, without_footnote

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
_FIRST_SHORT_YEAR_OF_THE_1900S = 50
_WITH_POINT_OR_EXPONENT = r"[0-9]{1,4}(\.[0-9]+([eE]\+?0?[0-3])?|[eE]\+0?[0-3])"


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
    number = int(digits)
    if len(digits) == 2:
        if not found["mark"] and len(following or "") < 2:
            return None
        number += 1900 if number >= _FIRST_SHORT_YEAR_OF_THE_1900S else 2000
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
