import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from fforma.pool.registry import BuiltIn

ces = BuiltIn("ces")
croston = BuiltIn("croston")
damped = BuiltIn("damped")
ets = BuiltIn("ets")
log_damped = BuiltIn("log_damped")
multi_seasonal = BuiltIn("multi_seasonal")
naive = BuiltIn("naive")
optimised_theta = BuiltIn("optimised_theta")
rw_drift = BuiltIn("rw_drift")
snaive = BuiltIn("snaive")
theta = BuiltIn("theta")
EXTRA = ["damped", "log_damped", "optimised_theta", "ces", "multi_seasonal", "croston"]
ALL = [*EXTRA, "ets", "theta", "naive", "snaive", "rw_drift"]


def member(name):
    return BuiltIn(name).forecast


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def seasonal_walk(n, m, seed=0):
    return 100 + noise(n, seed).cumsum() + noise(n, seed + 1) + 8 * np.resize(noise(m, 9), n)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(("n", "m"), [(20, 1), (60, 4), (90, 7), (400, 24)])
def test_scale_equivariance(name, n, m):
    for y in (seasonal_walk(n, m), seasonal_walk(n, m) - 100):
        expected = member(name)(y, 10, m).mean
        for factor in (1e-9, 3.7, 1e12):
            assert_allclose(member(name)(factor * y, 10, m).mean / factor, expected, atol=1e-5)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("m", [1, 2, 4, 7, 24, 168, 5000])
def test_short_and_odd_series(name, m):
    for n in (2, 3, 4, 5, 6, 7, 8, 9, 14, 24, 48, 49, 340):
        spike = np.zeros(n)
        spike[n // 2] = 1e6
        line, alternating = np.arange(float(n)), np.resize([1.0, 2.0], n)
        for y in (spike, spike + 1, line, -line, alternating, noise(n), 1e12 + noise(n)):
            original = y.copy()
            result = member(name)(y, 5, m)
            assert (result.mean.shape, result.fitted.shape) == ((5,), (n,))
            assert np.isfinite(result.mean).all()
            assert not np.isinf(result.fitted).any()
            assert result.sigma is None or (result.sigma >= 0).all()
            assert (y == original).all()


@pytest.mark.parametrize("name", ALL)
def test_a_small_change_on_a_huge_level(name):
    y = seasonal_walk(60, 4) - 100
    assert_allclose(member(name)(1e11 + y, 4, 4).mean - 1e11, y[-4:].mean(), atol=25)


@pytest.mark.parametrize(("name", "m"), [("ets", 7), *itertools.product(EXTRA, [7, 52, 168])])
def test_additive_seasons_around_zero(name, m):
    pattern = 10 * noise(m, 1)
    y = np.resize(pattern, 6 * m) + 0.3 * noise(6 * m)
    result = member(name)(y, m, m)
    assert np.abs(result.mean - pattern).mean() < 0.5
    assert np.abs(result.fitted - y)[-m:].mean() < 0.6


def test_random_walks_by_hand():
    y = np.array([1.0, 4, 2, 8, 5])
    result = naive.forecast(y, 2, 2)
    assert_allclose(result.mean, [5, 5])
    assert_allclose(result.sigma**2, [14.5, 29])
    result = snaive.forecast(y, 3, 2)
    assert_allclose(result.mean, [8, 5, 8])
    assert_allclose(result.fitted, [np.nan, np.nan, 1, 4, 2])
    assert_allclose(result.sigma**2, np.array([1, 1, 2]) * 26 / 3)
    assert_allclose(snaive.forecast(y, 2, 6).mean, [5, 5])
    result = rw_drift.forecast(y, 2, 1)
    assert_allclose(result.mean, [6, 7])
    assert_allclose(result.fitted, [np.nan, 2, 5, 3, 9])
    assert_allclose(result.sigma**2, [18 * 1.25, 18 * 3])


def levels(y, alpha, level):
    result = [level]
    for value in y:
        result.append(alpha * value + (1 - alpha) * result[-1])
    return np.array(result)


def least_squares_fit(errors, start, bounds):
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 3000}
    return minimize(
        lambda x: np.sum(errors(x) ** 2),
        start,
        method="Nelder-Mead",
        bounds=bounds,
        options=options,
    )


def test_theta_against_a_plain_loop():
    y = seasonal_walk(40, 1) + 0.3 * np.arange(40)
    best = least_squares_fit(lambda x: y - levels(y, *x)[:-1], [0.5, y[0]], [(0, 1), (0, 200)])
    alpha, steps = best.x[0], np.arange(5)
    drift = np.polyfit(np.arange(40), y, 1)[0] / 2 * (steps + (1 - (1 - alpha) ** 40) / alpha)
    result = theta.forecast(y, 5, 1)
    assert_allclose(result.mean, levels(y, *best.x)[-1] + drift, rtol=1e-6)
    assert_allclose(result.sigma**2, best.fun / 38 * (1 + alpha**2 * steps), rtol=1e-5)


def test_optimised_theta_against_a_plain_loop():
    y = seasonal_walk(40, 1) + 0.3 * np.arange(40)
    t = np.arange(2, 41)
    slopes, intercepts = np.transpose([np.polyfit(np.arange(1, k + 1), y[:k], 1) for k in t])

    def forecasts(x):
        alpha, level, weight = x
        line = (1 - alpha) ** t * intercepts + (1 - (1 - alpha) ** (t + 1)) / alpha * slopes
        return levels(y, alpha, level)[2:] + weight * line

    bounds = [(0.1, 0.99), (-200, 200), (0, 1)]
    best = least_squares_fit(lambda x: y[2:] - forecasts(x)[:-1], [0.5, y[0] / 2, 0.5], bounds)
    result = optimised_theta.forecast(y, 1, 1)
    assert_allclose(np.append(result.fitted[2:], result.mean), forecasts(best.x), rtol=1e-5)


def test_ces_against_a_plain_loop():
    y = seasonal_walk(40, 1) * 1.01 ** np.arange(40)

    def forecasts(x):
        a0, a1, level = x
        c, result = level / a0, []
        for t in range(43):
            result.append(level)
            e = y[t] - level if t < 40 else 0
            level, c = level - (1 - a1) * c + (a0 - a1) * e, level + (1 - a0) * c + (a0 + a1) * e
        return np.array(result)

    bounds = [(1, 1.99), (0.9, 1.1), (0, 200)]
    best = least_squares_fit(lambda x: y - forecasts(x)[:40], [1.3, 1, y[0]], bounds)
    result = ces.forecast(y, 3, 1)
    assert_allclose(np.append(result.fitted, result.mean), forecasts(best.x), rtol=1e-3)


def test_trends_are_continued():
    t = np.arange(36.0)
    assert_allclose(ets.forecast(3 * t[:30] - 7, 6, 1).mean, 3 * t[30:] - 7, rtol=1e-6)
    fading = 50 * (1 - 0.9**t)
    assert_allclose(damped.forecast(fading[:30], 6, 1).mean, fading[30:], rtol=1e-5)
    growth = np.exp(fading / 10)
    assert_allclose(log_damped.forecast(growth[:30], 6, 1).mean, growth[30:], rtol=1e-5)
    assert_allclose(log_damped.forecast(fading, 6, 1).mean, damped.forecast(fading, 6, 1).mean)


@pytest.mark.parametrize(("short", "given"), [(24, 24), (24, 168), (48, 48)])
def test_multi_seasonal_learns_the_weekend(short, given):
    t = np.arange(7 * short * 5)
    clean = (100 + 30 * np.sin(2 * np.pi * t / short)) * np.where(t // short % 7 > 4, 0.6, 1)
    n = len(t) - 3 * short
    result = multi_seasonal.forecast((clean + noise(len(t)))[:n], 3 * short, given)
    assert np.abs(result.mean - clean[n:]).mean() < 1.5


def test_croston_finds_the_rate_and_decays():
    y = np.random.default_rng(0).poisson(0.2, 400) * 5.0
    rate = croston.forecast(y, 3, 1).mean
    assert_allclose(rate, 1.0, atol=0.4)
    assert 0 < croston.forecast(np.append(y, np.zeros(100)), 3, 1).mean[0] < rate[0] / 4


def test_croston_keeps_a_closing_day_closed():
    y = np.random.default_rng(0).poisson(4, 140) * np.resize([1.0, 1, 1, 1, 1, 1, 0], 140)
    mean = croston.forecast(y, 7, 7).mean
    assert mean[6] == 0
    assert_allclose(mean[:6], 4, atol=1.5)
