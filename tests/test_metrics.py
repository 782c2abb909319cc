"""The vectorised metrics against plain loops."""

import numpy as np
import pytest

from fforma import metrics
from fforma.data.panel import Panel

HORIZONS, SEASONS = np.array([3, 8, 5]), np.array([1, 4, 12])


@pytest.fixture
def ragged():
    rng = np.random.default_rng(0)
    series = [50 + rng.normal(size=n).cumsum() for n in (9, 30, 40)]
    history = Panel.from_arrays(series, season_length=SEASONS, horizon=HORIZONS)
    return history, *(50 + 3 * rng.normal(size=(2, HORIZONS.sum())))


def by_series(values):
    return np.split(values, np.cumsum(HORIZONS)[:-1])


def plain_scale(y, m):
    return sum(abs(y[t] - y[t - m]) for t in range(m, len(y))) / (len(y) - m)


def test_point_errors_equal_a_plain_loop(ragged):
    history, actual, forecast = ragged
    smapes = metrics.smape(actual, forecast, HORIZONS)
    mases = metrics.mase(actual, forecast, HORIZONS, metrics.mase_scales(history))
    for i, (ys, fs) in enumerate(zip(by_series(actual), by_series(forecast), strict=True)):
        pairs = list(zip(ys, fs, strict=True))
        smape = sum(200 * abs(y - f) / (abs(y) + abs(f)) for y, f in pairs) / len(pairs)
        mae = sum(abs(y - f) for y, f in pairs) / len(pairs)
        assert smapes[i] == pytest.approx(smape)
        assert mases[i] == pytest.approx(mae / plain_scale(history.series(i), SEASONS[i]))
        assert metrics.rmse(actual, forecast, HORIZONS)[i] ** 2 == pytest.approx(
            sum((y - f) ** 2 for y, f in pairs) / len(pairs)
        )
        assert metrics.bias(actual, forecast, HORIZONS)[i] == pytest.approx(fs.mean() - ys.mean())


@pytest.mark.parametrize("level", [80, 95])
def test_interval_scores_equal_a_plain_loop(ragged, level):
    history, actual, centre = ragged
    lower, upper, alpha = centre - 3, centre + 4, 1 - level / 100
    scores = metrics.msis(actual, lower, upper, HORIZONS, metrics.mase_scales(history), level)
    covered = metrics.coverage(actual, lower, upper, HORIZONS)
    for i, parts in enumerate(zip(*map(by_series, (actual, lower, upper)), strict=True)):
        total = inside = 0
        for y, low, high in zip(*parts, strict=True):
            total += high - low + 2 / alpha * ((low - y) * (y < low) + (y - high) * (y > high))
            inside += low <= y <= high
        scale = plain_scale(history.series(i), SEASONS[i])
        assert scores[i] == pytest.approx(total / HORIZONS[i] / scale)
        assert covered[i] == pytest.approx(inside / HORIZONS[i])


def test_owa_divides_means_rather_than_averaging_ratios():
    smapes, mases = np.array([1.0, 9.0]), np.array([2.0, 2.0])
    assert metrics.owa(smapes, mases, np.array([10.0, 10.0]), np.array([1.0, 7.0])) == 0.5


def test_missing_actuals_and_zero_scales_are_not_scored():
    actual, forecast, horizons = (
        np.array([1.0, np.nan, 2.0]),
        np.array([3.0, 99.0, 1.0]),
        np.array([2, 1]),
    )
    np.testing.assert_array_equal(
        metrics.mase(actual, forecast, horizons, np.array([2.0, 0.0])), [1, np.nan]
    )


def test_naive2_repeats_a_significant_season_and_is_naive_otherwise():
    season = np.tile([80.0, 100, 130, 90], 6)
    noise = 100 + np.random.default_rng(1).normal(size=24)
    history = Panel.from_arrays([season, season[:11], noise], season_length=4, horizon=5)
    expected = [80, 100, 130, 90, 80, *[130] * 5, *[noise[-1]] * 5]
    np.testing.assert_allclose(metrics.naive2(history), expected)
