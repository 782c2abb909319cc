from dataclasses import replace

import numpy as np
import pytest
from made_up_cases import cases_of, noisy_members
from numpy.testing import assert_allclose, assert_array_equal

from fforma import FFORMA, InputError
from fforma.combine.registry import make_combiner
from fforma.combine.rules.combeb import optimal_weights, select_members
from fforma.data.panel import Panel
from fforma.pool.registry import BuiltIn
from fforma.pool.simple import moving_average, naive_trend
from fforma.pool.smoothing import holt_winters, log_holt_winters

WALKS = [noisy_members(seed, length=40)[0] for seed in range(12)]


def smape(y, forecast):
    return np.nanmean(200 * np.abs(y - forecast) / (np.abs(y) + np.abs(forecast)))


def test_follows_algorithm_1_for_each_frequency():
    seasons = np.repeat([1, 4], 6)
    panel = Panel.from_arrays(WALKS, season_length=seasons, horizon=5)
    forecasts = (
        FFORMA(combiner="combeb", preset="paper", jobs=1)
        .fit(panel)
        .predict(panel)["FFORMA"]
        .to_numpy()
    )
    common = ["naive", "moving_average", "holt_winters", "log_holt_winters", "arima"]
    expected = []
    for m, own, group in ((1, "naive_trend", WALKS[:6]), (4, "snaive", WALKS[6:])):
        errors = {
            member: np.mean([smape(y[-5:], member.forecast(y[:-5], 5, m).mean) for y in group])
            for member in map(BuiltIn, [*common, own])
        }
        chosen = sorted(errors, key=errors.get)[:4]
        assert errors[chosen[-1]] < 2 * errors[chosen[0]]
        for y in group:
            results = [member.forecast(y, 5, m) for member in chosen]
            weights = np.array([1 / smape(y, result.fitted) for result in results])
            expected.append(weights @ [result.mean for result in results] / weights.sum())
    assert_allclose(forecasts, np.concatenate(expected))


def test_the_last_member_goes_if_twice_as_bad_as_the_first():
    smapes = np.array([[14.57, 30.19, 15.96, 17.59, 40, 1], [14.57, 29, 15.96, 17.59, 40, 1]])
    selected = select_members(smapes, np.arange(6) < 5, 4)
    assert_array_equal(selected, [[1, 0, 1, 1, 0, 0], [1, 1, 1, 1, 0, 0]])


@pytest.mark.parametrize("name", ["combeb", "combeb_ow_ts"])
def test_fit_returns_forecasts_made_without_their_own_actuals(name):
    panel = Panel.from_arrays(WALKS[:3], horizon=5)
    meta = FFORMA(combiner=name, preset="paper", jobs=1).meta_dataset(panel)
    before, after = make_combiner(name), make_combiner(name)
    centres = before.fit(meta)
    values = panel.values.copy()
    values[35:40] = values[34] + 30 * (values[34] - values[33]) * np.arange(1, 6)
    changed = replace(meta, holdouts=replace(meta.holdouts, panel=replace(panel, values=values)))
    assert_array_equal(after.fit(changed)[:5], centres[:5])
    assert before.groups != after.groups


def test_optimal_weights_find_a_known_mixture():
    forecasts = np.random.default_rng(0).uniform(50, 150, size=(8, 3))
    weights = optimal_weights(forecasts @ [0.2, 0.5, 0.3], forecasts, per_step=False)
    assert_allclose(weights, np.tile([0.2, 0.5, 0.3], (8, 1)), atol=0.02)


def test_weights_per_step_match_each_step():
    forecasts = np.tile([10.0, 20.0], (4, 1))
    weights = optimal_weights(np.array([5.0, 12.5, 30.0, np.nan]), forecasts, per_step=True)
    assert_allclose(weights[:3], [[1, 0], [0.75, 0.25], [0, 1]], atol=1e-3)
    assert weights[3].sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["combeb_ow_ts", "combeb_ow_tsp"])
def test_optimal_weights_come_from_the_series_own_last_horizon(name):
    start = np.append(WALKS[0][:20], [100.0, 102.0])
    data = {"goes_on": np.append(start, [104, 106, 108]), "stops": np.append(start, [102] * 3)}
    model = FFORMA(horizon=3, pool=["naive", "naive_trend"], combiner=name, preset="paper", jobs=1)
    weights = model.fit({"short": start[:5]}).weights(data)
    assert_allclose(weights[["naive", "naive_trend"]], [[0, 1], [1, 0]])


def test_optimal_weights_need_built_in_members():
    with pytest.raises(InputError, match="built-in"):
        make_combiner("combeb_ow_ts").combine(cases_of(noisy_members(0)))


def test_members_that_use_the_last_values():
    y = np.array([3.0, 6.0, 9.0, 3.0])
    assert_allclose(naive_trend(y, 2, 1).mean, [-3, -9])
    assert_allclose(naive_trend(y, 2, 1).fitted, [np.nan, np.nan, 9, 12])
    assert_allclose(moving_average(y, 3, 1).mean, [6, 6, 5])
    assert_allclose(moving_average(y, 3, 1).fitted, [np.nan, np.nan, np.nan, 6])


@pytest.mark.parametrize("m", [4, 70])
def test_holt_winters_continues_a_season(m):
    rng = np.random.default_rng(0)
    y = 50 + np.tile(rng.normal(scale=5, size=m), 9) + rng.normal(scale=0.05, size=9 * m)
    assert_allclose(holt_winters(y[:-m], m, m).mean, y[-m:], atol=0.3)


def test_log_holt_winters_is_holt_winters_on_logarithms():
    y = WALKS[1]
    expected = np.exp(holt_winters(np.log(y), 6, 4).mean)
    assert_allclose(log_holt_winters(y, 6, 4).mean, expected, rtol=1e-6)
    signed = y - y.mean()
    assert_array_equal(*(m(signed, 6, 4).mean for m in (holt_winters, log_holt_winters)))
