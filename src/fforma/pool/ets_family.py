"""Three ETS models, with no, a plain and a damped trend, combined by AFTER."""

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.ets.fit import EtsFit
from fforma.pool.families import ModelRun, combine_by_after, ets_category, training_points
from fforma.pool.protocol import Forecast
from fforma.pool.simple import naive


def run_ets(fit: EtsFit, y: FloatArray, horizon: int) -> ModelRun:
    """Carry a linear model, fitted to the start of `y`, over the rest and forecast from there."""
    cut, relative = len(fit.fitted), fit.model.error == "M"
    errors = y[:cut] / fit.fitted - 1 if relative else y[:cut] - fit.fitted
    sigma2 = float(np.mean(errors**2))
    level, slope, seasons = fit.level, fit.slope, fit.seasons.tolist()
    if fit.model.season == "N":
        seasons = [0.0]
    one_step = np.empty(len(y) - cut)
    for t, actual in enumerate(y[cut:].tolist()):
        slope, season = fit.phi * slope, seasons.pop(0)
        one_step[t] = expected = level + slope + season
        error = actual - expected
        level, slope = level + slope + fit.alpha * error, slope + fit.beta * error
        seasons.append(season + fit.gamma * error)
    end = fit._replace(level=level, slope=slope, seasons=np.array(seasons), sigma2=sigma2)
    return ModelRun(
        fitted=np.append(fit.fitted, one_step),
        fitted_variances=sigma2 * (one_step**2 if relative else np.ones(len(one_step))),
        mean=end.forecast(horizon),
        variances=end.standard_errors(horizon) ** 2,
    )


def ets_family(y: FloatArray, horizon: int, season_length: int) -> Forecast:
    """Forecast with standard errors. A series too short for any model repeats its last value."""
    fits = ets_category(y[: len(y) - training_points(len(y), horizon)], season_length)
    if not fits:
        return naive(y, horizon, 1)
    return combine_by_after(y, [run_ets(fit, y, horizon) for fit in fits])
