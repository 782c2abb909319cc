"""Read a long table a few thousand whole series at a time, in the order of their ids.

A series' rows may lie anywhere. A first pass over the id columns gives every series its batch. For
files, a second deals the rows out to a temporary file, so memory holds only one batch and the ids.
Several batches are read twice: first for what must be the same in all, such as where the whole
ends, and then to hand them on.
"""

import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fforma.arrays import IntArray
from fforma.data.calendars.calendar import groups
from fforma.errors import InputError
from fforma.io.cells.ids import as_ids, id_order, read_ids
from fforma.io.formats.delimited import TextParts
from fforma.io.formats.parquet import PARQUET_MAGIC, Parts
from fforma.io.layout.detection import LayoutPlan, make_plan
from fforma.io.layout.extraction import observe, regressors_note
from fforma.io.layout.roles import is_label
from fforma.io.options import ReadOptions
from fforma.io.panel.actuals import spelled_like
from fforma.io.panel.extent import Extent
from fforma.io.panel.observations import Observations
from fforma.io.places.m4 import frequency_of, with_m4_settings
from fforma.io.places.opening import open_path, open_source
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Table

LARGE_ROWS = 5_000_000
_ROWS_TO_DETECT_COLUMNS = 500_000
_ROWS_PER_PIECE = 250_000
_ROWS_PER_BATCH = 2_000_000
_ROW_NUMBER = "\0row"

# Each call gives one batch, and may be repeated.
_Batch = Callable[[], Table]
# A table on disk that can be read in pieces.
_Stored = Parts | TextParts
_Ids = tuple[Any, IntArray]
_Observed = Iterator[tuple[Observations, Extent | None]]


@dataclass(frozen=True)
class Batches:
    """The observations of a source in batches of whole series, each with the extent of them all.

    A folder of Parquet parts is split if its form is long and `batch_series` is given.
    Other long tables are split only if they have more than `split_above` rows. For `planned`, see
    `observe`.
    """

    options: ReadOptions
    notes: ReadNotes
    planned: frozenset[str]
    batch_series: int | None
    split_above: float

    def of_path(self, path: str, name: str) -> _Observed:
        """Of the file or folder at `path`, which messages call `name`."""
        if self.batch_series and path not in ("", "-") and os.path.isdir(path):  # noqa: PTH112
            parts = Parts.find(Path(path))
            if plan := self._long_plan(parts.sample(_ROWS_TO_DETECT_COLUMNS)):
                with _split_by_series(parts, plan.ids, self.batch_series) as batches:
                    yield from self._observe(batches, plan)
                return
        elif split := self._split(self._large_file(Path(path), name)):
            yield from split
            return
        yield self._whole(open_path(path, name, self.options, self.notes), path), None

    def of_object(self, source: Any) -> _Observed:
        found = open_source(source, self.options, self.notes)
        large = found if isinstance(found, Table) and len(found) > self.split_above else None
        if split := self._split(large):
            yield from split
        else:
            yield self._whole(found, None), None

    def _whole(self, found: Table | Observations, path: str | None) -> Observations:
        if isinstance(found, Table):
            found = observe(found, self.options, self.notes, self.planned)
        return with_m4_settings(found, path, self.notes)

    def _large_file(self, path: Path, name: str) -> _Stored | None:
        with suppress(OSError, ValueError):
            if not path.is_file() or self.split_above == float("inf") or frequency_of(path):
                return None
            with path.open("rb") as file:
                is_parquet = file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC
            if is_parquet:
                parts = Parts.of_file(path, name)
                return parts if parts.offsets[-1] > self.split_above else None
            if path.stat().st_size > self.split_above:
                text = TextParts.open(path, name, self.options)
                return text if text and text.rows > self.split_above else None
        return None

    def _split(self, whole: _Stored | Table | None) -> _Observed | None:
        """None where the table is better read whole, which also words any error best."""
        if whole is None or not self.batch_series:
            return None
        count = _ROWS_TO_DETECT_COLUMNS
        with ExitStack() as stack, suppress(InputError, pa.ArrowInvalid):
            sample = whole.head(count) if isinstance(whole, Table) else whole.sample(count)
            if (plan := self._long_plan(sample)) and _has_sure_ids(plan):
                batches = stack.enter_context(_split_by_series(whole, plan.ids, self.batch_series))
                return self._observe(batches, plan, stack.pop_all())
        return None

    def _long_plan(self, sample: Table) -> LayoutPlan | None:
        plan = make_plan(sample, self.options, ReadNotes(silent=True), self.planned)
        return plan if plan.layout == "long" and plan.ids else None

    def _observe(
        self, batches: list[_Batch], plan: LayoutPlan, files: ExitStack | None = None
    ) -> _Observed:
        names = plan.survey.table.names
        pinned = replace(
            spelled_like(plan.times.kind, self.options),
            layout="long",
            id=[names[index] for index in plan.ids],
            time=[names[index] for index in plan.time],
            target=names[plan.values[0]],
        )
        with files or ExitStack():
            extent = None
            if len(batches) > 1:
                quiet = ReadNotes(silent=True)
                extent, regressors = _look_ahead(self._each(batches, pinned, quiet))
                has_future_rows = extent is not None and extent.blank_tails != {0}
                if has_future_rows and pinned.regressors is None and not self.planned:
                    pinned = replace(pinned, regressors=regressors)
                    if regressors:
                        self.notes.note(regressors_note(regressors))
            for observed in self._each(batches, pinned, self.notes):
                yield observed, extent

    def _each(
        self, batches: list[_Batch], options: ReadOptions, notes: ReadNotes
    ) -> Iterator[Observations]:
        for read in batches:
            observed = observe(read(), options, notes, self.planned)
            options = spelled_like(observed.times.kind, options)
            yield observed


def _has_sure_ids(plan: LayoutPlan) -> bool:
    """Whether no other column may turn out to be an id further down."""
    survey = plan.survey
    if survey.options.id_columns or plan.ids == [survey.named("unique_id")]:
        return True
    free = survey.free([*plan.ids, *plan.time, *plan.values])
    return not any(is_label(survey, index) or survey.count(index) == 1 for index in free)


def _look_ahead(batches: Iterator[Observations]) -> tuple[Extent | None, list[str]]:
    """What must be the same for every batch: the extent, and the regressors of the future rows."""
    whole: Extent | None = None
    by_end: dict[int, dict[str, None]] = defaultdict(dict)
    for observed in batches:
        if extent := Extent.of(observed):
            whole = extent.joined(whole or extent)
            if rows := observed.regressors:
                names = [own.name for own in rows.columns if own.name != rows.holiday_column]
                by_end[int(extent.end.ticks[0])] |= dict.fromkeys(names)
    return whole, [*by_end[int(whole.end.ticks[0])]] if whole else []


@contextmanager
def _split_by_series(
    whole: _Stored | Table, ids: list[int], batch_series: int
) -> Iterator[list[_Batch]]:
    """The batches of at most `batch_series` series, which the columns `ids` tell apart."""
    if isinstance(whole, Table):
        yield _split_in_memory(whole, ids, batch_series)
        return
    pieces = whole.batches(_ROWS_PER_PIECE, ids)
    found = (_ids_in(whole, piece, start) for start, piece in pieces)
    batch_of = _assign_batches(found, batch_series)
    with tempfile.TemporaryDirectory(prefix="fforma-") as scratch:
        spill = str(Path(scratch) / "rows.arrow")
        pieces_of = _deal_out(whole, ids, batch_of, spill)
        with pa.OSFile(spill) as file:
            reader = pa.ipc.open_file(file)

            def read(batch: int) -> Table:
                data = pa.Table.from_batches([reader.get_batch(at) for at in pieces_of[batch]])
                return whole.table(data.drop_columns(_ROW_NUMBER), data[_ROW_NUMBER].to_numpy())

            yield [partial(read, batch) for batch in sorted(pieces_of)]


def _split_in_memory(table: Table, ids: list[int], batch_series: int) -> list[_Batch]:
    def pieces() -> Iterator[_Ids]:
        for start in range(0, len(table), _ROWS_PER_BATCH):
            piece = table.take(np.arange(start, min(start + _ROWS_PER_BATCH, len(table))))
            yield read_ids([piece.column(index) for index in ids])

    batch_of = _assign_batches(pieces(), batch_series)
    batches = np.concatenate([batch_of(found) for found in pieces()])

    def read(batch: int) -> Table:
        return table.take(np.flatnonzero(batches == batch))

    return [partial(read, batch) for batch in range(int(batches.max()) + 1)]


def _ids_in(whole: _Stored, piece: pa.Table, start: int) -> _Ids:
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
    whole: _Stored, ids: list[int], batch_of: Callable[[_Ids], IntArray], spill: str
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
