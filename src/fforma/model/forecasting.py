"""Forecasting with a trained model.

`fforma.model.reading` reads the series, `forecast` takes each further step once, and
`Forecasts.frame` makes the table.
"""

from fforma.data.panel import Panel
from fforma.execution.runner import Runner
from fforma.model.fitted import FittedModel
from fforma.model.members import members_and_features
from fforma.model.output import Forecasts, ForecastSettings, restore
from fforma.pool.results import MemberForecasts
from fforma.preparation.steps import prepare


def forecast(
    fitted: FittedModel,
    panel: Panel,
    settings: ForecastSettings,
    runner: Runner,
    external: MemberForecasts | None = None,
) -> Forecasts:
    """Forecast series at the season lengths and horizons that they have. It gives no warnings.

    `external` has the members' forecasts, for a model that combines ones made elsewhere.
    """
    recipe, ensemble = fitted.recipe, fitted.ensemble
    history, taken_out = prepare(panel, recipe.preparation, rescale=external is None)
    cases = members_and_features(recipe, history, runner, external)
    cases = ensemble.complete(cases)  # the networks
    prediction = ensemble.predict(cases, settings.levels)  # the weights, then the intervals
    return Forecasts(panel, cases, restore(prediction, cases, taken_out), taken_out, settings)
