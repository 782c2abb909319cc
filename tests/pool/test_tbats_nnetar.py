"""The tbats and nnetar members on simulated and awkward series."""

import numpy as np
import pytest
from scipy.signal import lfilter

from fforma.numerics.tbats.search import TbatsSearch
from fforma.pool.nnetar import choose_lags
from fforma.pool.protocol import CannotFitError
from fforma.pool.registry import BuiltIn

tbats = BuiltIn("tbats")
nnetar = BuiltIn("nnetar")
both = pytest.mark.parametrize("member", [tbats, nnetar], ids=["tbats", "nnetar"])


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def wave(n, m, harmonics=(1,)):
    return sum(np.sin(2 * np.pi * k * np.arange(n) / m + k) for k in harmonics)


@both
@pytest.mark.parametrize("m", [4, 12, 24])
def test_a_season_is_continued(member, m):
    truth = 50 + 5 * wave(11 * m, m, (1, 2))
    result = member.forecast(truth[:-m] + 0.1 * noise(10 * m), m, m)
    np.testing.assert_allclose(result.mean, truth[-m:], atol=0.6)
    np.testing.assert_allclose(result.fitted[-m:], truth[-m:], atol=0.6)


@both
@pytest.mark.parametrize("factor", [1e-9, 3.7, 1e12])
@pytest.mark.parametrize(("level", "m"), [(60, 1), (60, 12), (0, 4)])
def test_scaling_the_series_scales_the_forecast(member, factor, level, m):
    y = level + np.cumsum(noise(70)) + 3 * wave(70, m)
    expected = member.forecast(y, 12, m).mean
    scaled = member.forecast(factor * y, 12, m).mean / factor
    np.testing.assert_allclose(scaled, expected, atol=1e-6 * np.abs(y).max(), rtol=0)


@both
def test_a_small_change_on_a_huge_level(member):
    truth = wave(132, 12)
    mean = member.forecast(1e10 + truth[:120] + 0.02 * noise(120), 12, 12).mean
    np.testing.assert_allclose(mean - 1e10, truth[120:], atol=0.15)


@both
@pytest.mark.parametrize("m", [1, 2, 3, 12, 1000])
def test_short_and_odd_series(member, m):
    series = [5 + noise(n, n) for n in range(3, 16)]
    series += [np.eye(40)[place] * 1e6 + base for place in (0, 20, 39) for base in (0, 1)]
    series += [np.arange(30.0), -np.abs(noise(30)), np.tile([0.0, 1.0], 20), np.exp(5 * noise(40))]
    series += [np.repeat([1.0, 2.0], 15), 1e-300 * noise(20), 1e300 * (5 + noise(20))]
    for y in series:
        before = y.copy()
        result = member.forecast(y, 5, m)
        assert result.mean.shape == (5,)
        assert result.fitted.shape == y.shape
        assert np.isfinite(result.mean).all()
        assert np.isfinite(result.fitted[-1])
        np.testing.assert_array_equal(y, before)
        np.testing.assert_array_equal(member.forecast(y, 5, m).mean, result.mean)


def test_two_points():
    y = np.array([1.0, 2.0])
    assert np.isfinite(tbats.forecast(y, 3, 1).mean).all()
    with pytest.raises(CannotFitError):
        nnetar.forecast(y, 3, 1)


@pytest.mark.parametrize(
    "truth", [3.0 + 2 * np.arange(36), 9.0 - np.arange(36), 1.1 ** np.arange(36)]
)
def test_tbats_continues_exact_lines_and_growth(truth):
    np.testing.assert_allclose(tbats.forecast(truth[:30], 6, 4).mean, truth[30:], rtol=1e-5)


@pytest.mark.parametrize(("m", "harmonics"), [(12, 2), (24, 9), (168, 40)])
@pytest.mark.slow
def test_tbats_finds_the_number_of_harmonics(m, harmonics):
    # AIC takes too many now and then, but never too few of a season this strong.
    season = wave(1000, m, range(1, harmonics + 1))
    fits = [TbatsSearch(season + 0.3 * noise(1000, seed), m).best() for seed in range(9)]
    found = [fit.structure.harmonics for fit in fits]
    assert min(found) == harmonics
    assert np.median(found) <= harmonics + 1


def test_tbats_takes_logs_of_a_multiplicative_series():
    y = np.exp(0.02 * np.arange(150) + 0.3 * wave(150, 12) + 0.03 * noise(150))
    fit = TbatsSearch(y, 12).best()
    assert fit.structure.box_cox
    assert fit.structure.trend
    assert fit.parameters[0] < 0.1


def test_tbats_drops_a_season_that_is_not_there():
    fits = [TbatsSearch(np.cumsum(noise(200, seed)), 12).best() for seed in range(40)]
    assert sum(fit.structure.harmonics == 0 for fit in fits) >= 30


def test_tbats_models_correlated_errors():
    fit = TbatsSearch(lfilter([1], [1, -1.2, 0.7], noise(500)), 1).best()
    assert fit.structure.p >= 2
    assert abs(np.corrcoef(fit.errors[1:], fit.errors[:-1])[0, 1]) < 0.1


def test_nnetar_lags_are_the_autoregressive_order_and_one_season():
    x = lfilter([1], [1, -1.2, 0.7], noise(400))
    assert choose_lags(x, 1).tolist() == [1, 2]
    assert choose_lags(x, 250).tolist() == [1, 2, 250]
    assert choose_lags(x, 399).tolist() == [1, 2]
    assert np.isnan(nnetar.forecast(x, 1, 1).fitted).nonzero()[0].tolist() == [0, 1]


def test_nnetar_learns_a_nonlinear_rule():
    y, shocks = np.zeros(400), 0.3 * noise(400)
    for t in range(1, 400):
        y[t] = 2 * np.tanh(-3 * y[t - 1]) + shocks[t]
    errors = y - nnetar.forecast(y, 1, 1).fitted
    assert np.nanstd(errors) < 0.32
