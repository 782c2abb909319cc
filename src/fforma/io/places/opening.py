"""Recognise what a source is, and hand it to the reader of its format."""

import io
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fforma.arrays import offsets_of, owners_of, ranges
from fforma.data.calendars.times import Times
from fforma.data.limits import check_unpacked_size
from fforma.errors import InputError
from fforma.io.cells.ids import as_ids, in_order
from fforma.io.cells.numbers import read_numbers
from fforma.io.formats.content import read_stream, to_utf8, unpack
from fforma.io.formats.delimited import read_delimited
from fforma.io.formats.excel import WORKBOOK_MAGIC, read_workbook
from fforma.io.formats.frames import arrow_frame, frame_table, is_polars, series_table
from fforma.io.formats.parquet import PARQUET_MAGIC, Parts, read_parquet
from fforma.io.formats.tsf import is_tsf, read_tsf
from fforma.io.layout.extraction import observe
from fforma.io.options import ReadOptions
from fforma.io.panel.observations import Observations
from fforma.io.places import urls
from fforma.io.read_notes import ReadNotes
from fforma.io.table import Column, Table
from fforma.messages import quoted

STANDARD_INPUT = "-"


def read_observations(
    source: Any, options: ReadOptions, notes: ReadNotes, planned: frozenset[str] = frozenset()
) -> Observations:
    """Everything that a file, a folder or a Python object holds. For `planned`, see `observe`."""
    found = open_source(source, options, notes)
    return observe(found, options, notes, planned) if isinstance(found, Table) else found


def open_source(
    source: Any, options: ReadOptions, notes: ReadNotes, frame_name: str = "The frame"
) -> Table | Observations:
    """A table, or the observations of a source that has no columns to choose among."""
    package = type(source).__module__.partition(".")[0]
    if package in ("dask", "dask_expr") and hasattr(source, "compute"):
        source = source.compute()
    if isinstance(source, pd.DataFrame):
        return frame_table(source, frame_name)
    if isinstance(source, pd.Series):
        return series_table(source, "The series")
    if isinstance(source, str | os.PathLike):
        with urls.local_copy(name := os.fspath(source)) as path:
            return open_path(path, urls.shown(name), options, notes)
    if is_polars(source):
        source = source.to_frame() if hasattr(source, "to_frame") else source
        source = source.lazy().collect().to_arrow()
    if isinstance(source, pa.Table):
        return frame_table(arrow_frame(source), frame_name)
    if isinstance(source, Mapping):
        return _open_mapping(source, options)
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "The stream"))
        return _open_bytes(read_stream(source, name), name, options, notes)
    if isinstance(source, np.ndarray | list | tuple | range):
        return _open_array(source, options)
    raise InputError(
        f"Cannot read series from {type(source).__name__}. Give a frame, a Series, an array, "
        "a dict of arrays or a path."
    )


def open_path(
    local: str, name: str, options: ReadOptions, notes: ReadNotes
) -> Table | Observations:
    """Open the file or folder at `local`, which messages call `name`."""
    if name == STANDARD_INPUT:
        name, stream = "Standard input", getattr(sys.stdin, "buffer", sys.stdin)
        return _open_bytes(read_stream(stream or io.BytesIO(), name), name, options, notes)
    if not local or "\0" in local:
        raise InputError(f"{name!r} is not the name of a file.")
    path = Path(os.path.expanduser(local))  # noqa: PTH111
    try:
        if path.is_dir():
            return Parts.find(path).whole()
        check_unpacked_size(path.stat().st_size, name)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else read_stream(file, name)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist, and is no data set such as m3.") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error
    return _open_bytes(content, name, options, notes)


def _open_bytes(
    content: bytes, name: str, options: ReadOptions, notes: ReadNotes
) -> Table | Observations:
    content = unpack(content, name)
    if not content:
        raise InputError(f"{name} is empty.")
    if content.startswith(PARQUET_MAGIC) and (b"\0" in content or name.endswith(".parquet")):
        return read_parquet(pa.BufferReader(content), name)
    if content.startswith(WORKBOOK_MAGIC):
        return read_workbook(content, name, options, notes)
    if is_tsf(content, name):
        return read_tsf(content, name, options, notes)
    content = to_utf8(content, name, options.encoding, notes)
    if name.lower().endswith(".json"):
        return _open_json(content, name)
    return read_delimited(content, name, options, notes)


def _open_json(content: bytes, name: str) -> Table:
    try:
        records = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None
    if not isinstance(records, list) or not all(isinstance(row, dict) for row in records):
        raise InputError(f"{name} must hold a list of objects, one for each row.")
    return frame_table(pd.DataFrame(records), name, lambda row: f"{name}, record {row + 1}")


def _open_array(source: Any, options: ReadOptions) -> Table | Observations:
    if isinstance(source, np.ndarray) and source.dtype.names:
        return frame_table(pd.DataFrame(source), "The array")
    first = source[0] if getattr(source, "ndim", 1) and len(source) else None
    if isinstance(first, Mapping):
        return frame_table(pd.DataFrame(source), "The list")
    if not pd.api.types.is_list_like(first):
        return _open_mapping({"y": source}, ReadOptions(), "The array")
    if not isinstance(source, np.ndarray) or options.layout == "rows":
        return _open_mapping(dict(enumerate(source)), ReadOptions(), "The array")
    if options.layout == "columns" or source.shape[1:] == (1,):
        return _open_mapping(dict(enumerate(source.T)), ReadOptions(), "The array")
    raise InputError(
        f"An array of shape {source.shape} may have a series in each row or in each column. "
        "Give layout='rows' or layout='columns', or a dict of arrays."
    )


def _open_mapping(
    source: Mapping[Any, Any], options: ReadOptions, name: str = "The dict"
) -> Table | Observations:
    """Arrays by id; or columns by name, if a column of time stamps is among them."""
    has_columns = any(name in source for name in ("ds", "unique_id", *options.regressor_columns))
    if has_columns or options.time is not None or options.id_columns:
        try:
            return frame_table(pd.DataFrame(dict(source)), name)
        except ValueError as error:
            raise InputError(f"{name} cannot be read as columns: {error}.") from None
    arrays = [_one_dimensional(values, key, name) for key, values in source.items()]
    lengths = np.array([len(values) for values in arrays], dtype=np.int64)
    if not lengths.sum():
        raise InputError(f"{name} is empty.")
    keys, owners, offsets = as_ids(list(source)), owners_of(lengths), offsets_of(lengths)

    def place(cell: int) -> str:
        owner = owners[cell]
        return f"{name}, series {quoted(keys[owner])}, position {cell - offsets[owner]}"

    cells = pd.Series(np.concatenate(arrays))
    indexed = [values for values in source.values() if _has_time_index(values)]
    if len(indexed) == len(source):
        stamps = indexed[0].index.append([values.index for values in indexed[1:]])
        frame = pd.DataFrame({"unique_id": keys[owners], "ds": stamps, "y": cells})
        return frame_table(frame, name, place)
    if indexed:
        raise InputError(f"{name} mixes series that have time stamps with series that have none.")
    values = read_numbers(Column("y", cells, place), options.decimal)
    ids, series = in_order(keys, owners)
    times = Times.counting(ranges(1, lengths))
    return Observations(name, ids, series, times, values, place, has_ids=len(ids) > 1)


def _has_time_index(values: Any) -> bool:
    if not isinstance(values, pd.Series):
        return False
    return values.index.dtype.kind not in "iu" or values.index.name is not None


def _one_dimensional(values: Any, key: Any, name: str) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(())
    if array.ndim != 1:
        raise InputError(f"{name}, series {quoted(key)}: expected a one-dimensional array.")
    return array if array.dtype.kind in "fiub" else pd.Series(values).to_numpy(object)
