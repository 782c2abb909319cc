"""Parquet files, and folders of Parquet parts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fforma.arrays import IntArray, offsets_of
from fforma.data.limits import check_table_size, check_unpacked_size
from fforma.errors import InputError
from fforma.io.formats.frames import UNNAMED_INDEXES, arrow_frame, frame_table, plain_type
from fforma.io.table import Table
from fforma.messages import listed

PARQUET_MAGIC = b"PAR1"
_SUFFIXES = (".parquet", ".parq", ".pq")


@contextmanager
def _reading(name: Any) -> Iterator[None]:
    """Turn Arrow's many kinds of failure into one that names the file."""
    _register_pandas_types()
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{name} cannot be read as Parquet: {str(error).strip()}") from error


@cache
def _register_pandas_types() -> None:
    """Arrow reads periods as bare integers until pandas has handed it one."""
    pa.array(pd.array([], dtype="period[D]"))


def read_parquet(file: Any, name: str) -> Table:
    """Read one file, given as a path or as a buffer."""
    with _reading(name), pq.ParquetFile(file) as parquet:
        sizes = parquet.metadata
        check_table_size(sizes.num_rows, sizes.num_columns, name)
        row_groups = map(sizes.row_group, range(sizes.num_row_groups))
        check_unpacked_size(sum(group.total_byte_size for group in row_groups), name)
        frame = arrow_frame(parquet.read(use_threads=False))
    return frame_table(frame, name, lambda row: f"{name}, row {row + 1}")


@dataclass(frozen=True, eq=False)
class Parts:
    """The files of a folder as one long table. Folders named `key=value` add a column of text."""

    folder: Path
    files: list[Path]
    offsets: IntArray
    schema: pa.Schema
    source: str

    @classmethod
    def of_file(cls, file: Path, name: str) -> Self:
        with _reading(name), pq.ParquetFile(file) as parquet:
            offsets = np.array([0, parquet.metadata.num_rows])
            return cls(file.parent, [file], offsets, _plain_schema(parquet.schema_arrow, {}), name)

    @classmethod
    def find(cls, folder: Path) -> Self:
        files, counts, schema = [], [], None
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            hidden = any(part[0] in "._" for part in file.relative_to(folder).parts)
            if hidden or file.suffix.lower() not in _SUFFIXES:
                continue
            with _reading(file), pq.ParquetFile(file) as parquet:
                if parquet.metadata.num_rows:
                    own = _plain_schema(parquet.schema_arrow, _keys(folder, file))
                    schema = own if schema is None else _unified(schema, own, file, files[0])
                    files.append(file)
                    counts.append(parquet.metadata.num_rows)
        if schema is None:
            raise InputError(f"The folder {folder} holds no .parquet file with any rows.")
        return cls(folder, files, offsets_of(np.array(counts)), schema, str(folder))

    def batches(
        self, rows: int, columns: Sequence[int] = (), first_only: bool = False
    ) -> Iterator[tuple[int, pa.Table]]:
        """Pieces of at most `rows` rows, each with the number of its first row in the whole."""
        schema = pa.schema(map(self.schema.field, columns)) if columns else self.schema
        for file, start in zip(self.files, self.offsets.tolist(), strict=False):
            keys = _keys(self.folder, file)
            with _reading(file), pq.ParquetFile(file) as parquet:
                stored = [name for name in schema.names if name in parquet.schema_arrow.names]
                for batch in parquet.iter_batches(rows, columns=stored, use_threads=False):
                    arrays = [
                        batch[name] if name in stored else pa.repeat(keys[name], len(batch))
                        for name in schema.names
                    ]
                    yield start, pa.table(arrays, schema.names).cast(schema)
                    start += len(batch)
                    if first_only:
                        break

    def table(self, data: pa.Table, rows: Any) -> Table:
        """Some rows as a table; `rows` are their numbers in the whole."""

        def place(row: int) -> str:
            part = np.searchsorted(self.offsets, rows[row], "right") - 1
            file = self.files[part] if self.source == str(self.folder) else self.source
            return f"{file}, row {rows[row] - self.offsets[part] + 1}"

        with _reading(self.source):
            frame = arrow_frame(data)
        return frame_table(frame, self.source, place)

    def sample(self, rows: int) -> Table:
        """The top of every part."""
        tops = list(self.batches(max(rows // len(self.files), 100), first_only=True))
        numbers = np.concatenate([start + np.arange(len(piece)) for start, piece in tops])
        return self.table(pa.concat_tables(piece for _, piece in tops), numbers)

    def whole(self) -> Table:
        total = int(self.offsets[-1])
        check_table_size(total, len(self.schema), str(self.folder))
        data = pa.concat_tables(piece for _, piece in self.batches(2**20))
        return self.table(data, range(total))


def _keys(folder: Path, file: Path) -> dict[str, str]:
    pairs = (unquote(part).partition("=") for part in file.relative_to(folder).parts[:-1])
    return {key: value for key, equals, value in pairs if equals}


def _plain_schema(schema: pa.Schema, keys: dict[str, str]) -> pa.Schema:
    """Without dictionaries, which differ from part to part, or a stored row index."""
    fields = [
        pa.field(field.name, plain_type(field.type))
        for field in schema
        if not (field.name in UNNAMED_INDEXES and pa.types.is_integer(field.type))
    ]
    fields += [pa.field(key, pa.string()) for key in keys if key not in schema.names]
    return pa.schema(fields)


def _unified(schema: pa.Schema, other: pa.Schema, file: Path, first: Path) -> pa.Schema:
    if set(other.names) != set(schema.names):
        raise InputError(
            f"{file} has the columns {listed(other.names)}, but {first} has "
            f"{listed(schema.names)}. All parts must have the same columns."
        )
    try:
        return pa.unify_schemas([schema, other], promote_options="permissive")
    except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
        raise InputError(f"{file} has other column types than {first}: {error}") from error
