"""Turn whatever holds series into a panel."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray, offsets_of
from fforma.data.datasets import is_dataset, load_training_part, m4_settings
from fforma.data.options import ReadOptions
from fforma.data.panel import IntegerCalendar, Panel

_DEFAULTS = ReadOptions()


def read_panel(source: Any, options: ReadOptions = _DEFAULTS) -> Panel:
    """Read series from a frame, a file or a data set's name."""
    if is_dataset(source):
        source = load_training_part(source)
    elif isinstance(source, str | os.PathLike):
        source = read_file(Path(source))
    elif not isinstance(source, Panel):
        source = _long_panel(source)
    if options.season_length:
        source = replace(source, season_lengths=np.full(len(source), options.season_length))
    return source.with_horizons(options.horizon) if options.horizon else source


def read_file(path: Path) -> Panel:
    """Read one file."""
    frame = pd.read_parquet(path) if path.suffix != ".csv" else pd.read_csv(path)
    if settings := m4_settings(path):
        frame = frame.assign(season_length=settings[0], horizon=settings[1])
    return _long_panel(frame)


def read_actuals(
    source: Any, panel: Panel, options: ReadOptions = _DEFAULTS
) -> tuple[IntArray, FloatArray]:
    """The values that follow each series of `panel`."""
    test = read_panel(source, options)
    return test.lengths, test.values


def stream_panels(
    source: Any, options: ReadOptions = _DEFAULTS, batch_series: int = 5000
) -> Iterator[Panel]:
    """Read `source` in batches of series."""
    yield read_panel(source, options)


def _long_panel(frame: pd.DataFrame) -> Panel:
    groups = frame.sort_values(["unique_id", "ds"]).groupby("unique_id")
    first = groups.first()
    ones = np.ones(len(first), dtype=np.int64)
    integer = first["ds"].dtype.kind == "i"
    return Panel(
        ids=first.index.to_numpy(),
        values=groups.obj["y"].to_numpy(dtype=float, copy=True),
        offsets=offsets_of(groups.size().to_numpy()),
        season_lengths=ones * np.asarray(first.get("season_length", 1)),
        horizons=ones * np.asarray(first.get("horizon", 0)),
        calendar=IntegerCalendar(first["ds"].to_numpy() if integer else ones, ones),
    )
