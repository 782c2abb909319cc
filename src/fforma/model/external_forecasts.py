"""Combining forecasts that were made elsewhere, in frames laid out as statsforecast's are."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fforma.arrays import FloatArray, IntArray, offsets_of, owners_of, ranges, segment_means
from fforma.data.limits import MAX_HORIZON
from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.io.formats.frames import is_polars
from fforma.io.options import ReadOptions
from fforma.io.panel.actuals import match_ids, on_same_clock, regular_calendar
from fforma.io.places.opening import read_observations
from fforma.io.read_notes import ReadNotes
from fforma.messages import listed, quoted
from fforma.model.output import COLUMN
from fforma.pool.results import MemberForecasts
from fforma.validation.holdouts import Holdouts

_SOURCE = "The frame of forecasts"
_NO_MODELS = ("unique_id", "ds", "cutoff", "y", "index", "season_length", "horizon")
_BOUND = re.compile(r".+-(lo|hi)-\d+(\.\d+)?")
# statsforecast may have rounded the actuals to float32.
_ACTUALS_TOLERANCE = 1e-5


def _as_pandas(frame: Any, needed: Sequence[str]) -> pd.DataFrame:
    if is_polars(frame) and hasattr(frame, "lazy"):
        frame = frame.lazy().collect().to_pandas()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"forecasts= takes a pandas or polars frame, not {type(frame).__name__}.")
    in_index = [name for name in frame.index.names if name in needed and name not in frame]
    frame = frame.reset_index(in_index or None, drop=not in_index).rename(columns=str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{_SOURCE} has two columns named {twice!r}.")
    if missing := [name for name in needed if name not in frame]:
        raise InputError(
            f"{_SOURCE} has no column {missing[0]!r}. It needs {', '.join(needed)}, and has "
            f"{', '.join(frame.columns) or 'none'}."
        )
    if frame.empty:
        raise InputError(f"{_SOURCE} has no rows.")
    return frame


def _row(frame: pd.DataFrame, row: Any) -> str:
    name, stamp = frame["unique_id"].iloc[row], frame["ds"].iloc[row]
    return f"{_SOURCE}, series {quoted(name)} at {stamp}"


def _locate(frame: pd.DataFrame, column: str, panel: Panel) -> tuple[IntArray, IntArray]:
    """Each row's series in `panel`, and the position there of its time stamp in `column`."""
    for name in ("unique_id", column):
        if (blank := frame[name].isna().to_numpy()).any():
            raise InputError(f"{_SOURCE} has no {name} in row {blank.argmax()}.")
    calendar = regular_calendar(panel)
    options = ReadOptions(
        layout="long", id="unique_id", time=column, target="row", dayfirst=calendar.kind.dayfirst
    )
    numbered = frame[["unique_id", column]].assign(row=np.arange(len(frame)))
    observed = read_observations(numbered, options, ReadNotes())
    if len(observed.values) != len(frame):
        raise InputError(f"{_SOURCE} has rows whose unique_id or {column} cannot be read.")
    observed = replace(
        observed.take(np.argsort(observed.values)),
        source=_SOURCE,
        place=lambda row: _row(frame, row),
    )
    series = match_ids(observed, panel)[observed.series]
    times = on_same_clock(observed, calendar.kind)
    positions = calendar.positions(series, times)
    expected = calendar.ticks(series, positions)
    off = expected != times.ticks
    if calendar.kind.is_dated:
        off &= calendar.kind.to_wall(expected) != times.wall
    if off.any():
        row = off.argmax()
        raise InputError(
            f"{_row(frame, row)}: its {column} is not one of that series' time stamps, such as "
            f"{calendar.kind.show(expected[row])}. Were the forecasts made at another frequency?"
        )
    return series, positions


def _numbers(frame: pd.DataFrame, name: str) -> FloatArray:
    if frame[name].dtype.kind in "mM":
        return np.full(len(frame), np.nan)
    return pd.to_numeric(frame[name], errors="coerce").to_numpy(np.float64, na_value=np.nan)


def _means(frame: pd.DataFrame, names: Sequence[str]) -> FloatArray:
    means = np.column_stack([_numbers(frame, name) for name in names])
    for row, column in np.argwhere(~np.isfinite(means))[:1]:
        raise InputError(
            f"{_row(frame, row)}: {names[column]} is {quoted(frame[names[column]].iloc[row])}, "
            "which is no finite number. Every model must forecast every step."
        )
    return means


def _in_cases(
    frame: pd.DataFrame, series: IntArray, cuts: IntArray, positions: IntArray, origin: str
) -> tuple[IntArray, IntArray]:
    """The rows in order of series, origin and step, and each case's number of steps."""
    order = np.lexsort((positions, cuts, series))
    changes = (np.diff(series[order]) != 0) | (np.diff(cuts[order]) != 0)
    horizons = np.diff(np.flatnonzero(np.concatenate([[True], changes, [True]])))
    steps, expected = (positions - cuts)[order], ranges(0, horizons)
    for at in np.flatnonzero(steps != expected)[:1]:
        if steps[at] < 0:
            problem = f"forecasts must come after {origin}"
        elif steps[at] < expected[at]:
            problem = "this step is forecast twice"
        else:
            problem = f"step {expected[at] + 1} after {origin} is missing before this one"
        raise InputError(f"{_row(frame, order[at])}: {problem}.")
    if horizons.max() > MAX_HORIZON:
        raise InputError(f"{_SOURCE} goes past the limit of {MAX_HORIZON:,} steps ahead.")
    return order, horizons


def external_holdouts(panel: Panel, cv_frame: Any) -> tuple[Holdouts, MemberForecasts]:
    """One holdout per series and cutoff of a cross-validation of `panel`, and its forecasts."""
    frame = _as_pandas(cv_frame, ("unique_id", "ds", "cutoff"))
    names = [name for name in frame if name not in _NO_MODELS and not _BOUND.fullmatch(name)]
    if not names:
        raise InputError(f"{_SOURCE} has no column of forecasts, only {', '.join(frame.columns)}.")
    if COLUMN in names:
        raise InputError(f"A model cannot be named {COLUMN!r}: the output column is. Rename it.")
    means = _means(frame, names)
    series, positions = _locate(frame, "ds", panel)
    cuts = _locate(frame, "cutoff", panel)[1] + 1
    for row in np.flatnonzero((cuts < 1) | (positions >= panel.lengths[series]))[:1]:
        raise InputError(
            f"{_row(frame, row)}: this forecast or its cutoff lies outside the series in the data. "
            "Give fit the data that was cross-validated."
        )
    order, horizons = _in_cases(frame, series, cuts, positions, "the cutoff")
    actuals = panel.values[panel.offsets[series] + positions]
    # Other actuals than the data's betray shifted stamps or forecasts of other data.
    theirs = _numbers(frame, "y") if "y" in frame else actuals
    for row in np.flatnonzero(np.abs(theirs - actuals) > _ACTUALS_TOLERANCE * np.abs(actuals))[:1]:
        raise InputError(
            f"{_row(frame, row)}: y is {theirs[row]:.10g}, but the data has {actuals[row]:.10g}. "
            "Give fit the data that was cross-validated."
        )

    longest = np.zeros(len(panel), dtype=np.int64)
    firsts = order[offsets_of(horizons)[:-1]]
    np.maximum.at(longest, series[firsts], horizons)
    panel = panel.with_horizons(np.where(longest > 0, longest, longest.max()))

    scorable = ~np.isnan(segment_means(actuals[order], horizons))
    order, firsts = order[scorable[owners_of(horizons)]], firsts[scorable]
    series, cuts = series[firsts], cuts[firsts]
    later_cases = np.searchsorted(series, series, "right") - 1 - np.arange(len(series))
    holdouts = Holdouts(panel, series, np.zeros_like(cuts), cuts, horizons[scorable], later_cases)
    return holdouts, MemberForecasts.from_means(names, holdouts.horizons, means[order])


def external_members(panel: Panel, frame: Any, names: Sequence[str]) -> MemberForecasts:
    """The forecasts of `panel` in the columns `names`. They have horizons of their own."""
    frame = _as_pandas(frame, ("unique_id", "ds", *names))
    means = _means(frame, names)
    series, positions = _locate(frame, "ds", panel)
    if (absent := np.bincount(series, minlength=len(panel)) == 0).any():
        raise InputError(f"{_SOURCE} has nothing for the series {listed(panel.ids[absent])}.")
    order, horizons = _in_cases(frame, series, panel.lengths[series], positions, "the series' end")
    return MemberForecasts.from_means(names, horizons, means[order])
