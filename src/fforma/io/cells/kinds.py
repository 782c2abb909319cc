"""Guess what a cell or a column holds, and what a column's name stands for."""

import datetime
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from fforma.io.cells.dates import is_date
from fforma.io.cells.labels import YEAR_NAME, is_label_of_time, unit_of_name
from fforma.io.cells.numbers import MISSING_WORDS, is_number
from fforma.io.table import PADDING, Column

Kind = Literal["empty", "number", "date", "text"]

HOUR_NAMES = ("hour", "hr", "hour_ending", "hour_beginning", "hour_of_day", "stunde", "hora", "hh")
MINUTE_NAMES = ("minute", "minutes", "min", "mn", "interval", "delivery_interval")
CLOCK_NAMES = (*HOUR_NAMES, "time", "time_of_day", "zeit", "uhrzeit", "heure")

TOTAL = re.compile(r"(grand\s|sub-?)?totals?\b|sum(me)?\b|gesamt|insgesamt|totaal|average\b", re.I)

_SAMPLE_SIZE = 100
_TIME_NAME = re.compile(
    r"ds|t|step|index|time_?(idx|index|step|stamp)?|date_?(time|hour)|year_?(month|week)|\w*yyyy\w*"
    r"|(\w+_)?(date|datum|period)|(date|period|week|month)_(id|key|start|end|ending|no|num)"
    r"|day|week|month|quarter|hour|zeit|periode|tag|woche|monat|quartal|fecha|mes|mois"
)
_ID_NAME = re.compile(
    r"(\w+_)?(id|key|code|sku|name)|id_\w+|(series|store|item|product|customer)(id|_no|_nbr)?"
    r"|shop|article|dept|department|region|country|state|city|location|site|station|sensor"
    r"|meter|ticker|symbol|category|group|variable|account|branch|filiale|artikel"
    r"|province(_state)?|state_province|country_region"
)
_TARGET_NAME = re.compile(
    r"y|values?|val|target|actuals?|obs|observation|obs_value|(\w+_)?(sales|demand|sold)|qty"
    r"|quantity|units|amount|count|volume|revenue|load|wert|umsatz|absatz|menge|valor|valeur"
)


def plain_name(name: Hashable) -> str:
    """A column's name in lower case, with `_` between its words."""
    return re.sub(r"[\W_]+", "_", str(name).casefold()).strip("_")


def role_of_name(name: Hashable) -> Literal["time", "id", "target"] | None:
    """What a column of this name usually holds."""
    plain = plain_name(name)[:80]
    if _TIME_NAME.fullmatch(plain) or YEAR_NAME.fullmatch(plain) or _is_part_name(plain):
        return "time"
    if plain in CLOCK_NAMES and len(plain) > 2:  # `HR` may be a department.
        return "time"
    if _ID_NAME.fullmatch(plain):
        return "id"
    return "target" if _TARGET_NAME.fullmatch(plain) else None


def _is_part_name(plain: str) -> bool:
    """Short names such as `MO` or `per` mean time only beside a year."""
    return unit_of_name(plain) is not None and (len(plain) > 4 or plain in ("doy", "qtr"))


def kind_of_cell(cell: Any) -> Kind:
    if isinstance(cell, str):
        text = cell.strip(PADDING)[:100]
        if text.lower() in MISSING_WORDS:
            return "empty"
        if is_number(text):
            return "number"
        return "date" if is_date(text) or is_label_of_time(text) else "text"
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return "empty"
    if isinstance(cell, datetime.date | datetime.timedelta | pd.Period | np.datetime64):
        return "date"
    if isinstance(cell, Real | Decimal):
        return "empty" if cell != cell else "number"
    return "text"


def usual_kind(cells: Iterable[Any]) -> Kind:
    """The kind of most filled cells. A few odd ones are errors to report later."""
    counts = Counter(map(kind_of_cell, cells))
    kinds: tuple[Kind, ...] = ("date", "number", "text")
    usual = max(kinds, key=counts.__getitem__)
    return usual if counts[usual] else "empty"


def sample_of(column: Column) -> list[Any]:
    """Filled cells from all over a column."""
    rows = np.linspace(0, len(column) - 1, min(len(column), _SAMPLE_SIZE)).astype(np.int64)
    if replace(column, cells=column.cells.take(rows)).blanks().any():
        filled = np.flatnonzero(~column.blanks())
        count = min(len(filled), _SAMPLE_SIZE)
        rows = filled[np.linspace(0, len(filled) - 1, count).astype(np.int64)]
    return column.at(rows)


def kind_of_column(column: Column) -> Kind:
    if not column.is_text and column.cells.dtype.kind in "fiuMm":
        kind: Kind = "date" if column.cells.dtype.kind in "Mm" else "number"
        return "empty" if column.blanks().all() else kind
    sample = sample_of(column)
    if (kind := usual_kind(sample)) != "number":
        return kind
    # Years may outnumber the quarters and months that are stacked below them.
    others = [cell for cell in sample if not re.fullmatch("(1[6-9]|20)[0-9]{2}", str(cell))]
    return "date" if len(others) > 1 and usual_kind(others) == "date" else kind
