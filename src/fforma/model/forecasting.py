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
from fforma.model.members import all_members, context_of
from fforma.model.output import COLUMN, Forecasts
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
    rules, own = settings.preparation or fitted.recipe.preparation, external is None
    history, preparation = prepare_on(runner.threads, panel, rules, rescale=own, effects=own)
    cases = all_members(fitted, history, preparation, settings, runner, external)
    distribution = fitted.ensemble.predict(cases, settings.floor, settings.cap)
    return Forecasts.of(panel, distribution, settings).made_by(fitted, runner)


def fitted_values(
    fitted: FittedModel, panel: Panel, settings: ForecastSettings, runner: Runner
) -> pd.DataFrame:
    """The series in long form, each point beside its forecast from the points before it."""
    recipe = replace(fitted.recipe, needs=replace(fitted.recipe.needs, fitted=True))
    prepared = prepare_on(runner.threads, panel, settings.preparation or recipe.preparation)
    cases = all_members(replace(fitted, recipe=recipe), *prepared, settings, runner)
    values = fitted.ensemble.fitted_values(cases, context_of(runner), settings.point)
    return panel.to_frame().assign(**{COLUMN: settings.within_limits(values)})
