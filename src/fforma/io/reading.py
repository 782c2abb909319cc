"""Turn whatever holds series into a panel."""

import math
import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from fforma.arrays import FloatArray, IntArray
from fforma.data.endings import ended_early
from fforma.data.limits import check_count
from fforma.data.panel import Panel
from fforma.data.regressors import Regressors
from fforma.errors import InputError
from fforma.io.cells.kinds import plain_name
from fforma.io.options import ReadOptions
from fforma.io.panel.actuals import align, regular_calendar, spelled_like
from fforma.io.panel.assembly import assemble
from fforma.io.panel.extent import Extent
from fforma.io.panel.gaps import refuse_mostly_missing
from fforma.io.panel.observations import ColumnNames, Observations
from fforma.io.places import streaming, urls
from fforma.io.places.datasets import is_dataset, load_training_part
from fforma.io.places.opening import read_observations
from fforma.io.plans.future import FuturePlan, note_blanks
from fforma.io.plans.horizons import (
    last_point,
    note_closed_dates,
    with_future_dates,
    with_stated_horizon,
)
from fforma.io.read_notes import ReadNotes
from fforma.messages import quoted

_DETECT_EVERYTHING = ReadOptions()


def read_panel(
    source: Any, options: ReadOptions = _DETECT_EVERYTHING, *, future: Any = None
) -> Panel:
    """Read series, ordered by id.

    Parameters
    ----------
    source : DataFrame, Series, array, dict, Panel, str or Path
        A pandas, polars or Dask frame in any layout, a Series, an array, a dict of arrays, the
        path or URL of a file or of a folder of Parquet parts, `-` for standard input, or the name
        of a data set, of which only the training part is read.
    options : ReadOptions, optional
        What should not be left to detection.
    future : DataFrame, str or Path, optional
        The plan: a table of the regressors' future values, with the data's time column. Without
        the data's id column, its values hold for all series.

    Returns
    -------
    Panel
        The series, each on its own calendar, with its season length, horizon and regressors.

    Raises
    ------
    InputError
        If the input is bad or ambiguous. The message names the place, and what would settle it.

    Warns
    -----
    FformaWarning
        Once, with all that was filled, left out or assumed.

    Examples
    --------
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"month": ["2024-01", "2024-02", "2024-03"], "sales": [5, 7, 6]})
    >>> read_panel(sales, ReadOptions(horizon=2)).future_frame()
      unique_id         ds
    0     sales 2024-04-01
    1     sales 2024-05-01
    """
    if not isinstance(source, Panel) and not is_dataset(source):
        (panel,) = _read(source, options, future, None, math.inf)
        return panel
    panel = source if isinstance(source, Panel) else load_training_part(source)
    if future is not None:
        notes = ReadNotes()
        panel = FuturePlan(future, options, notes).apply(panel, ColumnNames(), last_point(panel))
        notes.warn()
    return _with_options(_with_named_columns(panel, options, "The data"), options)


def read_actuals(
    source: Any, panel: Panel, options: ReadOptions = _DETECT_EVERYTHING
) -> tuple[IntArray, FloatArray]:
    """Read the values that follow the series of `panel`, from any source of `read_panel`.

    Values without time stamps are taken to follow directly. Nothing is filled.

    Returns
    -------
    horizons
        For each series of `panel`, the number of steps up to its last test value; 0 if it has none.
    values
        Those steps, laid end to end, with NaN where `source` has no value.
    """
    if isinstance(source, Panel):
        source, options = source.to_frame(), _DETECT_EVERYTHING
    known = panel.regressors.names if panel.regressors else ()
    past = panel.past_regressors.names if panel.past_regressors else ()
    planned = frozenset(map(plain_name, (*known, *past, *panel.groups, *options.regressor_columns)))
    options = replace(options, regressors=(), past_regressors=(), groups=())
    options = spelled_like(regular_calendar(panel).kind, options)
    notes = ReadNotes()
    with _within_memory(source):
        aligned = align(read_observations(source, options, notes, planned), panel, options, notes)
    notes.warn()
    return aligned


def stream_panels(
    source: Any,
    options: ReadOptions = _DETECT_EVERYTHING,
    batch_series: int = 5000,
    *,
    future: Any = None,
    split_large: bool = False,
) -> Iterator[Panel]:
    """Read a folder of Parquet parts as panels of at most `batch_series` series, ordered by id.

    With `split_large`, so are a frame, a Parquet file and a plain text file in long form that have
    over five million rows. Any other source gives one panel. The one summary warning comes before
    a lone panel, and otherwise after the last.
    """
    check_count(batch_series, "batch_series", 2**31)
    if isinstance(source, Panel) or is_dataset(source):
        yield read_panel(source, options, future=future)
    else:
        split_above = streaming.LARGE_ROWS if split_large else math.inf
        yield from _read(source, options, future, batch_series, split_above)


def _read(
    source: Any, options: ReadOptions, future: Any, batch_series: int | None, split_above: float
) -> Iterator[Panel]:
    """One panel if `batch_series` is None."""
    notes = ReadNotes()
    plan = None if future is None else FuturePlan(future, options, notes)
    planned = plan.names if plan else frozenset()
    batches = streaming.Batches(options, notes, planned, batch_series, split_above)
    with _within_memory(source), urls.local_copy(source) as local:
        if isinstance(local, str | os.PathLike):
            found = batches.of_path(os.fspath(local), urls.shown(os.fspath(source)))
        else:
            found = batches.of_object(local)
        for observed, extent in found:
            if len(observed.values) > 1_000_000:
                pa.default_memory_pool().release_unused()
            name, panel = observed.source, _panel_of(observed, extent, plan, options, notes)
            del observed
            if panel is not None and extent is None:
                notes.warn()
                notes = ReadNotes(all_points=notes.all_points)
            if panel is not None:
                yield panel
    if not notes.all_points:
        raise InputError(f"{name} has no values: all of them are missing.")
    notes.warn()


def _panel_of(
    observed: Observations,
    extent: Extent | None,
    plan: FuturePlan | None,
    options: ReadOptions,
    notes: ReadNotes,
) -> Panel | None:
    if (assembled := assemble(observed, options, notes, extent)) is None:
        return None
    panel, steps, own, extent = assembled
    if steps.any():
        panel = with_future_dates(panel, steps, extent.future_dates, extent.end, options)
    if plan is not None:
        panel = plan.apply(panel, observed.columns, extent.end)
    refuse_mostly_missing(panel, observed, options)
    note_closed_dates(panel, notes)
    if np.any(own) and not options.horizon:
        panel = panel.within_stated_dates(np.where(own, own, panel.horizons))
    panel = with_stated_horizon(panel, options, int(extent.end.ticks[0]))
    if not options.runs_to_file_end:
        notes.tallies["early"].add(panel.ids[ended_early(panel, int(extent.end.wall[0]))])
    panel = _with_named_columns(panel, options, observed.source)
    note_blanks(panel, notes)
    return panel


def _with_named_columns(panel: Panel, options: ReadOptions, source: str) -> Panel:
    """Keep just the regressors that `options` names, and check that its groups are there."""
    ahead, past = panel.regressors, panel.past_regressors
    if options.regressors is not None:
        ahead = _named(ahead, options.regressor_columns, source, "--regressor")
    if options.past_regressors is not None:
        past = _named(past, options.past_regressor_columns, source, "--past-regressor")
    for name in options.group_columns:
        if str(name) not in panel.groups:
            raise InputError(f"{source} has no column {quoted(name)} (to group the series by).")
    if ahead is panel.regressors and past is panel.past_regressors:
        return panel
    return replace(panel, regressors=ahead, past_regressors=past)


def _named(
    regressors: Regressors | None, wanted: tuple[Hashable, ...], source: str, flag: str
) -> Regressors | None:
    """The wanted columns, in that order, and the holiday column."""
    own = regressors.names if regressors else ()
    by_name = {plain_name(name): name for name in own} | {name: name for name in own}
    names = []
    for name in wanted:
        if (found := by_name.get(str(name), by_name.get(plain_name(name)))) is None:
            raise InputError(f"{source} has no column {quoted(name)} ({flag}).")
        names.append(found)
    if regressors is None:
        return None
    names = [*dict.fromkeys(filter(None, [*names, regressors.holiday_column]))]
    if tuple(names) == own:
        return regressors
    return regressors.select(names) if names else None


def _with_options(panel: Panel, options: ReadOptions) -> Panel:
    if options.season_length:
        panel = replace(panel, season_lengths=np.full(len(panel), options.season_length))
    panel = with_stated_horizon(panel, options)
    if options.fill == "refuse" and (missing := np.isnan(panel.values)).any():
        series = np.searchsorted(panel.offsets, missing.argmax(), "right") - 1
        raise InputError(
            f"Series {quoted(panel.ids[series])} has missing values. Choose --fill interpolate or "
            "--fill zero."
        )
    keeps_its_rule = options.fill in (_DETECT_EVERYTHING.fill, panel.fill)
    return panel if keeps_its_rule else replace(panel, fill=options.fill)


@contextmanager
def _within_memory(source: Any) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        name = source if isinstance(source, str | os.PathLike) else "The data"
        raise InputError(
            f"{name} does not fit in memory. Split it by series into a folder of Parquet parts."
        ) from None
