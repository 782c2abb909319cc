"""The work that is done series by series: the features, and the members' forecasts.

Every `history` here has been through `fforma.preparation.steps.prepare`.
"""

from dataclasses import replace

import numpy as np

from fforma.arrays import FloatArray
from fforma.combine.cases import Cases
from fforma.data.panel import Panel
from fforma.execution.runner import Runner
from fforma.model.recipe import Recipe
from fforma.pool.registry import RADIUS_MEMBERS, BuiltIn
from fforma.pool.results import MemberForecasts


def compute_features(recipe: Recipe, history: Panel, runner: Runner) -> FloatArray:
    """The 42 features of each series, or no columns if the combiner uses none."""
    if not recipe.needs.features:
        return np.empty((len(history), 0))
    return runner.features(history, engine=recipe.engine, max_history=recipe.max_history)


def forecast_members(recipe: Recipe, history: Panel, runner: Runner) -> MemberForecasts:
    """The per-series members' forecasts, and those of the members that intervals rest on."""
    extra = [BuiltIn(name) for name in RADIUS_MEMBERS if name not in recipe.member_names]
    return runner.forecasts(
        history,
        [*recipe.members, *extra],
        fitted_points=recipe.max_history if recipe.needs.fitted else recipe.recent_fits,
        max_history=recipe.max_history,
    )


def members_and_features(
    recipe: Recipe, history: Panel, runner: Runner, external: MemberForecasts | None = None
) -> Cases:
    """All per-series work. `external` forecasts, made elsewhere, take the members' place."""
    features = compute_features(recipe, history, runner)
    forecasts = forecast_members(recipe, history, runner)
    cases = Cases.assemble(history, forecasts, features, recipe.member_names)
    return cases if external is None else replace(cases, members=external)
