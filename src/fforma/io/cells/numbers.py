"""Numbers, however they are spelled: also with a status or a unit, or as a code for missing."""

import re
import shlex
import unicodedata
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import BoolArray, FloatArray, IntArray
from fforma.errors import InputError
from fforma.io.cells.dates import month_number
from fforma.io.cells.ids import label_text
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import PADDING, Column, as_text
from fforma.messages import listed, quoted

_WORDS = ("na", "n/a", "n.a.", "nan", "<na>", "null", "none", "nil", "missing", "\\n", "n/e")
_SIGNS = ("", "?", "-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "\u2026", ":", "***")
_SHEET_ERRORS = ("#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
# How statistics offices mark what is not available, confidential or not applicable.
_MARKS = ("[x]", "[c]", "[z]", "(na)", "(x)", "(d)", ": c", ": z", "not available", "no data")
MISSING_WORDS = frozenset(_WORDS + _SIGNS + _MARKS + _SHEET_ERRORS)

# Each applies in turn. The patterns mean the same to Python's re and to Arrow's RE2.
_TIDYING = (
    (r" ?(\[[a-z]\]|\([a-z]\))$", ""),
    ("[\u2212\u2013]", "-"),
    (" ?[$\u20ac\u00a3\u00a5\u20b9\u20a9%] ?", ""),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([0-9.,]+)-$", r"-\1"),
    ("[ '\u2019]([0-9]{3})", r"_\1"),
)
_CORRECT_IT = "Correct it, or leave the cell empty."
_UNTIDY = r"[^0-9.,eE+-]|-$"

# These are missing only among numbers. Elsewhere `M` may be a sex, and `ND` a state.
_NO_VALUE = re.compile(
    r": ?@?[a-z]{1,3}|[-*/_.#]+|[(\[]?([cfmsw]|n\.?[acdmprs]\.?|n/[dk]|k\.? ?a\.?|mm)[)\]]?"
    r"|(not|no) (applicable|reported|published|recorded|known|value|reading|data reported)"
    r"|unknown|unavailable|undefined|withheld|suppressed|confidential|pending|tb[acd]",
    re.I,
)
_TRACE = ("T", "Tr", "tr", "Trace", "trace")
_STATUS = re.compile(r"b?c?d?e?f?i?n?p?r?s?u?z?|[BEPRU]|[*#\u2020\u2021]+|@[A-Z]|[Pp]rov\w*|est")
_CURRENCY_FIRST = re.compile(r"^(USD|EUR|GBP|CHF|JPY|CNY|INR|[A-Z]{1,2}\$|[SND]?[EOK]K|kr) ?(.+)")
_MEASURE = re.compile(
    r"(\W{0,3}[0-9](?:[0-9.,' ]*[0-9])?%?) ?[(\[]?"
    r"((?:[^\W0-9_]|[\u00b0*#\u2020\u2021@/])[^\s0-9)\]]{0,11}(?: [^\s0-9]{1,12})?[23]?)[)\]]?"
)
_NO_UNITS = ("st", "nd", "rd", "th", "am", "pm", "AM", "PM")
_MULTIPLES = {
    "": 1.0,
    **dict.fromkeys(("k", "K", "thousand"), 1e3),
    **dict.fromkeys(("m", "M", "mn", "Mil", "million"), 1e6),
    **dict.fromkeys(("B", "bn", "Bil", "billion"), 1e9),
}
_SECONDS = {"ns": 1e-9, "\u03bcs": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600}
_SECONDS |= {"hour": 3600, "d": 86_400, "day": 86_400, "week": 604_800}
_PREFIXES = {"": 1, "\u03bc": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3}
_PREFIXES |= {letter: 1000**power for power, letter in enumerate("KMGTP", 1)}
_PREFIXES |= {f"{letter}i": 1024**power for power, letter in enumerate("KMGTP", 1)}
_MOST_UNITS = 6

_NINES = [99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 99_999.9, 999_999]
_USUAL_CODES = np.array([*_NINES, *(-code for code in _NINES), -99, -99.9, -32_768])
_DECLARED = re.compile(
    r"(?:missing|no.?data|fill.?value|not available|fehlwert)[^\n]*?"
    r"((?<![\w.])-[0-9]+(?:\.[0-9]+)?|\b9{3,}(?:\.9+)?\b)",
    re.I,
)
_FEWEST_LEVELS = 6


def _pattern(decimal: str, thousands: str) -> str:
    mark = f"[{thousands}_]"
    grouped = rf"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    if decimal == ",":
        grouped = grouped.partition("|")[0]
    whole = f"(?:[0-9]+|{grouped})"
    return rf"^[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))


def is_number(text: str) -> bool:
    """Whether trimmed text is a number with either decimal mark."""
    if _ANY_NUMBER.match(text):
        return True
    text = unicodedata.normalize("NFKC", text)
    for pattern, replacement in _TIDYING:
        text = re.sub(pattern, replacement, text)
    return bool(_ANY_NUMBER.match(text))


def read_numbers(column: Column, decimal: str | None = None) -> FloatArray:
    """The column as finite floats, with NaN for missing values."""
    if column.is_text:
        values = _from_text(column, decimal)
    elif column.is_numeric:
        values = column.cells.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values = _from_objects(column, decimal)
    column.refuse(np.isinf(values), f"is not a finite number. {_CORRECT_IT}")
    return values


def missing_cells(column: Column) -> BoolArray:
    """Which cells of text or objects are empty, or hold a word such as `NA`."""
    if column.is_text:
        return _is_missing(pc.utf8_trim(column.cells, PADDING)).to_numpy()
    codes, distinct = column.distinct()
    return np.append(_is_missing(pc.utf8_trim(as_text(distinct), PADDING)).to_numpy(), True)[codes]


def _is_missing(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.is_in(pc.ascii_lower(text), pa.array(sorted(MISSING_WORDS)))


def _from_objects(column: Column, decimal: str | None) -> FloatArray:
    codes, distinct = column.distinct()
    cells = distinct.to_numpy(dtype=object)
    real = np.array([isinstance(cell, Real | Decimal | np.bool_) for cell in cells], dtype=bool)
    values = np.full(len(cells) + 1, np.nan)
    values[:-1][real] = [_as_float(cell) for cell in cells[real]]
    if len(others := np.flatnonzero(~real)):
        text = replace(
            column,
            cells=as_text(cells[others]),
            place=lambda index: column.place(int((codes == others[index]).argmax())),
        )
        values[others] = _from_text(text, decimal)
    return values[codes]


def _as_float(cell: Any) -> float:
    try:
        return np.nan if pd.isna(cell) else float(cell)
    except OverflowError:
        return np.inf


def _from_text(column: Column, decimal: str | None) -> FloatArray:
    text = column.cells
    plain = decimal != "," and (decimal == "." or column.separator != ";")
    if plain and (values := _cast(text)) is not None:
        return values
    text = pc.utf8_trim(text, PADDING)
    text = pc.if_else(_is_missing(text), None, text)
    if plain and (values := _cast(text)) is not None:
        return values
    if pc.any(pc.match_substring_regex(text, _UNTIDY)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
        for pattern, replacement in _TIDYING:
            text = pc.replace_substring_regex(text, pattern, replacement)
    valid = {mark: _matches(text, pattern) for mark, pattern in _PATTERNS.items()}
    column.refuse(~(valid["."] | valid[","]), f"is not a number. {_CORRECT_IT}")
    decimal = decimal or _decimal_mark(column, text, valid)
    column.refuse(
        ~valid[decimal],
        f"is not a number where the decimal mark is {decimal!r}. Correct it, or set --decimal.",
    )
    for old, new in (("_", ""), ("," if decimal == "." else ".", ""), (",", ".")):
        text = pc.replace_substring(text, old, new)
    return pc.cast(text, pa.float64()).to_numpy()


def _cast(text: pa.ChunkedArray) -> FloatArray | None:
    try:
        # A cast that fails is slow on every bad cell, so try a few first.
        pc.cast(text[:1000], pa.float64())
        return pc.cast(text, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _matches(text: pa.ChunkedArray, pattern: str) -> Any:
    return pc.fill_null(pc.match_substring_regex(text, pattern), True).to_numpy()


def _decimal_mark(column: Column, text: pa.ChunkedArray, valid: dict[str, Any]) -> str:
    """The mark that most cells need. `1,234` and `1.234` alone go by the file's separator."""
    points, commas = valid["."].sum(), valid[","].sum()
    if points != commas or points < len(text):
        return "." if points >= commas else ","
    has = {mark: pc.fill_null(pc.match_substring(text, mark), False).to_numpy() for mark in ".,"}
    if column.separator == ";":
        doubtful, usual = has["."], ","
    else:
        doubtful, usual = has[","] & (column.separator != ","), "."
    column.refuse(
        doubtful,
        "may have a decimal mark or a thousands mark, and no other value settles it. "
        "Give the decimal mark with --decimal . or --decimal ,",
    )
    return usual


def read_values(
    column: Column, series: IntArray, options: ReadOptions, notes: ReadNotes
) -> FloatArray:
    """Like `read_numbers`, but cells may say more. Each of the `series` has its own unit."""
    if not column.may_hold_text:
        return read_numbers(column, options.decimal)
    with suppress(InputError):
        return read_numbers(column, options.decimal)
    codes, distinct = column.distinct()
    cells = np.append(distinct.to_numpy(object), np.nan)
    affixes = np.full(len(cells), "", dtype=object)
    marks = []
    for at, text in enumerate(map(label_text, distinct)):
        if text in _given(options) or is_mark(text):
            cells[at] = None
            marks += [] if text.lower() in MISSING_WORDS else [text]
        elif text in _TRACE:
            cells[at] = 0
            notes.note(f"Read {quoted(text)}, a trace, as 0.")
        elif measure := split_measure(text):
            cells[at], affixes[at] = measure
        elif isinstance(cells[at], str) and not re.search("[0-9]|^[+-]?inf", text, re.I):
            advice = f"If it stands for a missing value, give --missing {shlex.quote(text[:40])}."
            column.refuse(codes == at, f"is not a number. {_CORRECT_IT} {advice}")
    if marks:
        notes.note(f"Read {listed(marks)} as missing.", topic="marks")
    bare = replace(column, cells=pd.Series(cells[codes], dtype=object))
    values = read_numbers(bare, options.decimal)
    return _in_one_unit(values, series, affixes[codes], column, notes)


def _in_one_unit(
    values: FloatArray, series: IntArray, affixes: Any, column: Column, notes: ReadNotes
) -> FloatArray:
    rows = np.flatnonzero(np.nan_to_num(values))
    pairs = pd.Series(rows).groupby([series[rows], affixes[rows]], sort=False)
    sizes = pairs.size()
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for (owner, affix), count in sizes.items():
        counts[owner][affix] = count
    factors = {owner: _factors(own, notes) for owner, own in counts.items()}
    scale = np.array([factors[owner].get(affix, np.nan) for owner, affix in sizes.index])
    values[rows] *= scale[pairs.ngroup().to_numpy()]
    if (odd := np.isnan(values[rows])).any():
        row = int(rows[odd.argmax()])
        unit = counts[series[row]].most_common(1)[0][0]
        like = f" in {quoted(unit)}, like the others" if unit else ""
        raise column.error(row, f"is not a number{like}. {_CORRECT_IT}")
    return values


def is_mark(text: str) -> bool:
    """Whether text stands for a missing value if it is among numbers."""
    return text.lower() in MISSING_WORDS or bool(_NO_VALUE.fullmatch(text))


def has_status(text: str) -> bool:
    """Whether text is a number with a status, such as `1208 p`."""
    return bool((measure := split_measure(text)) and _STATUS.fullmatch(measure[1]))


def split_measure(text: str) -> tuple[str, str] | None:
    """`500 MiB` or `1208 p` as its number and the rest; None for anything else."""
    plain = _CURRENCY_FIRST.sub(r"\2 \1", unicodedata.normalize("NFKC", text[:60]))
    match = _MEASURE.fullmatch(plain)
    if not match or is_number(text) or not is_number(match[1]):
        return None
    affix = match[2].replace(" ", "").rstrip(".")
    if affix in _NO_UNITS or month_number(affix):
        return None
    return match[1], re.sub("(?<=[a-z]{3})s$", "", affix)


def are_measures(cells: list[Any], share: float = 0.9) -> bool:
    """Whether this share of the cells are numbers in a few units, where they are not missing."""
    texts = [text for text in map(label_text, cells) if not is_mark(text) and text not in _TRACE]
    found = [(text, "") if is_number(text) else split_measure(text) for text in texts]
    units = [measure[1] for measure in found if measure]
    others = {unit for unit in units if not _STATUS.fullmatch(unit)}
    return len(units) >= max(share * len(texts), 1) and len(others) <= _MOST_UNITS


def _factors(counts: Counter[str], notes: ReadNotes) -> dict[str, float]:
    """What to multiply one series' numbers by, for each affix that makes sense among the others."""
    affixes = sorted(set(counts) - {""})
    usual = max(sorted(counts), key=counts.__getitem__)
    if not affixes:
        return {"": 1}
    if len(counts) > 1 and counts.keys() <= _MULTIPLES.keys() and affixes != ["B"]:
        notes.note(f"Read {listed(affixes)} after numbers as multiples of a thousand.", "multiples")
        return _MULTIPLES
    if len(affixes) == 1 and usual:
        notes.note(f"Dropped the {quoted(usual)} beside the numbers.", f"unit {usual}")
        return dict.fromkeys(counts, 1)
    if not usual or all(map(_STATUS.fullmatch, affixes)):
        notes.note(f"Dropped the status {listed(affixes)} after numbers.", "status")
        return dict.fromkeys(filter(_STATUS.fullmatch, counts), 1)
    sizes = _sizes(affixes) or {usual: 1}
    notes.note(f"Converted {listed(affixes)} to {quoted(usual)}.", f"converted to {usual}")
    return {affix: size / sizes[usual] for affix, size in sizes.items()}


def _sizes(units: list[str]) -> dict[str, float] | None:
    """How large units are, if they are durations or differ only in a prefix such as kilo."""
    if set(units) <= _SECONDS.keys():
        return _SECONDS
    for start in (2, 1, 0):
        base = units[0][start:]
        if base[-1:].isalpha() and set(units) <= {prefix + base for prefix in _PREFIXES}:
            return {prefix + base: size for prefix, size in _PREFIXES.items()}
    return None


def missing_codes(
    values: FloatArray, series: IntArray, preamble: str, options: ReadOptions, notes: ReadNotes
) -> BoolArray:
    """Which values stand for a missing one: as the user or the file says, or by their distance."""
    given = [float(mark) for mark in _given(options) if re.fullmatch(r"-?\d+(\.\d+)?", mark)]
    if given or options.missing == ():
        return np.isin(values, given)
    found = np.isin(values, [*map(float, _DECLARED.findall(preamble))])
    rows = np.flatnonzero(pd.Series(values, copy=False).isin(_USUAL_CODES).to_numpy() & ~found)
    if options.duplicates == "sum":  # In a list of orders, the others are prices and refunds.
        rows = rows[values[rows] <= -999]
    if len(rows):
        found[_far_from_the_rest(values, series, rows, found)] = True
    if found.any():
        codes = ", ".join(f"{code:g}" for code in np.unique(values[found]))
        notes.note(
            f"Took {codes} for a missing value; if it is real, give --missing none.", "codes"
        )
    return found


def _given(options: ReadOptions) -> tuple[str, ...]:
    return options.missing if isinstance(options.missing, tuple) else ()


def _far_from_the_rest(
    values: FloatArray, series: IntArray, rows: IntArray, declared: BoolArray
) -> IntArray:
    """Those of the `rows` whose value is no plausible one of its series."""
    codes, owners = values[rows], series[rows]
    rest = ~(declared | np.isnan(values))
    rest[rows] = False
    others, theirs = values[rest], series[rest]
    low, high = pd.Series(others).groupby(theirs).agg(["min", "max"]).reindex(owners).to_numpy().T
    with np.errstate(over="ignore"):
        far = (codes < 0) & ((low >= 0) | (low - codes > np.maximum(high - low, -codes / 4)))
        far |= codes > 2 * np.maximum(high, -low)
    # 999 and -99 may well be amounts, so they must also recur among values that vary.
    if (doubtful := far & (codes >= -99)).any():
        own = np.isin(theirs, owners[doubtful])
        levels = pd.Series(others[own]).groupby(theirs[own]).nunique().reindex(owners).to_numpy()
        times = pd.Series(codes).groupby([owners, codes]).transform("size").to_numpy()
        far &= ~doubtful | ((levels >= _FEWEST_LEVELS) & ((times > 1) | (codes >= 9999)))
    # A series of nothing but a code that the others have is empty.
    return rows[far | (np.isnan(low) & (codes < 0) & np.isin(codes, codes[far]))]
