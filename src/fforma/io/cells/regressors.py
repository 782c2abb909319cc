"""A column that is known ahead: numbers, flags or categories."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray
from fforma.data.regressors import NO_EVENT, RegressorKind
from fforma.io.cells.ids import label_text
from fforma.io.cells.kinds import kind_of_cell, kind_of_column, plain_name
from fforma.io.cells.numbers import are_measures, read_numbers, read_values
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column

# A file has the code 3 as 3.0 if its column was once one of floats.
_ZERO_DECIMALS = re.compile(r"^(-?[0-9]+)\.0$")
_FLAG_WORDS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "ja", "wahr", "1"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "off", "nein", "falsch", "0"), 0.0),
}
_MOST_CELLS_EXAMINED = 1000
_MOST_SIZES = 10


@dataclass(frozen=True, eq=False)
class RegressorColumn:
    """One value per row, NaN where it is missing. Those of a category point into `labels`."""

    name: str
    kind: RegressorKind
    labels: tuple[str, ...]
    values: FloatArray

    @property
    def read_as(self) -> str:
        """The kind with which `read_regressor` reads another column like this one."""
        return "event" if NO_EVENT in self.labels else self.kind

    def relabelled(self, labels: tuple[str, ...]) -> Self:
        """The same column, pointing into a wider choice of labels."""
        if labels == self.labels:
            return self
        codes = np.append(pd.Index(labels).get_indexer(pd.Index(self.labels)), np.nan)
        return replace(
            self, labels=labels, values=codes[np.nan_to_num(self.values, nan=-1).astype(int)]
        )


def read_regressor(column: Column, options: ReadOptions, kind: str | None) -> RegressorColumn:
    """Read a column as one of `REGRESSOR_KINDS`, or else by what it holds."""
    if kind_of_column(column) == "date":
        problem = "is a date, but a regressor holds numbers, flags or categories."
        column.refuse(~column.blanks(), problem)
    if kind in ("category", "event"):
        return read_category(column, marks_events=kind == "event")
    if (values := _as_flag_words(column)) is None:
        has_units = _holds_measures(column, kind)
        if kind is None and not has_units and _holds_categories(column):
            return read_category(column, marks_events=column.blanks().mean() > 0.5)
        if has_units or options.missing:
            series = np.zeros(len(column), dtype=np.int64)
            values = read_values(column, series, options, ReadNotes(silent=True))
        else:
            values = read_numbers(column, options.decimal)
    known = values[~np.isnan(values)]
    if kind is None and 0 < 2 * len(known) < len(values) and (known == 1).all():
        return read_category(column, marks_events=True)
    is_flag = kind != "number" and ((known == 0) | (known == 1)).all()
    return RegressorColumn(str(column.name), "flag" if is_flag else "number", (), values)


def stated_kind(options: ReadOptions, name: Hashable) -> str | None:
    """A column's entry in `regressor_kinds`, in any letter case."""
    kinds = options.regressor_kinds or {}
    alike = (kind for other, kind in kinds.items() if plain_name(other) == plain_name(name))
    return kinds.get(str(name)) or next(alike, None)


def read_category(column: Column, marks_events: bool = False) -> RegressorColumn:
    """Read labels. In a column that `marks_events`, an empty cell is a label too."""
    codes, distinct = column.distinct()
    texts = [_ZERO_DECIMALS.sub(r"\1", label_text(cell)) for cell in distinct] + [""]
    texts = [text or (NO_EVENT if marks_events else "") for text in texts]
    labels = tuple(sorted(set(texts) - {""}))
    numbers = pd.Index(labels, dtype=object).get_indexer(pd.Index(texts))
    values = np.where(numbers < 0, np.nan, numbers)[codes]
    return RegressorColumn(str(column.name), "category", labels, values)


def _as_flag_words(column: Column) -> FloatArray | None:
    if column.is_numeric:
        return None
    codes, distinct = column.distinct()
    values = []
    for cell in distinct:
        word = label_text(cell).lower()
        if word not in _FLAG_WORDS and kind_of_cell(cell) != "empty":
            return None
        values.append(_FLAG_WORDS.get(word, np.nan))
    return np.array([*values, np.nan])[codes]


def _holds_measures(column: Column, kind: str | None) -> bool:
    """Numbers with a unit or a status. A few sizes such as `330 ml` are categories."""
    if column.is_numeric or (not column.is_text and column.cells.dtype == "category"):
        return False
    cells = column.distinct()[1][:_MOST_CELLS_EXAMINED].tolist()
    return (kind is not None or len(cells) > _MOST_SIZES) and are_measures(cells, share=1)


def _holds_categories(column: Column) -> bool:
    """Labels such as `0, a, b`; but a word among many numbers is a mistake."""
    if column.is_numeric:
        return False
    dtype = None if column.is_text else column.cells.dtype
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "iuf":
        return True
    kinds = [kind_of_cell(cell) for cell in column.distinct()[1][:_MOST_CELLS_EXAMINED]]
    return kinds.count("text") >= max(kinds.count("number"), 1)
