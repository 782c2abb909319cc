"""A large, plain text file as pieces of a table, so that it need not fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.csv

from fforma.errors import InputError
from fforma.io.formats.decoding import to_utf8
from fforma.io.formats.delimited import read_delimited
from fforma.io.formats.tsf import is_tsf
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Table

_HEAD_BYTES = 2**22


@dataclass(frozen=True, eq=False)
class TextParts:
    """UTF-8 with a line per row. Reading any other file in pieces raises `pa.ArrowInvalid`.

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

    def batches(
        self, rows: int, columns: list[int] | None = None
    ) -> Iterator[tuple[int, pa.Table]]:
        """Pieces of about `rows` rows, each with the number of its first row in the whole."""
        names = self.schema.names
        size = max(rows * self.path.stat().st_size // self.rows, 2**16)
        start = 0
        with pa.OSFile(str(self.path)) as file:
            for batch in pyarrow.csv.open_csv(
                file,
                pyarrow.csv.ReadOptions(
                    column_names=names,
                    skip_rows=self.skipped,
                    block_size=min(size, _HEAD_BYTES),
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(delimiter=self.head.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=self.schema,
                    include_columns=[names[index] for index in columns or ()],
                ),
            ):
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
