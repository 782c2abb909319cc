"""Read a folder of Parquet parts a few thousand series at a time.

A series' rows may lie in any parts. A first pass over the id columns gives every series its batch,
and a second deals the rows out to a temporary file. The batches are read from there twice: to find
where the whole ends, and to hand them on. Memory holds only one batch and the ids.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fforma.arrays import IntArray
from fforma.data.calendars.calendar import groups
from fforma.errors import InputError
from fforma.io.actuals import spelled_like
from fforma.io.cells.ids import as_ids, id_order, read_ids
from fforma.io.extent import Extent
from fforma.io.formats.parquet import Parts
from fforma.io.layout_plan import make_plan
from fforma.io.layouts import observe, regressors_note
from fforma.io.observations import Observations
from fforma.io.options import ReadOptions
from fforma.io.read_notes import ReadNotes

_ROWS_PER_PIECE = 250_000
_ROWS_PER_BATCH = 2_000_000
_ROWS_TO_DETECT_COLUMNS = 500_000
_ROW_NUMBER = "\0row"


def observe_in_batches(
    folder: Path,
    options: ReadOptions,
    batch_series: int,
    notes: ReadNotes,
    planned: frozenset[str] = frozenset(),
) -> Iterator[tuple[Observations, Extent | None]]:
    """Whole series in the order of their ids, and the extent of all if there are several."""
    parts = Parts.find(folder)
    pinned = _pin_columns(parts, options, planned)
    if pinned is None:
        yield observe(parts.whole(), options, notes, planned), None
        return
    id_names = [str(name) for name in pinned.id_columns]
    ids, batch_of = _assign_batches(parts, id_names, batch_series)
    with tempfile.TemporaryDirectory(prefix="fforma-") as scratch:
        spill = str(Path(scratch) / "rows.arrow")
        pieces_of = _deal_out(parts, id_names, ids, batch_of, spill)
        with pa.OSFile(spill) as file:
            reader = pa.ipc.open_file(file)

            def batches(pinned: ReadOptions, notes: ReadNotes) -> Iterator[Observations]:
                for batch in sorted(pieces_of):
                    data = pa.Table.from_batches([reader.get_batch(at) for at in pieces_of[batch]])
                    rows = data[_ROW_NUMBER].to_numpy()
                    table = parts.table(data.drop_columns(_ROW_NUMBER), rows)
                    observed = observe(table, pinned, notes, planned)
                    pinned = spelled_like(observed.times.kind, pinned)
                    yield observed

            extent = None
            if len(pieces_of) > 1:
                extent, regressors = _look_ahead(batches(pinned, ReadNotes(silent=True)))
                if (
                    options.regressors is None
                    and not planned
                    and extent
                    and extent.blank_tails != {0}
                ):
                    pinned = replace(pinned, regressors=regressors)
                    if regressors:
                        notes.note(regressors_note(regressors))
            for observed in batches(pinned, notes):
                yield observed, extent


def _look_ahead(batches: Iterator[Observations]) -> tuple[Extent | None, list[str]]:
    """What must be the same for every batch: the extent, and the regressors of the future rows."""
    whole: Extent | None = None
    by_end: dict[int, dict[str, None]] = defaultdict(dict)
    for observed in batches:
        if extent := Extent.of(observed.series, observed.times, observed.values):
            whole = extent.joined(whole or extent)
            if rows := observed.regressors:
                names = [
                    column.name for column in rows.columns if column.name != rows.holiday_column
                ]
                by_end[int(extent.end.ticks[0])] |= dict.fromkeys(names)
    return whole, [*by_end[int(whole.end.ticks[0])]] if whole else []


def _pin_columns(parts: Parts, options: ReadOptions, planned: frozenset[str]) -> ReadOptions | None:
    """Detect the columns once, from the top of every part. None unless the form is long."""
    rows = max(_ROWS_TO_DETECT_COLUMNS // len(parts.files), 100)
    tops = list(parts.batches(rows, first_only=True))
    numbers = np.concatenate([start + np.arange(len(piece)) for start, piece in tops])
    sample = parts.table(pa.concat_tables(piece for _, piece in tops), numbers)
    plan = make_plan(sample, options, ReadNotes(silent=True), planned)
    if plan.layout != "long" or not plan.ids:
        return None
    names = sample.names
    return replace(
        options,
        layout="long",
        id=[names[index] for index in plan.ids],
        time=[names[index] for index in plan.time],
        target=names[plan.values[0]],
    )


def _ids_in(parts: Parts, piece: pa.Table, start: int, names: list[str]) -> tuple[Any, IntArray]:
    table = parts.table(piece.select(names), range(start, start + len(piece)))
    return read_ids([table.column(index) for index in range(len(names))])


def _assign_batches(parts: Parts, names: list[str], batch_series: int) -> tuple[pd.Index, IntArray]:
    rows: Counter[Any] = Counter()
    for start, piece in parts.batches(_ROWS_PER_PIECE, names):
        ids, series = _ids_in(parts, piece, start, names)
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
    return pd.Index(ids, dtype=ids.dtype), batch_of


def _deal_out(
    parts: Parts, names: list[str], all_ids: pd.Index, batch_of: IntArray, spill: str
) -> dict[int, list[int]]:
    """Write the rows in pieces of one batch each, and return the pieces of every batch."""
    schema = parts.schema.append(pa.field(_ROW_NUMBER, pa.int64()))
    pieces_of: dict[int, list[int]] = defaultdict(list)
    written = 0
    try:
        with pa.OSFile(spill, "wb") as file, pa.ipc.new_file(file, schema) as writer:
            for start, piece in parts.batches(_ROWS_PER_PIECE):
                ids, series = _ids_in(parts, piece, start, names)
                batches = batch_of[all_ids.get_indexer(pd.Index(ids, dtype=ids.dtype))][series]
                numbered = piece.append_column(_ROW_NUMBER, pa.array(start + np.arange(len(piece))))
                for (batch,), rows in groups(batches):
                    for record_batch in numbered.take(rows).to_batches():
                        writer.write_batch(record_batch)
                        pieces_of[batch].append(written)
                        written += 1
    except OSError as error:
        raise InputError(
            f"Cannot keep a temporary copy of {parts.folder} ({error}). Free some space, or point "
            "TMPDIR to a larger disk."
        ) from error
    return pieces_of
