"""The output formats. Each turns frames into the bytes of one open file.

An encoder's `write` appends rows, and its `close` finishes the format and leaves the file open.
"""

import csv
import datetime
import gzip
import json
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd

from fforma.errors import InputError
from fforma.io.cells.ids import escape_formula

_SHEET_ROWS = 1_048_576
_LARGEST_INTEGER = 10**15  # That a sheet holds exactly.
_FIRST_SHEET_DATE = "1900-03-01"


class _Delimited:
    def __init__(self, file: IO[bytes], separator: str, packed: bool = False) -> None:
        self._packer = gzip.GzipFile("", "wb", 6, file, mtime=0) if packed else None
        self._file = self._packer or file
        self._separator = separator
        self._started = False

    def write(self, frame: pd.DataFrame) -> None:
        names = [escape_formula(str(name)) for name in frame.columns]
        safe = _map_columns(frame, _without_formulas)
        render = partial(
            safe.to_csv,
            sep=self._separator,
            index=False,
            header=False if self._started else names,
            lineterminator="\n",
        )
        if "\r" in (text := render()):  # Unquoted, it would start a row of its own.
            text = render(quoting=csv.QUOTE_NONNUMERIC)
        self._file.write(text.encode(errors="backslashreplace"))
        self._started = True

    def close(self) -> None:
        if self._packer:
            self._packer.close()


class _Json:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lead = b"\n"
        file.write(b"[")

    def write(self, frame: pd.DataFrame) -> None:
        # pandas' own writer rounds to 15 decimals, which erases small values.
        names = [str(name) for name in frame.columns]
        for row in _plain_rows(_map_columns(frame, _times_as_text)):
            record = json.dumps(dict(zip(names, row, strict=True)), default=str)
            self._file.write(self._lead + record.encode())
            self._lead = b",\n"

    def close(self) -> None:
        self._file.write(b"\n]\n")


class _Parquet:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._writer: Any = None

    def write(self, frame: pd.DataFrame) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        table = pa.Table.from_pandas(_map_columns(frame, _of_one_type), preserve_index=False)
        if self._writer is None:
            self._writer = pq.ParquetWriter(self._file, table.schema)
        self._writer.write_table(table.cast(self._writer.schema))

    def close(self) -> None:
        if self._writer is None:
            self.write(pd.DataFrame())
        self._writer.close()


class _Detachable:
    """A file that can be cut off from its writer.

    When xlsxwriter fails, it leaves its ZIP archive open. Python then closes that at some later
    time, and would print a traceback on finding the file full or closed.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.file: IO[bytes] | None = file
        self._position = 0

    def write(self, content: bytes) -> int:
        self._position += len(content)
        return len(content) if self.file is None else self.file.write(content)

    def seek(self, position: int) -> int:
        self._position = position
        return position if self.file is None else self.file.seek(position)

    def tell(self) -> int:
        return self._position

    def flush(self) -> None:
        if self.file is not None:
            self.file.flush()


class _Workbook:
    def __init__(self, file: IO[bytes]) -> None:
        import xlsxwriter

        self._file = _Detachable(file)
        self._scratch = tempfile.TemporaryDirectory(prefix="fforma-", ignore_cleanup_errors=True)
        options = {"constant_memory": True, "use_zip64": True, "tmpdir": self._scratch.name}
        self._book = xlsxwriter.Workbook(self._file, options)
        self._sheet = self._book.add_worksheet()
        self._date = self._book.add_format({"num_format": "yyyy-mm-dd"})
        self._moment = self._book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        self._row = 0

    def write(self, frame: pd.DataFrame) -> None:
        check_sheet_rows(max(self._row - 1, 0) + len(frame))
        if self._row == 0:
            self._sheet.set_column(0, max(frame.shape[1] - 1, 0), 19)
            self._sheet.freeze_panes(1, 0)
            self._append([str(name) for name in frame.columns])
        for row in _plain_rows(_map_columns(frame, _fit_for_sheet)):
            self._append(row)

    def close(self) -> None:
        from xlsxwriter.exceptions import FileCreateError

        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        finally:
            self._file.file = None
            for part in self._sheet.row_data_fh, self._sheet.fh:
                with suppress(OSError, AttributeError):
                    part.close()
            self._scratch.cleanup()

    def _append(self, row: Any) -> None:
        for column, cell in enumerate(row):
            if isinstance(cell, datetime.date):
                style = self._moment if isinstance(cell, datetime.datetime) else self._date
                self._sheet.write_datetime(self._row, column, cell, style)
            elif isinstance(cell, float) or (type(cell) is int and abs(cell) < _LARGEST_INTEGER):
                self._sheet.write_number(self._row, column, cell)
            elif cell is not None:
                self._sheet.write_string(self._row, column, str(cell))
        self._row += 1


ENCODERS: dict[str, Callable[[IO[bytes]], _Delimited | _Json | _Parquet | _Workbook]] = {
    ".csv": partial(_Delimited, separator=","),
    ".tsv": partial(_Delimited, separator="\t"),
    ".csv.gz": partial(_Delimited, separator=",", packed=True),
    ".tsv.gz": partial(_Delimited, separator="\t", packed=True),
    ".parquet": _Parquet,
    ".xlsx": _Workbook,
    ".json": _Json,
}


def check_sheet_rows(rows: int) -> None:
    """Refuse more rows than an Excel sheet holds below its header."""
    if rows >= _SHEET_ROWS:
        raise InputError(
            f"An Excel sheet holds {_SHEET_ROWS - 1:,} rows, and the output has at least "
            f"{rows:,}. Write it to a .csv or .parquet file."
        )


def _map_columns(frame: pd.DataFrame, convert: Callable[[pd.Series], pd.Series]) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    return pd.DataFrame({name: convert(column) for name, column in frame.items()})


def _plain_rows(frame: pd.DataFrame) -> Any:
    """Rows of Python values, with None for whatever is missing or infinite."""
    known = frame.notna() & ~frame.isin([np.inf, -np.inf])
    return frame.astype(object).where(known, None).itertuples(index=False, name=None)


def _without_formulas(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    escaped = {text: escape_formula(text) for text in column.unique() if isinstance(text, str)}
    changes = {text: safe for text, safe in escaped.items() if safe != text}
    return column.astype(object).map(lambda cell: changes.get(cell, cell)) if changes else column


def _times_as_text(column: pd.Series) -> pd.Series:
    is_time = column.dtype.kind in "Mm" or isinstance(column.dtype, pd.PeriodDtype)
    return column.astype(str).where(column.notna()) if is_time else column


def _of_one_type(column: pd.Series) -> pd.Series:
    mixed = column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed")
    return column.astype(str) if mixed else column


def _fit_for_sheet(column: pd.Series) -> pd.Series:
    """Excel knows no time zones, periods or dates before 1900: those are written as text."""
    if column.dtype == object and pd.api.types.infer_dtype(column) == "date":
        return column.astype(str) if str(column.min()) < _FIRST_SHEET_DATE else column
    is_naive = column.dtype.kind == "M" and column.dt.tz is None
    if not is_naive or column.min() < pd.Timestamp(_FIRST_SHEET_DATE):
        return _times_as_text(column)
    return column.dt.date if (column == column.dt.normalize()).all() else column
