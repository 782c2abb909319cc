"""The ids of series, and how a text file keeps a spreadsheet from running them as formulas."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fforma.arrays import IntArray
from fforma.errors import InputError
from fforma.io.table import PADDING, Column

# Text that already starts with apostrophes gets one more, so that the escape can be undone.
_RISKY = re.compile(r"'*\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"'*-[0-9]+(\.[0-9]+)?")


def read_ids(columns: Sequence[Column]) -> tuple[NDArray[Any], IntArray]:
    """The distinct ids in order, and each row's index into them.

    Several columns are joined by `/`. A `/` or `\\` within a part gets a backslash before it, so
    that different keys never give the same id.
    """
    parts = [distinct_labels(column) for column in columns]
    if (blank := np.all([codes < 0 for codes, _ in parts], axis=0)).any():
        problem = "the id is missing" + (", as the whole column is empty" if blank.all() else "")
        raise InputError(
            f"{columns[0].place(int(blank.argmax()))}: {problem}. Fill it in, or name "
            "the columns that identify a series with --id."
        )
    if len(parts) == 1:
        codes, labels = parts[0]
        return in_order(labels, codes)
    codes = combined(*(part for part, _ in parts))
    rows = np.empty(codes.max() + 1, dtype=np.int64)
    rows[codes] = np.arange(len(codes))
    texts = [
        np.array([*map(_escaped, labels), ""], dtype=object)[part[rows]] for part, labels in parts
    ]
    merged, joined = pd.factorize(
        np.array(["/".join(key) for key in zip(*texts, strict=True)], object)
    )
    return in_order(joined, merged[codes])


def distinct_labels(column: Column) -> tuple[IntArray, NDArray[Any]]:
    """Each row's index into the distinct labels, which is -1 for a blank, and those labels."""
    codes, distinct = column.distinct()
    if not column.typed_in:
        distinct = distinct.infer_objects() if distinct.inferred_type == "integer" else distinct
        return codes, distinct.to_numpy(None if distinct.dtype.kind in "iufb" else object)
    texts = map(label_text, distinct)
    texts = map(unescape_formula, texts) if column.is_text else texts
    typed = np.array([text or None for text in texts] + [None], dtype=object)
    merged, labels = pd.factorize(typed)
    return merged.astype(np.int32)[codes], labels


def label_text(cell: Any) -> str:
    """An id as it was typed into a file, without the padding around it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip(PADDING)


def combined(codes: IntArray, *others: IntArray) -> IntArray:
    """One code, from 0, for each distinct combination of codes. The `others` may be -1."""
    for other in others:
        codes = pd.factorize(codes.astype(np.int64) * (int(other.max()) + 2) + other + 1)[0]
    return codes


def in_order(labels: NDArray[Any], codes: IntArray) -> tuple[NDArray[Any], IntArray]:
    """Sort distinct labels, and renumber the codes that point to them."""
    order = id_order(labels)
    ranks = np.empty(len(order), dtype=np.int32)
    ranks[order] = np.arange(len(order))
    return labels[order], ranks[codes]


def id_order(labels: NDArray[Any]) -> IntArray:
    """Ids of digits alone go by their value, so that a file and its frame have the same order."""
    if labels.dtype != object:
        return np.argsort(labels, kind="stable")
    keys = labels.tolist()
    if all(isinstance(key, str) and key.isascii() and key.isdigit() for key in keys):
        keys = [(len(key.lstrip("0")), key.lstrip("0"), key) for key in keys]
    try:
        order = sorted(range(len(keys)), key=keys.__getitem__)
    except TypeError:
        order = sorted(range(len(keys)), key=lambda i: (type(keys[i]).__name__, str(keys[i])))
    return np.array(order, dtype=np.int64)


def as_ids(labels: Sequence[Any]) -> NDArray[Any]:
    """Column names or a dict's keys as an array of ids."""
    index = pd.Index(list(labels), tupleize_cols=False)
    return index.to_numpy(None if index.dtype.kind in "iu" else object)


def look_alikes(ids: NDArray[Any]) -> tuple[str, str] | None:
    """Two ids that differ only in letter case, Unicode form or a final full stop, if any do."""
    seen: dict[str, str] = {}
    for name in map(str, ids):
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if seen.setdefault(plain, name) != name:
            return seen[plain], name
    return None


def join_parts(parts: Sequence[Any]) -> str:
    """One id for a key of several parts."""
    return "/".join(map(_escaped, parts))


def split_id(joined: str) -> tuple[str, ...]:
    """The inverse of `join_parts`."""
    parts = re.findall(r"((?:[^/\\]|\\.)*)/", joined + "/", re.DOTALL)
    return tuple(re.sub(r"\\(.)", r"\1", part) for part in parts)


def _escaped(part: Any) -> str:
    return str(part).replace("\\", "\\\\").replace("/", "\\/")


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _is_risky(text) else text


def unescape_formula(text: str) -> str:
    """The inverse of `escape_formula`."""
    return text[1:] if text.startswith("'") and _is_risky(text) else text


def _is_risky(text: str) -> bool:
    return bool(_RISKY.match(text)) and not _NEGATIVE_NUMBER.fullmatch(text)
