"""Forecasting with a trained model.

`fforma.model.request` reads the series, `forecast` takes each further step once, and
`Forecasts.frame` makes the table.
"""

from dataclasses import replace

import pandas as pd

from fforma.data.panel import Panel
from fforma.execution.effects_in_workers import prepare_on
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.forecast_settings import ForecastSettings
from fforma.model.members import members_and_features
from fforma.model.output import COLUMN, Forecasts, expected_values
from fforma.pool.results import MemberForecasts


def forecast(
    fitted: FittedModel,
    panel: Panel,
    settings: ForecastSettings,
    runner: Runner,
    external: MemberForecasts | None = None,
) -> Forecasts:
    """Forecast series at the season lengths and horizons that they have. It gives no warnings.

    Parameters
    ----------
    external
        The members' forecasts, for a model that combines ones made elsewhere.
    """
    recipe, ensemble = fitted.recipe, fitted.ensemble
    rules = settings.preparation or recipe.preparation
    own = external is None
    history, taken_out = prepare_on(runner.threads, panel, rules, rescale=own, effects=own)
    cases = members_and_features(recipe, history, runner, external, every_member=settings.members)
    cases = ensemble.complete(cases, runner.threads)  # the networks
    prediction = ensemble.predict(cases, settings.all_levels)  # the weights, then the intervals
    expected = expected_values(ensemble, cases, settings)
    result = Forecasts.restored(panel, cases, prediction, expected, taken_out, settings)
    return result.made_by(fitted, runner)


def fitted_values(
    fitted: FittedModel, panel: Panel, settings: ForecastSettings, runner: Runner
) -> pd.DataFrame:
    """The series in long form, each point beside its forecast from the points before it."""
    recipe = replace(fitted.recipe, needs=replace(fitted.recipe.needs, fitted=True))
    history, taken_out = prepare_on(
        runner.threads, panel, settings.preparation or recipe.preparation
    )
    cases = fitted.ensemble.complete(members_and_features(recipe, history, runner), runner.threads)
    values = fitted.ensemble.fitted_values(cases, settings.point)
    values = settings.within_limits(taken_out.restore_fitted(values))
    return panel.to_frame().assign(**{COLUMN: values})
