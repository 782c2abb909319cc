import numpy as np
import pytest

from fforma.numerics.arima.search import search_arima
from fforma.numerics.autoregression import fit_yule_walker
from fforma.numerics.stl import decompose
from fforma.pool.registry import BuiltIn

arima = BuiltIn("arima")
stlm_ar = BuiltIn("stlm_ar")
both_members = pytest.mark.parametrize("member", [arima, stlm_ar], ids=["arima", "stlm_ar"])


def series(n, m, seed=0):
    rng = np.random.default_rng(seed)
    season = 5 * np.sin(2 * np.pi * np.arange(n) / m)
    return 50 + season + rng.normal(0.2, 0.5, n).cumsum() + rng.normal(size=n)


@both_members
@pytest.mark.parametrize("factor", [1e-9, 7.3, 1e12])
@pytest.mark.parametrize(("n", "m"), [(25, 1), (48, 4), (100, 12)])
def test_forecasts_scale_with_the_series(member, factor, n, m):
    y = series(n, m)
    plain, scaled = member.forecast(y, 8, m), member.forecast(factor * y, 8, m)
    np.testing.assert_allclose(scaled.mean / factor, plain.mean, rtol=1e-6)
    np.testing.assert_allclose(scaled.fitted / factor, plain.fitted, rtol=1e-6, atol=1e-6)


@both_members
@pytest.mark.parametrize("m", [1, 12])
def test_a_huge_level_does_not_hide_small_changes(member, m):
    y = series(100, m)
    low, high = (member.forecast(y + level, 6, m).mean - level for level in (1e4, 1e10))
    np.testing.assert_allclose(high, low, atol=1e-2)


@both_members
@pytest.mark.parametrize("m", [1, 2, 4, 1000])
def test_short_and_odd_series_get_finite_forecasts(member, m):
    spike = np.zeros(40)
    spike[30] = 1e6
    steps = np.arange(40.0)
    odd = [spike, steps**2, 1.5**steps, (-1.0) ** steps, steps // 20, -series(40, 4)]
    for y in [*(series(n, 4, seed=n) for n in range(2, 14)), *odd]:
        result = member.forecast(y, 5, m)
        assert result.mean.shape == (5,)
        assert result.fitted.shape == y.shape
        assert np.isfinite(result.mean).all()


@both_members
def test_a_long_season_is_continued(member):
    truth = 10 * np.sin(2 * np.pi * np.arange(900) / 168)
    y = truth[:800] + np.random.default_rng(0).normal(0, 0.3, 800)
    assert np.abs(member.forecast(y, 100, 168).mean - truth[800:]).mean() < 0.5


@pytest.mark.parametrize(("pattern", "m"), [([0.0], 1), ([3.0, -9.0, 1.0, 5.0], 4)])
def test_arima_continues_an_exact_line_and_season(pattern, m):
    y = 0.1 * np.arange(48) + np.resize(pattern, 48)
    np.testing.assert_allclose(arima.forecast(y[:40], 8, m).mean, y[40:], atol=1e-9)


def test_stlm_ar_is_an_autoregression_plus_the_last_season():
    y = series(90, 12)
    seasonal = decompose(y, 12).seasonal
    phi, mean, _ = fit_yule_walker(y - seasonal)
    path = list(y - seasonal - mean)
    last_fitted = phi @ path[-2::-1][: len(phi)] + mean + seasonal[-1]
    for _ in range(18):
        path.append(phi @ path[::-1][: len(phi)])

    result = stlm_ar.forecast(y, 18, 12)
    np.testing.assert_allclose(
        result.mean, mean + np.array(path[90:]) + [*seasonal[-12:], *seasonal[-12:-6]]
    )
    assert result.fitted[-1] == pytest.approx(last_fitted)
    assert np.isnan(result.fitted).sum() == len(phi)


@pytest.mark.parametrize("m", [1, 15])
def test_stlm_ar_without_two_seasons_is_a_stationary_arma(m):
    y = series(30, m)
    fit = search_arima(y, d=0)
    mean = stlm_ar.forecast(y, 3000, m).mean
    np.testing.assert_array_equal(mean[:6], fit.forecast(6))
    assert mean[-1] == pytest.approx(fit.coefficients.mean, abs=1e-6)
