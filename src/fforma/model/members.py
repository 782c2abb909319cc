"""The features, and the members' forecasts.

Every `history` here has been through `fforma.preparation.steps.prepare`.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from fforma.arrays import FloatArray, offsets_of, ranges
from fforma.combine.cases import Cases
from fforma.data.panel import Panel
from fforma.execution.effects_in_workers import remove_effects_on
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.forecast_settings import ForecastSettings
from fforma.model.recipe import Recipe
from fforma.pool.limits import idle_members
from fforma.pool.panel_members import Context
from fforma.pool.registry import RADIUS_MEMBERS, BuiltIn
from fforma.pool.results import MemberForecasts
from fforma.preparation.steps import Preparation
from fforma.validation.holdouts import ShiftedCalendar


def _recent(history: Panel, points: int | None) -> Panel:
    """The last so many points of each series, or its last three seasons if those are more."""
    if points is None or (history.lengths <= points).all():
        return history
    counts = np.minimum(history.lengths, np.maximum(points, 3 * history.season_lengths + 1))
    return replace(
        history,
        values=history.filled_values[ranges(history.offsets[1:] - counts, counts)],
        offsets=offsets_of(counts),
        calendar=ShiftedCalendar(history.calendar, history.lengths - counts),
        regressors=None,
        past_regressors=None,
    )


def compute_features(recipe: Recipe, history: Panel, runner: Runner) -> FloatArray:
    """The 42 features of each series, or no columns if the combiner uses none."""
    if not recipe.needs.features:
        return np.empty((len(history), 0))
    recent = _recent(history, recipe.recent_points.get("features"))
    return runner.features(recent, engine=recipe.engine, max_history=recipe.max_history)


def forecast_members(
    recipe: Recipe, history: Panel, runner: Runner, *, every_member: bool = False
) -> MemberForecasts:
    """The per-series members' forecasts, and those of the members that intervals rest on.

    A member is not fitted to series beyond its limit, unless `every_member` is asked for.
    """
    extra = [BuiltIn(name) for name in RADIUS_MEMBERS if name not in recipe.member_names]
    members = [*recipe.members, *extra]
    recent = _recent(history, recipe.recent_points.get("members"))
    run = partial(
        runner.forecasts,
        fitted_points=recipe.max_history if recipe.needs.fitted else recipe.recent_fits,
        max_history=recipe.max_history,
    )
    idle = {} if every_member else idle_members(recipe.limits, history)
    idle = {name: series for name, series in idle.items() if series.any()}
    forecasts = run(recent, [member for member in members if member.name not in idle])
    for limit in dict.fromkeys(recipe.limits[name] for name in idle):
        alike = [m for m in members if m.name in idle and recipe.limits[m.name] == limit]
        series = np.flatnonzero(~idle[alike[0].name])
        forecasts = forecasts.beside(run(recent.take(series), alike), series)
    return forecasts.select([member.name for member in members])


def members_and_features(
    recipe: Recipe,
    history: Panel,
    preparation: Preparation,
    runner: Runner,
    external: MemberForecasts | None = None,
    *,
    every_member: bool = False,
) -> Cases:
    """All per-series work. `external` forecasts, made elsewhere, take the members' place."""
    for member in recipe.panel_pool:
        member.check_ready()
    features = compute_features(recipe, history, runner)
    forecasts = forecast_members(recipe, history, runner, every_member=every_member)
    cases = Cases.assemble(history, preparation, forecasts, features, recipe.member_names)
    return cases if external is None else replace(cases, members=external)


def context_of(runner: Runner, settings: ForecastSettings | None = None) -> Context:
    """What a call tells the panel members."""
    related = getattr(settings, "related", None)
    return Context(runner.threads, runner, related, partial(remove_effects_on, runner.threads))


def all_members(
    fitted: FittedModel,
    history: Panel,
    preparation: Preparation,
    settings: ForecastSettings,
    runner: Runner,
    external: MemberForecasts | None = None,
) -> Cases:
    """The cases that a trained model's combiner needs, with the panel members too."""
    every = settings.members
    cases = members_and_features(
        fitted.recipe, history, preparation, runner, external, every_member=every
    )
    return fitted.ensemble.lineup.complete(cases, context_of(runner, settings), every_member=every)
