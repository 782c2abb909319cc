"""Split a long table into batches of whole series, in the order of their ids.

A series' rows may lie anywhere. A first pass over the id columns gives every series its batch. For
files, a second deals the rows out to a temporary file, so memory holds only one batch and the ids.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from fforma.arrays import IntArray
from fforma.data.calendars.calendar import groups
from fforma.errors import InputError
from fforma.io.cells.ids import as_ids, id_order, read_ids
from fforma.io.table import Table

_ROWS_PER_PIECE = 250_000
_ROWS_PER_BATCH = 2_000_000
_ROW_NUMBER = "\0row"

# Each call gives one batch, and may be repeated.
Batch = Callable[[], Table]
_Ids = tuple[Any, IntArray]


class Stored(Protocol):
    """A table on disk that can be read in pieces."""

    @property
    def source(self) -> str: ...

    @property
    def schema(self) -> pa.Schema: ...

    def sample(self, rows: int) -> Table:
        """About so many rows, to find the columns' roles by."""

    def batches(
        self, rows: int, columns: list[int] | None = None
    ) -> Iterator[tuple[int, pa.Table]]:
        """Pieces of about `rows` rows, each with the number of its first row in the whole."""

    def table(self, data: pa.Table, rows: Any) -> Table:
        """Some rows as a table; `rows` are their numbers in the whole."""


@contextmanager
def split_by_series(
    whole: Stored | Table, ids: list[int], batch_series: int
) -> Iterator[list[Batch]]:
    """The batches of at most `batch_series` series, which the columns `ids` tell apart."""
    if isinstance(whole, Table):
        yield _split_in_memory(whole, ids, batch_series)
        return
    pieces = whole.batches(_ROWS_PER_PIECE, ids)
    batch_of = _assign_batches(
        (_ids_in(whole, piece, start) for start, piece in pieces), batch_series
    )
    with tempfile.TemporaryDirectory(prefix="fforma-") as scratch:
        spill = str(Path(scratch) / "rows.arrow")
        pieces_of = _deal_out(whole, ids, batch_of, spill)
        with pa.OSFile(spill) as file:
            reader = pa.ipc.open_file(file)

            def read(batch: int) -> Table:
                data = pa.Table.from_batches([reader.get_batch(at) for at in pieces_of[batch]])
                return whole.table(data.drop_columns(_ROW_NUMBER), data[_ROW_NUMBER].to_numpy())

            yield [partial(read, batch) for batch in sorted(pieces_of)]


def _split_in_memory(table: Table, ids: list[int], batch_series: int) -> list[Batch]:
    def pieces() -> Iterator[_Ids]:
        for start in range(0, len(table), _ROWS_PER_BATCH):
            piece = table.take(np.arange(start, min(start + _ROWS_PER_BATCH, len(table))))
            yield read_ids([piece.column(index) for index in ids])

    batch_of = _assign_batches(pieces(), batch_series)
    batches = np.concatenate([batch_of(found) for found in pieces()])

    def read(batch: int) -> Table:
        return table.take(np.flatnonzero(batches == batch))

    return [partial(read, batch) for batch in range(int(batches.max()) + 1)]


def _ids_in(whole: Stored, piece: pa.Table, start: int) -> _Ids:
    table = whole.table(piece, range(start, start + len(piece)))
    return read_ids([table.column(index) for index in range(piece.num_columns)])


def _assign_batches(pieces: Iterator[_Ids], batch_series: int) -> Callable[[_Ids], IntArray]:
    """The function from a piece's ids to the batch of each of its rows."""
    rows: Counter[Any] = Counter()
    for ids, series in pieces:
        rows.update(dict(zip(ids.tolist(), np.bincount(series).tolist(), strict=True)))
    ids = as_ids(list(rows))
    ids = ids[id_order(ids)]
    batch_of = np.empty(len(ids), dtype=np.int64)
    batch = series_in_batch = rows_in_batch = 0
    for index, name in enumerate(ids.tolist()):
        if series_in_batch == batch_series or rows_in_batch >= _ROWS_PER_BATCH:
            batch, series_in_batch, rows_in_batch = batch + 1, 0, 0
        batch_of[index] = batch
        series_in_batch += 1
        rows_in_batch += rows[name]
    batch_of = batch_of.astype(np.min_scalar_type(batch))  # A frame keeps one for every row.
    known = pd.Index(ids, dtype=ids.dtype)
    return lambda own: batch_of[known.get_indexer(pd.Index(own[0], dtype=own[0].dtype))][own[1]]


def _deal_out(
    whole: Stored, ids: list[int], batch_of: Callable[[_Ids], IntArray], spill: str
) -> dict[int, list[int]]:
    """Write the rows in pieces of one batch each, and return the pieces of every batch."""
    schema = whole.schema.append(pa.field(_ROW_NUMBER, pa.int64()))
    pieces_of: dict[int, list[int]] = defaultdict(list)
    written = 0
    try:
        with pa.OSFile(spill, "wb") as file, pa.ipc.new_file(file, schema) as writer:
            for start, piece in whole.batches(_ROWS_PER_PIECE):
                batches = batch_of(_ids_in(whole, piece.select(ids), start)).astype(np.int64)
                numbered = piece.append_column(_ROW_NUMBER, pa.array(start + np.arange(len(piece))))
                for (batch,), rows in groups(batches):
                    for record_batch in numbered.take(rows).to_batches():
                        writer.write_batch(record_batch)
                        pieces_of[batch].append(written)
                        written += 1
    except OSError as error:
        raise InputError(
            f"Cannot keep a temporary copy of {whole.source} ({error}). Free some space, or point "
            "TMPDIR to a larger disk."
        ) from error
    return pieces_of
