"""Read a long table a few thousand series at a time.

Several batches are read twice: first for what must be the same in all, such as where the whole
ends, and then to hand them on.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from fforma.errors import InputError
from fforma.io.formats.long_text import TextParts
from fforma.io.formats.parquet import PARQUET_MAGIC, Parts
from fforma.io.layout.detection import LayoutPlan, make_plan
from fforma.io.layout.extraction import observe, regressors_note
from fforma.io.layout.roles import is_label
from fforma.io.options import ReadOptions
from fforma.io.panel.actuals import spelled_like
from fforma.io.panel.extent import Extent
from fforma.io.panel.observations import Observations
from fforma.io.places.batches import Batch, Stored, split_by_series
from fforma.io.places.m4 import frequency_of, with_m4_settings
from fforma.io.places.opening import open_path, open_source
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Table

LARGE_ROWS = 5_000_000
_ROWS_TO_DETECT_COLUMNS = 500_000
_Observed = Iterator[tuple[Observations, Extent | None]]


class Batches:
    """The observations of a source in batches of whole series, each with the extent of them all.

    A folder of Parquet parts is split if its form is long and `batch_series` is given.
    Other long tables are split only if they have more than `split_above` rows. For `planned`, see
    `observe`.
    """

    def __init__(
        self,
        options: ReadOptions,
        notes: ReadNotes,
        planned: frozenset[str],
        batch_series: int | None,
        split_above: float,
    ) -> None:
        self._options, self._notes, self._planned = options, notes, planned
        self._batch_series, self._split_above = batch_series, split_above

    def of_path(self, path: str, name: str) -> _Observed:
        """Of the file or folder at `path`, which messages call `name`."""
        if self._batch_series and path not in ("", "-") and os.path.isdir(path):  # noqa: PTH112
            parts = Parts.find(Path(path))
            if plan := self._long_plan(parts.sample(_ROWS_TO_DETECT_COLUMNS)):
                with split_by_series(parts, plan.ids, self._batch_series) as batches:
                    yield from self._observe(batches, plan)
                return
        elif split := self._split(self._large_file(Path(path), name)):
            yield from split
            return
        yield self._whole(open_path(path, name, self._options, self._notes), path), None

    def of_object(self, source: Any) -> _Observed:
        found = open_source(source, self._options, self._notes)
        is_large = isinstance(found, Table) and len(found) > self._split_above
        if isinstance(found, Table) and is_large and (split := self._split(found)):
            yield from split
        else:
            yield self._whole(found, None), None

    def _whole(self, found: Table | Observations, path: str | None) -> Observations:
        if isinstance(found, Table):
            found = observe(found, self._options, self._notes, self._planned)
        return with_m4_settings(found, path, self._notes)

    def _large_file(self, path: Path, name: str) -> Stored | None:
        with suppress(OSError, ValueError):
            if not path.is_file() or self._split_above == float("inf") or frequency_of(path):
                return None
            with path.open("rb") as file:
                is_parquet = file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC
            if is_parquet:
                parts = Parts.of_file(path, name)
                return parts if parts.offsets[-1] > self._split_above else None
            if path.stat().st_size > self._split_above:
                text = TextParts.open(path, name, self._options)
                return text if text and text.rows > self._split_above else None
        return None

    def _split(self, whole: Stored | Table | None) -> _Observed | None:
        """None where the table is better read whole, which also words any error best."""
        if whole is None or not self._batch_series:
            return None
        count = _ROWS_TO_DETECT_COLUMNS
        with ExitStack() as stack, suppress(InputError, pa.ArrowInvalid):
            plan = self._long_plan(
                whole.head(count) if isinstance(whole, Table) else whole.sample(count)
            )
            if plan is not None and _has_sure_ids(plan):
                batches = stack.enter_context(split_by_series(whole, plan.ids, self._batch_series))
                return self._observe(batches, plan, stack.pop_all())
        return None

    def _long_plan(self, sample: Table) -> LayoutPlan | None:
        plan = make_plan(sample, self._options, ReadNotes(silent=True), self._planned)
        return plan if plan.layout == "long" and plan.ids else None

    def _observe(
        self, batches: list[Batch], plan: LayoutPlan, files: ExitStack | None = None
    ) -> _Observed:
        names = plan.survey.table.names
        pinned = replace(
            spelled_like(plan.times.kind, self._options),
            layout="long",
            id=[names[index] for index in plan.ids],
            time=[names[index] for index in plan.time],
            target=names[plan.values[0]],
        )
        with files or ExitStack():
            extent = None
            if len(batches) > 1:
                extent, regressors = _look_ahead(
                    self._each(batches, pinned, ReadNotes(silent=True))
                )
                has_future_rows = extent is not None and extent.blank_tails != {0}
                if has_future_rows and pinned.regressors is None and not self._planned:
                    pinned = replace(pinned, regressors=regressors)
                    if regressors:
                        self._notes.note(regressors_note(regressors))
            for observed in self._each(batches, pinned, self._notes):
                yield observed, extent

    def _each(
        self, batches: list[Batch], options: ReadOptions, notes: ReadNotes
    ) -> Iterator[Observations]:
        for read in batches:
            observed = observe(read(), options, notes, self._planned)
            options = spelled_like(observed.times.kind, options)
            yield observed


def _has_sure_ids(plan: LayoutPlan) -> bool:
    """Whether no other column may turn out to be an id further down."""
    survey = plan.survey
    if survey.options.id_columns or plan.ids == [survey.named("unique_id")]:
        return True
    return not any(
        is_label(survey, index) or len(survey.table.column(index).distinct()[1]) == 1
        for index in survey.free([*plan.ids, *plan.time, *plan.values])
    )


def _look_ahead(batches: Iterator[Observations]) -> tuple[Extent | None, list[str]]:
    """What must be the same for every batch: the extent, and the regressors of the future rows."""
    whole: Extent | None = None
    by_end: dict[int, dict[str, None]] = defaultdict(dict)
    for observed in batches:
        if extent := Extent.of(observed):
            whole = extent.joined(whole or extent)
            if rows := observed.regressors:
                names = [
                    column.name for column in rows.columns if column.name != rows.holiday_column
                ]
                by_end[int(extent.end.ticks[0])] |= dict.fromkeys(names)
    return whole, [*by_end[int(whole.end.ticks[0])]] if whole else []
