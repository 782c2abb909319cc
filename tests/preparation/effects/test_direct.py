import numpy as np
import pytest
from effect_tools import frame_of, noise, panel_of, seasonal_means

from fforma.preparation.effects import day_ahead, remove_effects


def market(days=90, per_day=24, horizon=24, spoil=lambda y: y):
    """Prices whose response to demand has doubled in the last week."""
    size = days * per_day + horizon
    waves = np.random.default_rng(0).uniform(0.3, 4, (12, 1))
    hours = np.arange(size) / per_day
    demand = np.sin(waves * (hours + 50)).sum(axis=0) / 2.5
    truth = 40 + 8 * np.sin(2 * np.pi * hours) + 6 * demand * np.where(hours > days - 7, 2, 1)
    y = spoil(truth * noise(size, 0.01))
    frame = frame_of(y, horizon, freq=f"{1440 // per_day}min", demand=demand)
    return *remove_effects(panel_of(frame)), truth[-horizon:]


@pytest.mark.parametrize(("days", "per_day", "horizon"), [(90, 24, 24), (30, 24, 60), (30, 96, 50)])
def test_an_effect_that_has_lately_grown_is_followed(days, per_day, horizon):
    rest, effects, truth = market(days, per_day, horizon)
    points = seasonal_means(rest, per_day, 7)
    alone = effects.adjustments[0].put_back(points[:, None], slice(-horizon, None))[:, 0]
    assert np.abs(effects.restore(points) - truth).mean() < 0.8 * np.abs(alone - truth).mean()


def test_quantiles_move_with_the_point_forecast_and_keep_their_width():
    rest, effects, _ = market()
    points = seasonal_means(rest, 24, 7)
    bounds = effects.restore(points[:, None] + [-3, 0, 3], centre=points)
    np.testing.assert_allclose(bounds[:, 1], effects.restore(points))
    assert (bounds[:, 2] - bounds[:, 0] > 3).all()


def test_steps_beyond_a_week_are_left_to_the_pool():
    _, effects, _ = market(horizon=200)
    weights = effects.adjustments[0].direct.weights
    assert weights[0] == weights[167] > weights[168] == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_regression_by_hour_keeps_to_the_weekday_and_the_inputs_for_a_week(seed):
    hours = np.arange(70 * 24 + 5 + 24 * seed + 160)
    heat = np.random.default_rng(seed).normal(size=len(hours))
    truth = 50 + 20 * (hours // 24 % 7 == 2) + 5 * heat * np.sin(hours * np.pi / 12)
    found = day_ahead.forecast((truth * noise(len(hours), 0.01, seed))[:-160], heat[None], 24)
    # Ignoring the heat would miss by 2.5, and a wrong weekday by 5.7.
    assert np.abs(found - truth[-160:]).mean() < 2


def test_a_wild_value_or_a_gap_at_the_end_does_little_harm():
    def spoil(y):
        y[-30], y[-60:-50] = 1e9, np.nan
        return y

    _, effects, truth = market(spoil=spoil)
    np.testing.assert_allclose(effects.adjustments[0].direct.forecast, truth, rtol=0.3)
