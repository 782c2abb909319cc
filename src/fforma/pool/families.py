"""What the ETS and ARIMA-GARCH families share: a split, a category, and combining by AFTER.

A family's models are estimated without the series' last few points, its *training part*. They are
then run over that part with their parameters held, and weighted by how likely they found it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fforma.arrays import FloatArray
from fforma.numerics.after import after_weights
from fforma.numerics.ets.fit import ALL_MODELS, EtsFit, fit_each_ets
from fforma.pool.protocol import CannotFitError, Forecast
from fforma.pool.smoothing import LONGEST_SEASON

_LINEAR_MODELS = tuple(model for model in ALL_MODELS if model.season != "M")
# A standard error below this share of the series' range is taken for rounding noise.
_SMALLEST_ERROR = 1e-9


class ModelRun(NamedTuple):
    """One model's pass over a whole series.

    Attributes
    ----------
    fitted
        One-step forecasts of every point.
    fitted_variances
        Their variances, in the training part.
    mean, variances
        The forecasts from the end of the series.
    """

    fitted: FloatArray
    fitted_variances: FloatArray
    mean: FloatArray
    variances: FloatArray


def training_points(length: Any, horizon: Any) -> Any:
    """The size of the training part: a horizon, but at most a quarter. Takes arrays too."""
    return np.minimum(horizon, length // 4)


def ets_category(y: FloatArray, season_length: int) -> tuple[EtsFit, ...]:
    """Of 12 linear ETS models, those with the same kind of error and season as the best by AIC."""
    usable_season = season_length <= min(LONGEST_SEASON, len(y) // 2)
    return _ets_category(y.tobytes(), season_length if usable_season else 1)


# Both families ask about the same series, one after the other.
@lru_cache(maxsize=1)
def _ets_category(values: bytes, m: int) -> tuple[EtsFit, ...]:
    fits = fit_each_ets(np.frombuffer(values), m, _LINEAR_MODELS)
    if not fits:
        return ()
    best = min(fits, key=lambda fit: fit.model.parameter_count(m) - fit.log_likelihood).model
    return tuple(fit for fit in fits if fit.model._replace(trend=best.trend) == best)


def mixture(
    weights: FloatArray, means: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Per row, the mean and the standard error of a mixture of the columns."""
    mean = (weights * means).sum(axis=1)
    return mean, np.sqrt((weights * ((means - mean[:, None]) ** 2 + variances)).sum(axis=1))


def combine_by_after(y: FloatArray, runs: Sequence[ModelRun]) -> Forecast:
    """The family's forecast. Each in-sample forecast has the weights known before its point."""
    runs = [run for run in runs if all(np.isfinite(part).all() for part in run[1:])]
    if not runs:
        raise CannotFitError("No model of the family applies.")
    fitted, fitted_variances, means, variances = map(np.column_stack, zip(*runs, strict=True))
    cut, span = len(y) - len(fitted_variances), np.ptp(y)
    errors = (y[cut:, None] - fitted[cut:]) / span
    weights = after_weights(errors, np.maximum(fitted_variances / span**2, _SMALLEST_ERROR**2))
    one_step = np.append(fitted[:cut].mean(axis=1), (fitted[cut:] * weights[:-1]).sum(axis=1))
    mean, sigma = mixture(weights[-1], means, variances)
    return Forecast(mean, one_step, sigma)
