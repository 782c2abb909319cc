"""CSV and its relatives, as a table of strings."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.csv

from fforma.data.limits import MAX_COLUMNS, check_table_size
from fforma.errors import InputError
from fforma.io.cells.ids import unescape_formula
from fforma.io.cells.kinds import TOTAL, kind_of_cell
from fforma.io.formats.content import to_utf8
from fforma.io.formats.tsf import is_tsf
from fforma.io.layout.header import ADVICE_ROWS, SAMPLE_ROWS, find_header, header_advice
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Table, advised

_SEPARATORS = "\t;,|"
_RARE_SEPARATORS = "~^#!:"
_ADVICE_BYTES = 2**18
_NO_SEPARATOR = "\x1f"
_DECLARED_SEPARATOR = re.compile(rb'"?sep=([\t -~])"?[ \t]*\n', re.IGNORECASE)
_LONGEST_LINE = 2**24
_CELLS_PER_BATCH = 500_000
_END = "\0"  # No decoded text holds it.

_HEAD_BYTES = 2**22


def read_delimited(content: bytes, source: str, options: ReadOptions, notes: ReadNotes) -> Table:
    """Split UTF-8 text with `\\n` line ends into named columns."""
    declared = _DECLARED_SEPARATOR.match(content)
    lines = _first_lines(content, source, SAMPLE_ROWS + (options.header_row or 0))
    from_header = lines[max((options.header_row or 0) - 1, 0) :]
    separator = options.separator or (declared[1].decode() if declared else _sniff(from_header))
    check_table_size(0, max((line.count(separator) for line in lines), default=0) + 1, source)
    if declared:
        lines[0] = "\n"

    sample = list(_records(iter(lines), separator, source, 0, whole=False))
    rows = [row for _, row in sample]
    header = find_header(rows, source, options.header_row, notes)
    advice = partial(_advice, content[:_ADVICE_BYTES], separator, header.row, options)
    if header.body >= len(sample):
        raise InputError(f"{source} has column names but no rows of data. {advice()}".strip())
    skipped = sample[header.body][0] - 1
    start = 0
    for _ in range(skipped):
        start = content.index(b"\n", start) + 1
    line_count = content.count(b"\n", start) + (not content.endswith(b"\n"))
    width = max(map(len, rows[header.body :])) if header.row is None else len(rows[header.row])
    check_table_size(line_count, width, source)

    plain = separator != " " and not any(f'{separator} "' in line for line in lines)
    data = _parse_plain(content, start, separator, width) if plain else None
    line_of: range | array[int] = range(skipped + 1, skipped + 1 + line_count)
    if data is None or len(data) != line_count:
        with advised(advice):
            data, line_of = _parse_any(content, start, separator, width, source, skipped)
    return Table(
        source,
        [unescape_formula(str(name)) for name in header.names(rows, width)],
        data,
        lambda row: f"{source}, line {line_of[row]}",
        typed_in=True,
        separator=separator,
        has_header=header.row is not None,
        preamble=header.preamble(rows),
        advice=advice,
    )


def _advice(top: bytes, separator: str, header: int | None, options: ReadOptions) -> str:
    """The flag that would divide the file better, if there is one."""
    lines = top.decode(errors="ignore").split("\n")[:ADVICE_ROWS]
    if options.encoding and len(lines) == 1:
        return f"If it is not {options.encoding} text, leave out --encoding."
    last = lines[-40:]
    later = _later_lines(last)
    # Colons divide any time of day, so the rare ones count only where nothing else gives values.
    marks = [separator, _sniff(last)]
    marks += [] if any(_count_values(later, mark) for mark in marks) else _RARE_SEPARATORS
    best = max(marks, key=partial(_count_values, later))
    if best not in (separator, _NO_SEPARATOR) and (options.separator or best in _RARE_SEPARATORS):
        name = "tab" if best == "\t" else repr(best)
        return f"If {best!r} divides the cells, give --separator {name}."
    return header_advice([_split(line[:400], best) for line in lines], header)


def _first_lines(content: bytes, source: str, count: int) -> list[str]:
    stream, lines = io.BytesIO(content), list[str]()
    while len(lines) < count and (line := stream.readline(_LONGEST_LINE)):
        if len(line) == _LONGEST_LINE:
            raise InputError(
                f"{source}, line {len(lines) + 1} is longer than {_LONGEST_LINE // 2**20} MB. "
                f"A table may have {MAX_COLUMNS:,} columns; use the long form for more."
            )
        lines.append(line.decode())
    return lines


def _sniff(lines: list[str]) -> str:
    """The separator that yields the most numbers and dates, and divides the header too."""
    filled = [line[:400].strip() for line in lines if line.strip()]
    later = _later_lines(lines)
    values = partial(_count_values, later)

    def divides(separator: str) -> bool:
        return sum(len(_split(line, separator)) > 1 for line in later) * 2 >= max(len(later), 1)

    # One column of numbers with decimal commas, under a name.
    one_column = len(filled) > 1 and "," not in filled[0] and kind_of_cell(filled[0]) == "text"
    if one_column and all(kind_of_cell(line) in ("number", "empty") for line in filled[1:]):
        return _NO_SEPARATOR
    if candidates := [separator for separator in _SEPARATORS if divides(separator)]:
        return max(candidates, key=values)
    if divides(" ") and values(" ") > values(_NO_SEPARATOR):
        return " "
    return max(_SEPARATORS, key=lambda mark: ("".join(filled).count(mark), mark == ","))


def _later_lines(lines: list[str]) -> list[str]:
    filled = [line[:400].strip() for line in lines if line.strip()]
    return filled[len(filled) // 2 :][:20]


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _count_values(lines: list[str], separator: str) -> int:
    cells = (cell for line in lines for cell in _split(line, separator))
    return sum(kind_of_cell(cell) in ("number", "date") for cell in cells)


def _records(
    lines: Iterator[str], separator: str, source: str, skipped: int, whole: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line that it starts on. `whole` is False for a sample, which may be cut."""

    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = skipped + 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if whole and row and row[-1].endswith(_END):
                raise csv.Error
            yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, line {line}: a quotation mark is never closed, or a cell is far too long."
        ) from None


def _parse_plain(content: bytes, start: int, separator: str, width: int) -> pa.Table | None:
    """The quick way, for rows that all have `width` cells."""
    if content.count(b'"', content.rfind(b"\n", 0, len(content) - 1) + 1) % 2:
        return None
    rows = pa.BufferReader(pa.py_buffer(content)[start:])
    try:
        return pyarrow.csv.read_csv(rows, *_arrow_options(separator, width, _LONGEST_LINE))
    except pa.ArrowInvalid:
        return None


def _arrow_options(
    separator: Any, width: int, block: int, skipped: int = 0, columns: Iterable[int] = ()
) -> tuple[Any, Any, Any]:
    """Have Arrow read every cell as text, into columns that are named by their numbers."""
    names = [str(index) for index in range(width)]
    types, wanted = dict.fromkeys(names, pa.string()), [*map(str, columns)]
    return (
        pyarrow.csv.ReadOptions(
            column_names=names, skip_rows=skipped, block_size=block, use_threads=False
        ),
        pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=types, include_columns=wanted),
    )


def _parse_any(
    content: bytes, start: int, separator: str, width: int, source: str, skipped: int
) -> tuple[pa.Table, "array[int]"]:
    """Short rows, line breaks within cells and padded quotes, with the line of each row."""
    stream = io.BytesIO(content)
    stream.seek(start)
    records = _records(map(bytes.decode, stream), separator, source, skipped)
    names = [str(index) for index in range(width)]
    batches, lines = [], array("q")
    while True:
        cells: list[str] = []
        for line, row in islice(records, max(_CELLS_PER_BATCH // width, 200)):
            if len(row) != width:
                row = _fitted(row, width, f"{source}, line {line}")
            cells += row
            lines.append(line)
        columns = [pa.array(cells[index::width], pa.string()) for index in range(width)]
        batches.append(pa.table(columns, names))
        if not cells:
            return pa.concat_tables(batches), lines


def _fitted(row: list[str], width: int, place: str) -> list[str]:
    if "".join(row[width:]).strip():
        # Google Analytics puts the label of its total after the last column.
        if "" in row[:width] and TOTAL.match(row[width]):
            return [cell or row[width] for cell in row[:width]]
        # A sentence below the table may hold the separator.
        if all(kind_of_cell(cell) in ("text", "empty") for cell in row[:width]):
            return [*row[: width - 1], " ".join(row[width - 1 :])]
        raise InputError(
            f"{place} has {len(row)} cells, but the table has {width} columns. Put quotes around "
            "cells that contain the separator."
        )
    return row[:width] + [""] * (width - len(row))


@dataclass(frozen=True, eq=False)
class TextParts:
    """A large text file, to be read in pieces so that it need not fit in memory.

    It must be UTF-8 with a line per row. Reading any other raises `pa.ArrowInvalid`.

    Attributes
    ----------
    head
        The first rows.
    skipped, rows
        The lines above the data, and an estimate of the rows.
    """

    path: Path
    head: Table
    skipped: int
    rows: int

    @classmethod
    def open(cls, path: Path, name: str, options: ReadOptions) -> Self | None:
        """None unless the top of the file is plain enough to be read without any remark."""
        with path.open("rb") as file:
            raw = file.read(_HEAD_BYTES).rpartition(b"\n")[0] + b"\n"
        if options.encoding or b"\0" in raw or name.lower().endswith(".json") or is_tsf(raw, name):
            return None
        notes = ReadNotes(silent=True)
        try:
            text = to_utf8(raw, name, None, notes)
            head = read_delimited(text, name, options, notes)
        except InputError:
            return None
        skipped = text.count(b"\n") - len(head)
        plain = head.separator != " " and f'{head.separator} "'.encode() not in text
        if notes.notes or not plain or not head.row_place(0).endswith(f"line {skipped + 1}"):
            return None
        return cls(path, head, skipped, len(head) * path.stat().st_size // len(raw))

    @property
    def source(self) -> str:
        return self.head.source

    @property
    def schema(self) -> pa.Schema:
        return self.head.data.schema

    def sample(self, rows: int) -> Table:
        return self.head

    def batches(self, rows: int, columns: Sequence[int] = ()) -> Iterator[tuple[int, pa.Table]]:
        """Pieces of about `rows` rows, each with the number of its first row in the whole."""
        block = min(max(rows * self.path.stat().st_size // self.rows, 2**16), _HEAD_BYTES)
        options = _arrow_options(
            self.head.separator, len(self.schema), block, self.skipped, columns
        )
        start = 0
        with pa.OSFile(str(self.path)) as file:
            for batch in pyarrow.csv.open_csv(file, *options):
                yield start, pa.Table.from_batches([batch])
                start += len(batch)

    def table(self, data: pa.Table, rows: Any) -> Table:
        """Some rows as a table; `rows` are their numbers in the whole."""
        return replace(
            self.head,
            names=[self.head.names[int(name)] for name in data.schema.names],
            data=data,
            row_place=lambda row: f"{self.source}, line {rows[row] + self.skipped + 1}",
        )
