import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from fforma.errors import InputError
from fforma.numerics.ets.fit import ALL_MODELS, EtsModel, fit_each_ets, fit_ets


def advance(model, rates, level, slope, season, error):
    """One step of the textbook's equations, given the error r = y - mu."""
    alpha, beta, gamma, phi = rates
    base = level + phi * slope
    level_error, season_error = (
        (error / season, error / base) if model.season == "M" else (error, error)
    )
    return (
        base + alpha * level_error,
        phi * slope + beta * level_error,
        season + gamma * season_error,
    )


def expectation(model, rates, level, slope, season):
    base = level + rates[3] * slope
    return base * season if model.season == "M" else base + season


def simulate(model, rates, level, slope, seasons, shocks):
    seasons, values = list(seasons), []
    for t, shock in enumerate(shocks):
        place = t % len(seasons)
        mu = expectation(model, rates, level, slope, seasons[place])
        error = shock * mu if model.error == "M" else shock
        values.append(mu + error)
        level, slope, seasons[place] = advance(model, rates, level, slope, seasons[place], error)
    return np.array(values)


def one_step_forecasts(model, rates, level, slope, seasons, y):
    seasons, forecasts = list(seasons), []
    for t, value in enumerate(y):
        place = t % len(seasons)
        forecasts.append(expectation(model, rates, level, slope, seasons[place]))
        error = value - forecasts[-1]
        level, slope, seasons[place] = advance(model, rates, level, slope, seasons[place], error)
    return np.array(forecasts)


def log_likelihood(model, y, mu):
    spread = np.abs(mu) if model.error == "M" else np.ones(len(y))
    spread = spread * np.sqrt(np.mean(((y - mu) / spread) ** 2))
    return np.sum(-0.5 * ((y - mu) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi)))


def example(model, n, seed=0):
    trended, seasonal = model.trend != "N", model.season != "N"
    rates = (0.4, 0.08 * trended, 0.2 * seasonal, 0.9 if model.trend == "Ad" else 1.0)
    seasons = {"N": [0.0], "A": [60.0, -20, -70, 30], "M": [1.2, 0.9, 0.8, 1.1]}[model.season]
    shocks = np.random.default_rng(seed).normal(size=n) * (1e-4 if model.error == "M" else 0.1)
    if n < 200:
        shocks *= 200
    return rates, simulate(model, rates, 1000.0, 1.0 * trended, seasons, shocks)


def name(model):
    return "".join(model)


@pytest.mark.parametrize("model", ALL_MODELS, ids=name)
def test_recovers_known_parameters(model):
    rates, y = example(model, 3000)
    fit = fit_ets(y, 4, [model])
    assert_allclose([fit.alpha, fit.beta, fit.gamma, fit.phi], rates, atol=0.04)
    assert_allclose(np.sqrt(fit.sigma2), 1e-4 if model.error == "M" else 0.1, rtol=0.05)


@pytest.mark.parametrize("model", ALL_MODELS, ids=name)
def test_fit_obeys_the_textbook_equations(model):
    """Undoing the updates from the final states gives initial states that reproduce the fit."""
    _, y = example(model, 30)
    fit = fit_ets(y, 4, [model])
    rates, m = (fit.alpha, fit.beta, fit.gamma, fit.phi), len(fit.seasons)
    level, slope, seasons = fit.level, fit.slope, np.roll(fit.seasons, len(y))
    for t in reversed(range(len(y))):
        error, season = y[t] - fit.fitted[t], seasons[t % m]
        if model.season == "M":
            season /= 1 + fit.gamma * error / fit.fitted[t]
            error /= season
        else:
            season -= fit.gamma * error
        slope = (slope - fit.beta * error) / fit.phi
        level, seasons[t % m] = level - fit.alpha * error - fit.phi * slope, season
    assert_allclose(one_step_forecasts(model, rates, level, slope, seasons, y), fit.fitted)
    assert_allclose(seasons.mean(), model.season == "M", atol=1e-8)
    assert_allclose(fit.log_likelihood, log_likelihood(model, y, fit.fitted))
    k = model.parameter_count(4) + 1
    assert_allclose(fit.aicc, -2 * fit.log_likelihood + 2 * k + 2 * k * (k + 1) / (30 - k - 1))
    noiseless = simulate(model, rates, fit.level, fit.slope, fit.seasons, np.zeros(9))
    assert_allclose(fit.forecast(9), noiseless)


@pytest.mark.parametrize("model", [EtsModel("A", "Ad", "A"), EtsModel("M", "Ad", "M")], ids=name)
def test_a_general_optimiser_finds_no_better_likelihood(model):
    _, y = example(model, 48, seed=1)

    def loss(x):
        rates = (x[0], x[0] * x[1], (1 - x[0]) * x[2], x[3])
        seasons = np.append(x[6:], -x[6:].sum())
        seasons = 1 + seasons if model.season == "M" else 1000 * seasons
        mu = one_step_forecasts(model, rates, 1000 * x[4], 10 * x[5], seasons, y)
        return -log_likelihood(model, y, mu)

    bounds = [(0.01, 0.99)] * 3 + [(0.8, 0.98), (0.5, 2), (-9, 9)] + [(-0.25, 0.25)] * 3
    best = minimize(loss, [0.4, 0.2, 0.3, 0.9, 1, 0.1, 0.1, -0.05, -0.1], bounds=bounds)
    assert -best.fun - 0.01 < fit_ets(y, 4, [model]).log_likelihood < -best.fun + 0.5


@pytest.mark.parametrize("model", [m for m in ALL_MODELS if m.season != "M"], ids=name)
def test_standard_errors_match_simulation(model):
    fit = fit_ets(example(model, 100)[1], 4, [model])
    shocks = np.random.default_rng(2).normal(0, np.sqrt(fit.sigma2), (10, 40_000))
    rates = (fit.alpha, fit.beta, fit.gamma, fit.phi)
    paths = simulate(model, rates, fit.level, fit.slope, fit.seasons, shocks)
    assert_allclose(fit.standard_errors(10), paths.std(axis=1), rtol=0.03)


def test_aicc_finds_the_season():
    assert fit_ets(example(EtsModel("M", "A", "M"), 120)[1], 4).model.season == "M"
    assert fit_ets(example(EtsModel("A", "N", "N"), 120)[1], 4).model.season == "N"


def test_seasonal_fits_are_admissible():
    """A doubly integrated series asks for a beta that a long season cannot bear."""
    y = np.random.default_rng(3).normal(size=200).cumsum().cumsum()
    m, fit = 12, fit_ets(y, 12, [EtsModel("A", "A", "A")])
    transition = np.zeros((m + 2, m + 2))
    transition[:2, :2] = [[1, 1], [0, 1]]
    transition[2:, 2:] = np.roll(np.eye(m), 1, axis=0)
    gains, loadings = np.zeros(m + 2), np.zeros(m + 2)
    gains[:3], loadings[[0, 1, -1]] = (fit.alpha, fit.beta, fit.gamma), 1
    assert np.abs(np.linalg.eigvals(transition - np.outer(gains, loadings))).max() < 1 + 1e-9
    assert fit.beta > 0.1


def test_only_models_that_apply_are_fitted():
    _, y = example(EtsModel("A", "A", "A"), 80)
    assert [fit.model for fit in fit_each_ets(y, 4)] == list(ALL_MODELS)
    assert {fit.model.error for fit in fit_each_ets(y - y.min(), 4)} == {"A"}
    assert {fit.model.season for fit in fit_each_ets(y, 25)} == {"N"}
    assert len(fit_ets(y, 25, [EtsModel("A", "N", "A")]).seasons) == 25
    assert {fit.model.trend for fit in fit_each_ets(y[:6], 4)} == {"N"}
    assert fit_ets(y[:3], 4).aicc == np.inf
    assert fit_ets(y[:2], 4) is None


def test_an_unknown_model_is_named():
    with pytest.raises(InputError, match="'A', 'M', 'N'"):
        fit_ets(np.arange(20.0), 1, [EtsModel("A", "M", "N")])
