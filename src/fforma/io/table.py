"""A table as it was found, with the place of every cell for messages."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fforma.arrays import BoolArray, IntArray
from fforma.errors import InputError
from fforma.messages import quoted

Place = Callable[[int], str]
PADDING = " \t\r\n\0\u00a0\u200b\u202f\u3000\ufeff"
# The day, counted from 1970, that a spreadsheet numbers 0.
EPOCH_1900, EPOCH_1904 = -25_569, -24_107


@dataclass(frozen=True, eq=False)
class Column:
    """Cells: Arrow strings from a text file, and otherwise a pandas Series of any type.

    `typed_in` marks text files and workbooks, whose types say nothing of what the user wants back.
    """

    name: Hashable
    cells: Any
    place: Place
    typed_in: bool = False
    separator: str | None = None
    serial_epoch: int = EPOCH_1900

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_text(self) -> bool:
        return not isinstance(self.cells, pd.Series)

    @property
    def is_numeric(self) -> bool:
        return not self.is_text and self.cells.dtype.kind in "fiub"

    @property
    def may_hold_text(self) -> bool:
        return self.is_text or self.cells.dtype.kind == "O"

    def at(self, rows: Any) -> list[Any]:
        """Some cells as Python values."""
        rows = np.asarray(rows, dtype=np.int64)
        if self.is_text:
            return [self.cells[row].as_py() for row in rows.tolist()]
        return self.cells.iloc[rows].tolist()

    def blanks(self) -> BoolArray:
        if self.is_text:
            return pc.equal(pc.utf8_trim(self.cells, PADDING), "").to_numpy()
        return self.cells.isna().to_numpy()

    def distinct(self) -> tuple[IntArray, pd.Index]:
        """The distinct cells, and each row's index into them, which is -1 for a null."""
        if self.is_text:
            found = pc.unique(self.cells)
            codes = pc.index_in(self.cells, found).to_numpy()
            return codes, pd.Index(found.to_numpy(zero_copy_only=False), dtype=object)
        try:
            codes, found = pd.factorize(self.cells)
        except (TypeError, NotImplementedError):
            raise self.error(0, "is not a single value.") from None
        if isinstance(found, pd.CategoricalIndex):
            found = found.categories[found.codes]
        return codes, found

    def error(self, row: int, problem: str) -> InputError:
        """The error about one cell. `problem` continues a sentence that starts with its value."""
        cell = self.at([row])[0]
        return InputError(f"{self.place(row)}: {quoted(cell)} {problem}")

    def refuse(self, bad: BoolArray, problem: str) -> None:
        """Raise the `error` about the first of the `bad` cells, if there is one."""
        if bad.any():
            raise self.error(int(bad.argmax()), problem)


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns: an Arrow table of strings from a text file, and otherwise a pandas frame.

    `preamble` is the text above the data. `advice` gives the end of any error about its contents.
    """

    source: str
    names: list[Hashable]
    data: Any
    row_place: Place
    typed_in: bool = False
    separator: str | None = None
    has_header: bool = True
    hint: str | None = None
    serial_epoch: int = EPOCH_1900
    preamble: str = ""
    advice: Callable[[], str] = str

    def __len__(self) -> int:
        return len(self.data)

    @property
    def is_text(self) -> bool:
        return not isinstance(self.data, pd.DataFrame)

    def column(self, index: int) -> Column:
        cells = self.data.column(index) if self.is_text else self.data.iloc[:, index]
        name, row_place = self.names[index], self.row_place
        return self._column(name, cells, lambda row: f"{row_place(row)}, column {quoted(name)}")

    def stacked(self, indices: Sequence[int]) -> tuple[Column, IntArray, IntArray]:
        """The filled cells of several columns as one, with the row and the column of each."""
        if self.is_text:
            columns = [self.data.column(index) for index in indices]
            filled = [np.flatnonzero(pc.binary_length(column).to_numpy()) for column in columns]
            parts = [column.take(rows) for column, rows in zip(columns, filled, strict=True)]
            cells = pa.chunked_array([c for part in parts for c in part.chunks], pa.string())
            cells = pa.chunked_array([cells.combine_chunks()], pa.string())
            rows = np.concatenate(filled)
            owners = np.repeat(np.arange(len(indices)), [len(part) for part in filled])
        else:
            block = self.data.iloc[:, list(indices)]
            numeric = all(dtype.kind in "fiub" for dtype in set(block.dtypes))
            matrix = block.to_numpy(float, na_value=np.nan) if numeric else block.to_numpy(object)
            owners, rows = np.nonzero(pd.notna(matrix.T))
            cells = pd.Series(matrix[rows, owners], dtype=matrix.dtype)
        names, row_place = [self.names[index] for index in indices], self.row_place

        def place(cell: int) -> str:
            return f"{row_place(rows[cell])}, column {quoted(names[owners[cell]])}"

        return self._column(None, cells, place), rows, owners

    def head(self, rows: int) -> Self:
        return replace(self, data=self.data[:rows] if self.is_text else self.data.iloc[:rows])

    def take(self, rows: IntArray) -> Self:
        """Some rows, which must be distinct and rising."""
        if not len(rows) or rows[-1] == len(rows) - 1:
            return self.head(len(rows))
        if rows[-1] - rows[0] == len(rows) - 1:
            span = slice(int(rows[0]), int(rows[-1]) + 1)
            data = self.data[span] if self.is_text else self.data.iloc[span]
        else:
            data = self.data.take(rows) if self.is_text else self.data.iloc[rows]
        return replace(self, data=data, row_place=lambda row: self.row_place(rows[row]))

    def with_rows_of(self, index: int, rows: IntArray) -> Self:
        """The table in which one column has the cells of other rows."""
        return self.with_cells(index, self.column(index).cells.take(rows))

    def with_cells(self, index: int, cells: Any) -> Self:
        if self.is_text:
            return replace(self, data=self.data.set_column(index, self.data.field(index), cells))
        data = self.data.copy()
        data.isetitem(index, cells.to_numpy())
        return replace(self, data=data)

    def blank_rows(self) -> BoolArray:
        blank = np.ones(len(self), dtype=bool)
        for index in range(len(self.names)):
            blank &= self.column(index).blanks()
            if not blank.any():
                break
        return blank

    def _column(self, name: Hashable, cells: Any, place: Place) -> Column:
        return Column(name, cells, place, self.typed_in, self.separator, self.serial_epoch)


@contextmanager
def advised(advice: Callable[[], str]) -> Iterator[None]:
    """End any error with what else the user could try, if there is anything."""
    try:
        yield
    except InputError as error:
        if not (text := advice()):
            raise
        raise InputError(f"{error} {text}") from None


def as_text(values: Any) -> pa.ChunkedArray:
    """Python values as Arrow strings."""
    texts = [str(value).encode(errors="replace") for value in values]
    return pa.chunked_array([pa.array(texts, pa.string())])
