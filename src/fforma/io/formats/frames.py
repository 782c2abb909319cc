"""pandas and Arrow data as a table."""

import sys
from collections.abc import Hashable
from typing import Any

import pandas as pd
import pyarrow as pa

from fforma.io.cells.ids import join_parts
from fforma.io.cells.stamps import YEARS, frequency_hint
from fforma.io.table import Place, Table

# What pandas and Dask call an index without a name when they store it.
UNNAMED_INDEXES = ("__index_level_0__", "__null_dask_index__")


def is_polars(source: Any) -> bool:
    """Whether `source` is a polars object. Does not import polars."""
    return type(source).__module__.partition(".")[0] == "polars"


def like_input(frame: pd.DataFrame, source: Any) -> Any:
    """`frame` as a polars frame if `source` is one, and otherwise as it is."""
    return sys.modules["polars"].from_pandas(frame) if is_polars(source) else frame


def frame_table(frame: pd.DataFrame, source: str, row_place: Place | None = None) -> Table:
    """A frame's columns, after those levels of its index that mean something."""
    index = frame.index
    names: list[Hashable] = list(frame.columns)
    if isinstance(frame.columns, pd.MultiIndex):
        names = [_flat_name(name) for name in frame.columns.droplevel(_constant_levels(frame))]
    levels = _meaningful_levels(index, names)
    if levels:
        keys = pd.DataFrame({at: level.array for at, level in enumerate(levels.values())})
        frame = frame.set_axis(range(len(levels), len(levels) + len(names)), axis=1)
        frame = pd.concat([keys, frame.reset_index(drop=True)], axis=1)

    def labelled(row: int) -> str:
        return f"{source}, row {index[row] if index.dtype.kind in 'iu' else row}"

    hint = frequency_hint(getattr(index, "freq", None))
    return Table(source, [*levels, *names], frame, row_place or labelled, hint=hint)


def series_table(series: pd.Series, source: str) -> Table:
    """One series. An index of rising integers is its time axis."""
    index = series.index
    if index.name is None and index.dtype.kind in "iu" and index.is_monotonic_increasing:
        series = series.rename_axis("ds")
    return frame_table(series.to_frame("y" if series.name is None else series.name), source)


def arrow_frame(table: pa.Table) -> pd.DataFrame:
    """Strings become categories, which spares a Python object for each cell."""
    for index, field in enumerate(table.schema):
        if (plain := plain_type(field.type)) != field.type:
            column = table.column(index)
            if pa.types.is_dictionary(field.type):
                chunks = [
                    chunk.dictionary.cast(plain).take(chunk.indices) for chunk in column.chunks
                ]
                column = pa.chunked_array(chunks, plain)
            table = table.set_column(index, field.name, column.cast(plain))
    return table.to_pandas(strings_to_categorical=True, split_blocks=True, use_threads=False)


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The type without a dictionary or a view, which few of Arrow's functions take."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def _meaningful_levels(index: pd.Index, taken: list[Hashable]) -> dict[Hashable, pd.Index]:
    levels: dict[Hashable, pd.Index] = {}
    for at, name in enumerate(index.names):
        level = index.get_level_values(at)
        if name is None or name in UNNAMED_INDEXES:
            counts_rows = level.dtype.kind in "iu" and index.nlevels == 1 and not _are_years(level)
            if counts_rows or "ds" in taken:
                continue
            name = "index" if index.nlevels == 1 else f"level {at}"
        if name not in taken:
            levels[name] = level
    return levels


def _are_years(level: pd.Index) -> bool:
    return len(level) > 0 and level.min() in YEARS and level.max() in YEARS


def _constant_levels(frame: pd.DataFrame) -> list[int]:
    """Such as the `sales` above every store, after `unstack`."""
    columns = frame.columns
    return [at for at in range(columns.nlevels - 1) if columns.get_level_values(at).nunique() == 1]


def _flat_name(name: Any) -> Hashable:
    if not isinstance(name, tuple):
        return name
    return join_parts([part for part in name if part != ""])
