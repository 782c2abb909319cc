"""A backtest's plan: what may be learnt from for each origin, and the fits that this takes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray, owners_of, ranges
from fforma.data.calendars.calendar import RegularCalendar
from fforma.data.panel import Panel
from fforma.model.recipe import Recipe
from fforma.preparation.conditioning import in_safe_units
from fforma.validation.holdouts import Holdouts

# Where one origin falls on many dates, the series share at most this many rounds.
ROUNDS_PER_ORIGIN = 4
# Series cut at an earlier date than their own origin need fits of their own. A round borrows at
# most this many, or as many as it forecasts.
BORROWED_SERIES = 200


class Round(NamedTuple):
    """One training, and the cases that are forecast with it.

    Attributes
    ----------
    training
        The holdouts to learn from. Their panel holds only what was known.
    training_fits, test_fits
        The places of those holdouts, and of the cases to forecast, among the plan's `training` and
        `testing`.
    """

    training: Holdouts
    training_fits: IntArray
    test_fits: IntArray


class Stretches(NamedTuple):
    """Stretches of series that the members must fit, once each.

    Attributes
    ----------
    history, units
        The stretches, and what each is divided by.
    known
        What precedes them all, from which the effects that the series share may be learnt.
    """

    history: Panel
    units: FloatArray
    known: Panel


class BacktestPlan(NamedTuple):
    """Rounds from the latest to the earliest, and the cases to score in that order.

    `training` and `testing` are the same object unless they were planned apart.
    """

    rounds: list[Round]
    tests: Holdouts
    training: Stretches
    testing: Stretches


def _dates(panel: Panel) -> IntArray | None:
    """Every point's moment, unless the series are merely numbered and so share no clock."""
    calendar = panel.calendar
    if not isinstance(calendar, RegularCalendar) or calendar.kind.family in ("integer", "duration"):
        return None
    return calendar.ticks(owners_of(panel.lengths), ranges(0, panel.lengths))


def _by_date(origin: Holdouts, dates: IntArray | None) -> Iterator[tuple[IntArray, Holdouts]]:
    """One origin's cases in groups, each with what was known at its earliest cutoff."""
    if dates is None:
        yield np.arange(len(origin)), origin
        return
    firsts = origin.panel.offsets[:-1]
    cutoffs = dates[firsts[origin.series] + origin.cuts - 1]
    edges = np.unique(
        np.sort(cutoffs)[np.arange(ROUNDS_PER_ORIGIN) * len(origin) // ROUNDS_PER_ORIGIN]
    )
    group_of = np.searchsorted(edges, cutoffs, "right") - 1
    for group in reversed(range(len(edges))):
        own = group_of == group
        so_far = np.add.reduceat(dates <= edges[group], firsts, dtype=np.int64)[origin.series]
        cuts = np.minimum(origin.cuts, so_far)
        usable = cuts > origin.starts
        borrowed = np.flatnonzero(usable & ~own & (cuts < origin.cuts))
        usable[
            np.random.default_rng(0).permutation(borrowed)[max(BORROWED_SERIES, own.sum()) :]
        ] = False
        yield np.flatnonzero(own), replace(origin, cuts=cuts).take(np.flatnonzero(usable))


def _before_all(panel: Panel, stretches: IntArray, dates: IntArray | None) -> Panel:
    """The series up to their earliest cuts, or up to the date of the earliest of all."""
    series, cuts, lengths = stretches[:, 0], stretches[:, 2], panel.lengths.copy()
    np.minimum.at(lengths, series, cuts)
    if dates is not None:
        firsts = panel.offsets[:-1]
        earliest = dates[firsts[series] + cuts - 1].min()
        lengths = np.minimum(lengths, np.add.reduceat(dates <= earliest, firsts, dtype=np.int64))
    return panel.head(lengths).take(np.flatnonzero(lengths))


def _stretches(cases: Holdouts, units: FloatArray) -> IntArray:
    """A row per case that says which fit it needs. Units are powers of two."""
    exponents = np.frexp(units)[1] - 1
    return np.column_stack([cases.series, cases.starts, cases.cuts, cases.horizons, exponents])


def _distinct(
    panel: Panel, parts: list[IntArray], known: Panel
) -> tuple[Stretches, list[IntArray]]:
    """The stretches of all `parts` once each, and for each part their places."""
    distinct, places = np.unique(np.vstack(parts), axis=0, return_inverse=True)
    series, starts, cuts, horizons, exponents = np.ascontiguousarray(distinct.T)
    history = Holdouts(panel, series, starts, cuts, horizons, np.zeros_like(series)).history
    history = replace(
        history, values=np.ldexp(history.values, -np.repeat(exponents, cuts - starts))
    )
    ends = np.cumsum([len(part) for part in parts])
    by_part: list[IntArray] = [*np.split(places.ravel(), ends[:-1])]
    return Stretches(history, np.ldexp(1.0, exponents), known), by_part


def plan_rounds(
    tests: Holdouts, recipe: Recipe, *, by_date: bool, trains: bool, apart: bool
) -> BacktestPlan:
    """Plan to train on what precedes each of `tests`, just as `fit` would on the shortened series.

    One origin's cases usually are the next one's training holdouts, and are then fitted once.

    Parameters
    ----------
    by_date
        Whether other series are also cut at the date of a case's origin.
    trains
        False if nothing learns, which leaves one round without holdouts.
    apart
        Whether the training holdouts need fits of their own, since they are prepared otherwise.
    """
    dates = _dates(tests.panel) if by_date and trains else None
    origins = tests.origins if trains else np.zeros_like(tests.origins)
    units = in_safe_units(tests.history)[1]
    order, trainings, learnt, scored = [], [], [], []
    for origin in np.unique(origins):
        at_origin = np.flatnonzero(origins == origin)
        for chosen, known in _by_date(tests.take(at_origin), dates):
            training = recipe.holdouts(known.history)
            training = training if trains else training.take(np.arange(0))
            source, shift = training.series, known.starts[training.series]
            in_panel = replace(
                training,
                series=known.series[source],
                starts=training.starts + shift,
                cuts=training.cuts + shift,
            )
            order.append(at_origin[chosen])
            trainings.append(training)
            learnt.append(_stretches(in_panel, in_safe_units(known.history)[1][source]))
            scored.append(_stretches(tests.take(order[-1]), units[order[-1]]))
    panel = tests.panel
    early = _before_all(panel, np.vstack(learnt + scored), dates)
    if apart and any(map(len, trainings)):
        past, past_fits = _distinct(panel, learnt, early)
        present, fits = _distinct(panel, scored, _before_all(panel, np.vstack(scored), dates))
    else:
        past, fits = _distinct(panel, learnt + scored, early)
        present, past_fits, fits = past, fits[: len(learnt)], fits[len(learnt) :]
    rounds = list(map(Round, trainings, past_fits, fits))
    return BacktestPlan(rounds, tests.take(np.concatenate(order)), past, present)
