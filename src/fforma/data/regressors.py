"""Columns that are known ahead, such as promotions, prices and weather."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges

RegressorKind = Literal["number", "flag", "category"]
# The label of an empty cell in a column that only marks events.
NO_EVENT = "(blank)"
_FEWEST_BLANKS, _SHARE_OF_BLANKS = 3, 0.1


def is_often_blank(blanks: Any, points: Any) -> Any:
    """Whether so many blanks among so many past points are a regressor's habit, and no accident."""
    return (blanks >= _FEWEST_BLANKS) & (blanks >= _SHARE_OF_BLANKS * points)


@dataclass(frozen=True, eq=False)
class Regressors:
    """A table per series, laid end to end.

    Row 0 of a table belongs to its series' first point. The table is at least as long as the
    series, and runs on into the future as far as values are known.

    Attributes
    ----------
    names, kinds
        One per column. A `flag` is a number that lies between 0 and 1.
    labels
        For each category column its labels in order, to which its values point; else empty. They
        are those of the whole panel, so only labels, and not codes, can be compared across panels.
    values, offsets
        The table of series `i` is `values[offsets[i]:offsets[i + 1]]`, with NaN where missing.
    holiday_column
        The name of the column, if any, that is no regressor but says whose holidays a series has.
    """

    names: tuple[str, ...]
    kinds: tuple[RegressorKind, ...]
    labels: tuple[tuple[str, ...], ...]
    values: FloatArray
    offsets: IntArray
    holiday_column: str | None = None

    @cached_property
    def lengths(self) -> IntArray:
        return np.diff(self.offsets)

    @property
    def used(self) -> tuple[str, ...]:
        """`names` without the holiday column."""
        return tuple(name for name in self.names if name != self.holiday_column)

    def column_kinds(self) -> dict[str, str]:
        """What `ReadOptions.regressor_kinds` needs to read other data in the same way."""
        columns = zip(self.names, self.kinds, self.labels, strict=True)
        kinds = {name: "event" if NO_EVENT in labels else kind for name, kind, labels in columns}
        return {name: kinds[name] for name in self.used}

    def table(self, index: int) -> FloatArray:
        """One series' table, a column per name. Do not write to it."""
        return self.values[self.offsets[index] : self.offsets[index + 1]]

    def at(self, series: IntArray, positions: IntArray) -> FloatArray:
        """A row for each position in a series; NaN beyond what is known."""
        known = (positions >= 0) & (positions < self.lengths[series])
        rows = np.full((len(series), len(self.names)), np.nan)
        rows[known] = self.values[(self.offsets[series] + positions)[known]]
        return rows

    def take(self, indices: IntArray, starts: IntArray | int = 0) -> Self:
        """The tables of some of the series, each from row `starts[i]` on."""
        lengths = self.lengths[indices] - starts
        values = self.values[ranges(self.offsets[indices] + starts, lengths)]
        return replace(self, values=values, offsets=offsets_of(lengths))

    def resized(self, lengths: IntArray) -> Self:
        """Each table cut, or padded with NaN, to so many rows."""
        values = self.at(owners_of(lengths), ranges(0, lengths))
        return replace(self, values=values, offsets=offsets_of(lengths))

    def select(self, names: Sequence[str]) -> Self:
        """Some of the columns, in the given order."""
        columns = [self.names.index(name) for name in names]
        return replace(
            self,
            names=tuple(names),
            kinds=tuple(self.kinds[column] for column in columns),
            labels=tuple(self.labels[column] for column in columns),
            values=self.values[:, columns],
            holiday_column=self.holiday_column if self.holiday_column in names else None,
        )

    def holiday_codes(self) -> list[str | None] | None:
        """Each series' last label in the holiday column; None if there is no such column."""
        if self.holiday_column is None:
            return None
        column = self.names.index(self.holiday_column)
        codes = self.values[:, column]
        filled = np.where(np.isnan(codes), -1, np.arange(len(codes)))
        lasts = np.maximum.reduceat(filled, self.offsets[:-1])
        return [None if row < 0 else self.labels[column][int(codes[row])] for row in lasts]

    def fingerprint(self) -> str:
        """A hash of everything in the tables."""
        described = self.names, self.kinds, self.labels, self.holiday_column
        digest = hashlib.sha256(repr(described).encode())
        digest.update(self.offsets.astype("<i8").tobytes())
        digest.update(np.where(np.isnan(self.values), np.nan, self.values).astype("<f8").tobytes())
        return digest.hexdigest()[:16]
