"""Autoregression, STL, unit roots and smoothing, against statsmodels and known truth."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa import stattools
from statsmodels.tsa.seasonal import STL

from fforma.numerics.autoregression import acf, fit_yule_walker, pacf, residuals
from fforma.numerics.long_memory import fractional_order
from fforma.numerics.stl import decompose, seasonal_strength
from fforma.numerics.super_smoother import super_smooth
from fforma.numerics.unit_root import kpss

NOISE = np.random.default_rng(0).normal(size=3000)
AR2 = 5 + lfilter([1], [1, -0.6, 0.3], NOISE)


def test_autocorrelations_are_those_of_statsmodels():
    np.testing.assert_allclose(acf(AR2, 12), stattools.acf(AR2, nlags=12), atol=1e-12)
    np.testing.assert_allclose(pacf(AR2, 12), stattools.pacf(AR2, 12, "ldb")[1:], atol=1e-12)


def test_autoregression_is_recovered():
    model = fit_yule_walker(AR2)
    np.testing.assert_allclose(model.phi[:2], [0.6, -0.3], atol=0.05)
    errors, order = residuals(AR2, model), len(model.phi)
    assert np.isnan(errors[:order]).all()
    assert np.corrcoef(errors[order:], NOISE[order:])[0, 1] > 0.99


def test_constant_has_order_zero():
    assert len(fit_yule_walker(np.ones(20)).phi) == 0


@pytest.mark.filterwarnings("ignore")
def test_kpss_is_that_of_statsmodels():
    assert kpss(AR2, 5) == pytest.approx(stattools.kpss(AR2, nlags=5)[0])


def test_stl_with_an_odd_season_is_that_of_r():
    trend = decompose(np.sin(np.arange(100.0) ** 2), 7).trend
    np.testing.assert_allclose(trend[:3], [0.08577624, 0.01765923, -0.05045777], atol=1e-8)


@pytest.mark.parametrize(("n", "m"), [(5, 2), (9, 4), (25, 12), (131, 12), (600, 24), (3000, 168)])
def test_stl_is_that_of_statsmodels(n, m):
    trend = int(np.ceil(1.5 * m / (1 - 1.5 / 11))) | 1
    windows = {"seasonal": 11, "trend": trend, "low_pass": m + 1}
    jumps = {f"{name}_jump": -(-window // 10) for name, window in windows.items()}
    fit = STL(AR2[:n], m, seasonal_deg=0, **windows, **jumps).fit(inner_iter=2, outer_iter=0)
    expected = fit.trend, fit.seasonal, fit.resid
    np.testing.assert_allclose(decompose(AR2[:n], m), expected, atol=1e-11)


def test_seasonal_strength():
    steps = np.arange(120.0)
    assert seasonal_strength(1e-9 * (steps % 12 + 0.1 * NOISE[:120]), 12) > 0.99
    assert seasonal_strength(NOISE[:120], 12) < 0.4
    assert seasonal_strength(0.1 * steps, 12) == seasonal_strength(np.ones(120), 12) == 0
    assert seasonal_strength(steps[:24] % 12, 12) == 0


def test_fractional_order_is_recovered():
    lags = np.arange(1, len(NOISE))
    weights = np.cumprod(np.r_[1, (lags - 1 + 0.3) / lags])
    assert fractional_order(lfilter(weights, [1], NOISE)) == pytest.approx(0.3, abs=0.04)


def test_super_smoother_keeps_a_line_and_finds_a_curve():
    steps = np.linspace(0, 6, 300)
    np.testing.assert_allclose(super_smooth(2 * steps + 1, 1e-11), 2 * steps + 1)
    smooth = super_smooth(np.sin(steps) + 0.2 * NOISE[:300], 1e-11)
    assert abs(smooth - np.sin(steps)).mean() < 0.06
