"""Numbers, however they are spelled."""

import re
import unicodedata
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import BoolArray, FloatArray
from fforma.io.table import PADDING, Column, as_text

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
_UNTIDY = r"[^0-9.,eE+-]|-$"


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
    elif column.cells.dtype.kind in "fiub":
        values = column.cells.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values = _from_objects(column, decimal)
    if (infinite := np.isinf(values)).any():
        raise column.error(
            int(infinite.argmax()), "is not a finite number. Correct it, or leave the cell empty."
        )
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
    if not (either := valid["."] | valid[","]).all():
        raise column.error(
            int(either.argmin()), "is not a number. Correct it, or leave the cell empty."
        )
    decimal = decimal or _decimal_mark(column, text, valid)
    if not valid[decimal].all():
        raise column.error(
            int(valid[decimal].argmin()),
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
    if doubtful.any():
        raise column.error(
            int(doubtful.argmax()),
            "may have a decimal mark or a thousands mark, and no other value settles it. "
            "Give the decimal mark with --decimal . or --decimal ,",
        )
    return usual
