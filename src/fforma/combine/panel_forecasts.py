"""Running the panel members, so that nothing they do can stop or spoil the panel."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fforma.arrays import BoolArray, FloatArray, offsets_of, owners_of, ranges
from fforma.data.panel import Panel
from fforma.errors import FformaError, InputError
from fforma.pool.guard import runaway_margin
from fforma.pool.panel_members import Context, PanelForecast, PanelMember


class Outcome(NamedTuple):
    """A member's forecast of the prepared series, the series on which it failed, and its cost."""

    forecast: PanelForecast
    failed: BoolArray
    seconds: float


def _unknown(member: PanelMember, rows: int) -> PanelForecast:
    return PanelForecast(np.full((rows, len(member.levels)), np.nan))


def _well_formed(member: PanelMember, result: PanelForecast, rows: int) -> PanelForecast:
    quantiles, mean = result if isinstance(result, PanelForecast) else (result, None)
    quantiles, count = np.asarray(quantiles, dtype=float), len(member.levels)
    mean = None if mean is None else np.asarray(mean, dtype=float).ravel()
    is_table = quantiles.size == rows * count and (count == 1 or quantiles.shape[-1] == count)
    if not is_table or (mean is not None and len(mean) != rows):
        raise InputError(
            f"The member {member.name} must give a row for each of the {rows:,} steps ahead, and a "
            f"column for each of its {count} levels; it gave the shape {quantiles.shape}."
        )
    return PanelForecast(np.sort(quantiles.reshape(rows, count)), mean)


def _attempt(member: PanelMember, panel: Panel, context: Context) -> PanelForecast:
    """NaN for the series on which the member raises, which halving the panel finds."""
    offsets = offsets_of(panel.horizons)
    try:
        given = panel if member.built_in else replace(panel, values=panel.values.copy())
        with np.errstate(all="ignore"):
            return _well_formed(member, member.forecast_in(given, context), offsets[-1])
    except Exception as error:
        # These speak of the set-up, not of the series: falling back would hide a wrong result.
        if isinstance(error, FformaError | MemoryError | ImportError | NotImplementedError) or (
            member.built_in and isinstance(error, OSError)
        ):
            raise
    if len(panel) <= 1:
        return _unknown(member, offsets[-1])
    parts = []
    for half in np.array_split(np.arange(len(panel)), 2):
        rows = ranges(offsets[half], panel.horizons[half])
        parts.append(_attempt(member, panel.take(half), context.take(half, rows)))
    return PanelForecast.joined(parts)


def _failures(member: PanelMember, panel: Panel, quantiles: FloatArray) -> BoolArray:
    """The series with a quantile that is not finite or, from a user's member, a runaway."""
    owners, unsound = owners_of(panel.horizons), ~np.isfinite(quantiles).all(axis=1)
    if not member.built_in:
        size = np.fmax.reduceat(np.abs(panel.values), panel.offsets[:-1])
        reach = size + runaway_margin(size, panel.lengths, panel.horizons)
        unsound |= np.abs(quantiles[:, member.levels.index(0.5)]) > reach[owners]
    return np.bincount(owners, unsound, len(panel)) > 0


def _run(member: PanelMember, history: Panel, context: Context) -> tuple[PanelForecast, BoolArray]:
    preparation = context.preparation
    panel = preparation.original if member.sees_effects else history
    quantiles, mean = _attempt(member, panel, context)
    failed = _failures(member, panel, quantiles)
    if member.sees_effects:
        quantiles = preparation.remove(quantiles)
        mean = None if mean is None else preparation.remove(mean)
    # Besides the failures, these are the steps that are closed, where no forecast counts.
    unknown = failed.repeat(panel.horizons) | ~np.isfinite(quantiles).all(axis=1)
    if unknown.any():
        quantiles = np.where(unknown[:, None], context.stand_in(member.levels), quantiles)
    if mean is not None:
        mean = np.where(unknown | np.isinf(mean), np.nan, mean)
    return PanelForecast(quantiles, mean), failed


def _without_running(member: PanelMember, history: Panel, context: Context) -> PanelForecast:
    """Where there are no causes, a member that needs some agrees with the one it builds on."""
    if not (member.needs_causes and member.builds_on):
        return _unknown(member, int(history.horizons.sum()))
    other, levels = context.earlier[member.builds_on], context.pool[member.builds_on].levels
    if member.levels == levels:
        return PanelForecast(other.quantiles)
    return PanelForecast(other.quantiles[:, [levels.index(level) for level in member.levels]])


def _outcome(member: PanelMember, history: Panel, context: Context, skipped: BoolArray) -> Outcome:
    started, failed = time.process_time(), np.zeros(len(history), dtype=bool)
    if skipped.all():
        forecast = _without_running(member, history, context)
    elif not skipped.any():
        forecast, failed = _run(member, history, context)
    else:
        series = np.flatnonzero(~skipped)
        rows = ranges(offsets_of(history.horizons)[series], history.horizons[series])
        own, failed[series] = _run(member, history.take(series), context.take(series, rows))
        rest = _without_running(member, history, context)
        quantiles, mean = rest.quantiles.copy(), rest.mean_or_nan.copy()
        quantiles[rows], mean[rows] = own.quantiles, own.mean_or_nan
        forecast = PanelForecast(quantiles, None if own.mean is None else mean)
    return Outcome(forecast, failed, time.process_time() - started)


def forecast_panel(
    members: Sequence[PanelMember],
    history: Panel,
    context: Context,
    skipped: Mapping[str, BoolArray],
) -> dict[str, Outcome]:
    """Each member's forecasts in turn. `skipped` has, by member, the series to leave out."""
    outcomes: dict[str, Outcome] = {}
    for member in members:
        earlier = {name: outcome.forecast for name, outcome in outcomes.items()}
        known = replace(context, pool={one.name: one for one in members}, earlier=earlier)
        left_out = skipped.get(member.name, np.zeros(len(history), dtype=bool))
        if (applies := member.applies(context.preparation)) is not None:
            left_out = left_out | ~applies
        outcomes[member.name] = _outcome(member, history, known, left_out)
    return outcomes
