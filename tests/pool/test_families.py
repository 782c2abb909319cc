"""The ETS and ARIMA-GARCH families."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fforma.numerics.after import after_weights
from fforma.numerics.arima.model import ArimaOrder
from fforma.numerics.arima.search import fit_arima
from fforma.numerics.ets.fit import EtsModel, fit_ets
from fforma.numerics.garch import fit_garch
from fforma.pool.arima_garch_family import has_arch_effect, identify, run_arima
from fforma.pool.ets_family import run_ets
from fforma.pool.families import ets_category
from fforma.pool.registry import BuiltIn

FAMILIES = [BuiltIn("ets_family"), BuiltIn("arima_garch_family")]


def seasonal(seed=0, length=80):
    rng = np.random.default_rng(seed)
    return 50 + np.resize([6.0, -2, 1, -5], length) + rng.normal(size=length).cumsum()


def autoregression(phi, with_garch, length=600):
    rng, y, variance, error = np.random.default_rng(1), [0.0], 1.0, 0.0
    for _ in range(length):
        variance = 0.1 + 0.3 * error**2 + 0.6 * variance if with_garch else 1.0
        error = rng.normal() * np.sqrt(variance)
        y.append(phi * y[-1] + error)
    return np.array(y)


def test_after_weights_follow_the_recursion_and_do_not_underflow():
    rng = np.random.default_rng(0)
    errors, variances = rng.normal(size=(2000, 3)), rng.uniform(0.5, 2, size=(2000, 3))
    expected = [np.full(3, 1 / 3)]
    for e, v in zip(errors, variances, strict=True):
        weights = expected[-1] * np.exp(-(e**2) / (2 * v)) / np.sqrt(v)
        expected.append(weights / weights.sum())
    assert_allclose(after_weights(errors, variances), expected, atol=1e-10)


def test_the_category_is_three_trends_with_one_kind_of_error_and_season():
    models = [fit.model for fit in ets_category(seasonal(), 4)]
    assert [(model.trend, model.season) for model in models] == [
        ("N", "A"),
        ("A", "A"),
        ("Ad", "A"),
    ]
    growth = np.exp(np.random.default_rng(0).normal(0.03, 0.05, 150).cumsum())
    assert {fit.model.error for fit in ets_category(growth, 1)} == {"M"}


@pytest.mark.parametrize("model", [EtsModel("A", "Ad", "A"), EtsModel("M", "A", "N")])
def test_an_ets_model_fed_its_own_forecasts_stays_on_its_path(model):
    y = seasonal()
    fit = fit_ets(y, 4, [model])
    path = fit.forecast(11)
    run = run_ets(fit, np.append(y, path[:5]), 6)
    assert_allclose(np.append(run.fitted[-5:], run.mean), path)


def test_an_error_revises_an_ets_model_by_its_rates():
    y = seasonal()
    fit = fit_ets(y, 4, [EtsModel("A", "Ad", "A")])._replace(alpha=0.5, beta=0.1, gamma=0.2)
    path, steps = fit.forecast(7), np.arange(1, 7)
    impacts = 0.5 + 0.1 * np.cumsum(fit.phi**steps) + 0.2 * (steps % 4 == 0)
    run = run_ets(fit, np.append(y, path[0] + 1), 6)
    assert_allclose(run.mean, path[1:] + impacts)
    sigma2 = np.mean((y - fit.fitted) ** 2)
    assert_allclose(run.variances, sigma2 * np.cumsum(np.append(1, impacts[:-1] ** 2)))


def test_arima_garch_follows_the_recursions():
    y = autoregression(0.6, with_garch=True)
    fit = fit_arima(y[:-10], ArimaOrder(p=1))
    [phi], garch = fit.coefficients.ar, fit_garch(fit.residuals)
    run = run_arima(fit, y, 3, with_garch=True)
    assert_allclose(run.fitted[-10:], phi * y[-11:-1])
    assert_allclose(run.mean, y[-1] * phi ** np.arange(1, 4))
    v = [garch.next_variance]
    for error in y[-10:] - phi * y[-11:-1]:
        v.append(garch.omega + garch.alpha * error**2 + garch.beta * v[-1])
    assert_allclose(run.fitted_variances, v[:-1])
    second = garch.omega + (garch.alpha + garch.beta) * v[-1]
    assert_allclose(run.variances[:2], [v[-1], second + phi**2 * v[-1]])


@pytest.mark.parametrize("with_garch", [False, True])
def test_engles_test_tells_garch_errors_from_plain_ones(with_garch):
    fit = fit_arima(autoregression(0.6, with_garch), ArimaOrder(p=1))
    assert has_arch_effect(fit) == with_garch


def test_identification():
    order = identify(autoregression(0.3, with_garch=False), 1)
    assert (order.p, order.d, order.m) == (1, 0, 1)
    order = identify(seasonal(length=200), 4)
    assert (order.d, order.P, order.D, order.Q, order.m) == (1, 1, 1, 1, 4)


@pytest.mark.parametrize("family", FAMILIES)
def test_intervals_cover_a_random_walk(family):
    walks = 100 + np.random.default_rng(0).normal(size=(60, 84)).cumsum(axis=1)
    results = [family.forecast(y[:80], 4, 1) for y in walks]
    covered = [
        np.abs(y[80:] - r.mean) < 1.96 * r.sigma for y, r in zip(walks, results, strict=True)
    ]
    assert 0.85 < np.mean(covered) < 0.995


@pytest.mark.parametrize("family", FAMILIES)
def test_scales_with_the_series(family):
    y = seasonal()
    for factor in (1e-9, 1e12):
        for part, scaled in zip(*(family.forecast(c * y, 6, 4) for c in (1, factor)), strict=True):
            assert_allclose(scaled, factor * part, rtol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("length", [2, 3, 4, 5, 7, 9, 12])
def test_short_series(family, length):
    result = family.forecast(seasonal(length=length), 6, 4)
    assert np.isfinite([result.mean, result.sigma]).all()
    assert len(result.fitted) == length
