"""Fit ETS models, choose among them by AICc, and forecast."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fforma.arrays import FloatArray, IntArray
from fforma.errors import InputError
from fforma.numerics.ets.recursion import SEASON
from fforma.numerics.ets.search import NO_PARENT, fit_plan

LONGEST_AUTOMATIC_SEASON = 24

# Alpha, the shares of their ranges that beta and gamma take, and phi.
_SLOW_START = (0.15, 0.1, 0.05, 0.978)
_QUICK_START = (0.9, 0.01, 0.05, 0.978)
_QUICK_SEASON_START = (0.3, 0.01, 0.8, 0.85)


class EtsModel(NamedTuple):
    """An ETS model: error "A" or "M", trend "N", "A" or "Ad", season "N", "A" or "M"."""

    error: str
    trend: str
    season: str

    def parameter_count(self, season_length: int) -> int:
        """The number of rates and free initial states, without the variance."""
        trend = {"N": 0, "A": 2, "Ad": 3}[self.trend]
        return 2 + trend + (0 if self.season == "N" else season_length)


ALL_MODELS = tuple(
    EtsModel(error, trend, season)
    for season in ("N", "A", "M")
    for trend in ("N", "A", "Ad")
    for error in ("A", "M")
    if (error, season) != ("A", "M")
)


class EtsFit(NamedTuple):
    """A fitted model, in the state space form of Hyndman, Koehler, Ord and Snyder (2008).

    Attributes
    ----------
    alpha, beta, gamma, phi
        Beta and gamma are 0, and phi is 1, where the model has none.
    log_likelihood, aicc
        Gaussian, constants included. R leaves out n/2 (log(n / (2 pi)) - 1).
    level, slope, seasons
        The final states. The first season is that of the next step.
    sigma2
        The variance of the one-step errors, which are relative if multiplicative.
    fitted
        The one-step forecasts.
    """

    model: EtsModel
    alpha: float
    beta: float
    gamma: float
    phi: float
    level: float
    slope: float
    seasons: FloatArray
    log_likelihood: float
    aicc: float
    sigma2: float
    fitted: FloatArray

    def forecast(self, horizon: int) -> FloatArray:
        """The point forecasts."""
        trend = self.level + self.slope * self._slope_weights(horizon)
        if self.model.season == "N":
            return trend
        season = self.seasons[np.arange(horizon) % len(self.seasons)]
        return trend * season if self.model.season == "M" else trend + season

    def standard_errors(self, horizon: int) -> FloatArray:
        """Those of a model with no multiplicative season, by chapter 6 of the book."""
        impacts = self.alpha + self.beta * self._slope_weights(horizon)
        impacts[len(self.seasons) - 1 :: len(self.seasons)] += self.gamma
        impacts **= 2
        if self.model.error == "A":
            return np.sqrt(self.sigma2 * (1 + impacts.cumsum() - impacts))
        squared_means, variances = self.forecast(horizon) ** 2, np.zeros(horizon)
        for step in range(horizon):
            shock = self.sigma2 * (squared_means[step] + variances[step])
            variances[step] += shock
            variances[step + 1 :] += shock * impacts[: horizon - step - 1]
        return np.sqrt(variances)

    def _slope_weights(self, horizon: int) -> FloatArray:
        steps = np.arange(1.0, horizon + 1)
        return steps if self.phi == 1 else (self.phi**steps).cumsum()


class _Plan(NamedTuple):
    """The models that apply, and the searches that fit them."""

    models: tuple[EtsModel, ...]
    counts: tuple[int, ...]
    searches: IntArray
    starts: FloatArray
    longest_period: int


def _searches(
    model: EtsModel, earlier: Sequence[EtsModel], local: bool
) -> list[tuple[int, tuple[float, ...]]]:
    """The parents and starts to search from. The two kinds of error have nearby optima."""
    twin = model._replace(error="A")
    if twin in earlier:
        return [(earlier.index(twin), _SLOW_START)]
    starts = [_SLOW_START] if local else [_SLOW_START, _QUICK_START]
    if not local and model.season != "N":
        starts.append(_QUICK_SEASON_START)
    return [(NO_PARENT, start) for start in starts]


def _applicable(
    requested: tuple[EtsModel, ...], m: int, n: int, positive: bool
) -> tuple[EtsModel, ...]:
    for model in requested:
        if model not in ALL_MODELS:
            raise InputError(f"There is no ETS model {tuple(model)}.")
    possible = [
        model
        for model in ALL_MODELS
        if model in requested
        and (positive or model.error == "A")
        and (m > 1 or model.season == "N")
        and n > model.parameter_count(m)
    ]
    with_aicc = [model for model in possible if n > model.parameter_count(m) + 2]
    return tuple(with_aicc or sorted(possible, key=lambda model: model.parameter_count(m))[:1])


@lru_cache(maxsize=1024)
def _plan(requested: tuple[EtsModel, ...], m: int, n: int, positive: bool, local: bool) -> _Plan:
    models = _applicable(requested, m, n, positive)
    rows, starts, longest_period = [], [], 1
    for index, model in enumerate(models):
        period = 1 if model.season == "N" else m
        longest_period = max(longest_period, period)
        form = (model.error == "M", model.trend != "N", model.trend == "Ad", model.season == "M")
        for parent, start in _searches(model, models[:index], local):
            rows.append((index, *form, period, parent))
            starts.append(start)
    counts = tuple(model.parameter_count(m) for model in models)
    return _Plan(models, counts, np.array(rows, np.int64), np.array(starts), longest_period)


def _aicc(log_likelihood: float, parameter_count: int, n: int) -> float:
    k = parameter_count + 1
    return -2 * log_likelihood + 2 * k * n / (n - k - 1) if n > k + 1 else math.inf


def fit_each_ets(
    y: FloatArray,
    season_length: int,
    models: Sequence[EtsModel] | None = None,
    *,
    local: bool = False,
    best_only: bool = False,
) -> list[EtsFit]:
    """Fit every model that applies, in the order of `ALL_MODELS`.

    By default no season is longer than 24, but given `models` may have one of any length. Left out
    are multiplicative models unless `y` is positive, seasonal ones without a season, and those
    with too many parameters for an AICc. If that leaves none, the simplest that has fewer
    parameters than `y` has values is fitted, and its AICc is infinite.

    A `local` search starts only from slow smoothing, as R's does. This is quicker and ends near
    R's rates more often, at times with a lower likelihood.
    """
    y = np.array(y, dtype=np.float64)
    n, m = len(y), int(season_length)
    automatic = ALL_MODELS if 1 < m <= LONGEST_AUTOMATIC_SEASON else ALL_MODELS[:6]
    requested = automatic if models is None else tuple(models)
    # Past m + 8 points every model applies, so all longer series share a plan.
    plan = _plan(requested, m, min(n, m + 8), n > 0 and bool(y.min() > 0), local)
    if not plan.models:
        return []
    log_likelihoods, results, fitted = fit_plan(
        y, plan.searches, plan.starts, len(plan.models), plan.longest_period
    )
    scores = [
        (_aicc(value, plan.counts[index], n), index, value)
        for index, value in enumerate(log_likelihoods.tolist())
        if math.isfinite(value)
    ]
    fits = []
    for aicc, index, log_likelihood in sorted(scores)[:1] if best_only else scores:
        model, row, mu = plan.models[index], results[index], fitted[index]
        errors = y / mu - 1 if model.error == "M" else y - mu
        sigma2 = float(errors @ errors) / (n - plan.counts[index])
        alpha, beta, gamma, phi, level, slope = row[:SEASON].tolist()
        seasons = row[SEASON : SEASON + (1 if model.season == "N" else m)]
        rates = alpha, beta, gamma, phi
        fits.append(EtsFit(model, *rates, level, slope, seasons, log_likelihood, aicc, sigma2, mu))
    return fits


def fit_ets(
    y: FloatArray,
    season_length: int,
    models: Sequence[EtsModel] | None = None,
    *,
    local: bool = False,
) -> EtsFit | None:
    """The fit of `fit_each_ets` with the lowest AICc, or None if no model applies."""
    return next(iter(fit_each_ets(y, season_length, models, local=local, best_only=True)), None)
