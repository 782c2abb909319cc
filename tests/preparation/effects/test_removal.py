import pickle

import numpy as np
import pytest
from effect_tools import flags, forecast, frame_of, noise, panel_of, seasonal_means, sizes, texts

from fforma.data.panel import Panel
from fforma.preparation.effects import Effects, remove_effects

PROMO = np.r_[flags(100), 0, 1, 0, 1]
SALES = 100 * (1 + 1.5 * PROMO) * noise(104)
WEEK = np.array([1.2, 1, 0.9, 1, 1.1, 1.4, 0.6])


def test_a_panel_without_regressors_is_untouched():
    panel = Panel.from_arrays([np.arange(20.0)], horizon=3)
    rest, effects = remove_effects(panel)
    assert rest is panel
    assert not effects
    assert list(effects.restore(np.ones(3))) == [1, 1, 1]
    assert effects.table().empty
    assert not effects.take(np.array([0]))


def test_a_promotion_is_taken_out_and_put_back():
    panel = panel_of(frame_of(SALES, 4, promo=PROMO))
    rest, effects = remove_effects(panel)
    assert rest.regressors is None
    np.testing.assert_allclose(rest.values, 100, rtol=0.1)
    np.testing.assert_allclose(effects.restore(np.full(4, 100.0)), [100, 250, 100, 250], rtol=0.03)
    np.testing.assert_allclose(effects.restore_fitted(rest.values), panel.values)
    np.testing.assert_allclose(effects.remove(SALES[100:]), 100, rtol=0.1)
    assert sizes(effects)["promo"] == pytest.approx(1.5, abs=0.05)
    assert texts(effects)["promo"].startswith("+1")
    assert list(effects.findings[0][0].marks) == list(np.flatnonzero(PROMO))


def test_an_effect_grows_with_the_level():
    truth = np.linspace(50, 400, 104) * (1 + 0.5 * PROMO)
    _, effects = remove_effects(panel_of(frame_of(truth * noise(104), 4, promo=PROMO)))
    np.testing.assert_allclose(effects.restore(np.full(4, 400.0)), [400, 600] * 2, rtol=0.03)


def test_an_effect_on_a_series_with_negative_values_adds():
    y = 20 * PROMO - 10 + np.log(noise(104, 1))
    found, effects = forecast(panel_of(frame_of(y, 4, promo=PROMO)))
    np.testing.assert_allclose(found, [-10, 10] * 2, atol=1.5)
    assert np.isnan(sizes(effects)["promo"])
    assert effects.table()["change"][0] == pytest.approx(20, abs=1)


def test_an_effect_may_be_curved():
    heat = np.r_[np.random.default_rng(0).uniform(0, 36, 400), 4, 18, 32]
    truth = 500 + (heat - 18) ** 2
    found, effects = forecast(panel_of(frame_of(truth * noise(403, 0.01), 3, freq="D", heat=heat)))
    np.testing.assert_allclose(found, truth[-3:], rtol=0.03)
    assert "against" in texts(effects)["heat"]


def test_each_category_has_its_own_effect():
    place = np.r_[np.random.default_rng(0).choice(["none", "none", "aisle", "door"], 100)]
    place = np.r_[place, ["door", "none", "aisle", "roof"]]
    truth = 100.0 + 30 * (place == "aisle") + 90 * (place == "door")
    found, effects = forecast(panel_of(frame_of(truth * noise(104), 4, place=place)))
    np.testing.assert_allclose(found, [190, 100, 130, 100], rtol=0.04)
    assert list(texts(effects))[:2] == ["place=door", "place=aisle"]


def test_a_promotion_multiplies_sparse_counts():
    promo = np.r_[flags(700), 0, 1]
    counts = np.random.default_rng(0).poisson(0.6 * (1 + 3 * promo))
    panel = panel_of(frame_of(counts, 2, freq="D", promo=promo))
    rest, effects = remove_effects(panel)
    assert list(rest.values == 0) == list(panel.values == 0)
    assert 2 < sizes(effects)["promo"] < 4


def test_closed_means_zero_for_the_bounds_too():
    is_open = np.r_[1 - flags(140, 0.1), 1, 0, 1]
    truth = 100 * np.resize(WEEK, 143) * is_open
    rest, effects = remove_effects(panel_of(frame_of(truth * noise(143), 3, freq="D", o=is_open)))
    assert list(np.isnan(rest.values)) == list(is_open[:140] == 0)
    centre = 100 * WEEK[:3]
    bounds = effects.restore(centre[:, None] + [-10, 10], centre=centre)
    np.testing.assert_allclose(bounds, [[110, 130], [0, 0], [80, 100]], rtol=0.04)
    assert np.isnan(effects.remove(truth[-3:])[1])
    assert texts(effects) == {"o": "closed when 0"}


def test_a_flag_that_only_met_closed_days_closes_nothing():
    is_open = np.r_[1 - flags(140, 0.15), 1]
    feast = np.r_[(1 - is_open[:140]) * flags(140, 0.5, seed=2), 1]
    frame = frame_of(100 * is_open * noise(141), 1, freq="D", open=is_open, feast=feast)
    assert forecast(panel_of(frame))[0] == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("recorded", [np.nan, 3.5])
def test_a_long_pause_does_not_spoil_an_effect(recorded):
    price = np.r_[np.random.default_rng(0).uniform(2, 5, 102), 2.5, 4.5]
    y = 1000 / price**2 * noise(104)
    y[50:75], price[50:75] = 0, recorded
    rest, effects = remove_effects(panel_of(frame_of(y, 2, price=price)))
    # Where no price was recorded, the blank means closed.
    np.testing.assert_array_equal(rest.values[50:75], 0 * recorded)
    np.testing.assert_allclose(effects.restore(seasonal_means(rest)), y[-2:], rtol=0.06)


def test_chance_zeros_are_no_closure():
    counts = np.random.default_rng(0).poisson(0.3, 104)
    rare = np.zeros(104, int)
    rare[[*np.flatnonzero(counts == 0)[:20:5], -1]] = 1
    assert forecast(panel_of(frame_of(counts, 1, rare=rare)))[0] > 0


def test_noise_seldom_earns_a_place():
    rng = np.random.default_rng(0)
    frames = [
        frame_of(100 * noise(104, 0.1, seed), 4, name=seed).assign(
            **{f"x{k}": rng.normal(size=104) for k in range(5)},
            **{f"w{k}": rng.normal(size=104).cumsum() for k in range(5)},
        )
        for seed in range(40)
    ]
    panel = panel_of(*frames)
    rest, effects = remove_effects(panel)
    assert (effects.table()["change"] != 0).mean() < 0.02
    untouched = [np.array_equal(a, b) for a, b in zip(rest, panel, strict=True)]
    assert np.mean(untouched) > 0.8


def test_noise_neither_hides_a_slow_regressor_nor_enters_behind_it():
    rng = np.random.default_rng(0)
    frames = []
    for seed in range(30):
        price = np.repeat(rng.uniform(3, 4, 13), 8)
        white = {f"x{k}": rng.normal(size=104) for k in range(10)}
        y = 1000 / price**2 * noise(104, 0.1, seed)
        frames.append(frame_of(y, 4, name=seed, price=price, **white))
    table = remove_effects(panel_of(*frames))[1].table()
    used, is_price = table["change"] != 0, table["name"] == "price"
    assert used[is_price].all()
    assert used[~is_price].mean() < 0.03


def test_a_small_effect_is_reported_if_it_stands_out_from_the_noise():
    _, effects = forecast(panel_of(frame_of((1000 + 3 * PROMO) * noise(104, 1e-4), 4, promo=PROMO)))
    assert texts(effects) == {"promo": "+0.3%"}


@pytest.mark.parametrize("planned", [1e-9, 0.0, -50.0, 1e12])
def test_a_value_far_outside_the_past_does_not_blow_up(planned):
    price = np.r_[np.random.default_rng(0).uniform(3, 4, 103), planned]
    y = np.r_[1000 / price[:-1] ** 2, 0] * noise(104)
    found, _ = forecast(panel_of(frame_of(y, 1, price=price)))
    assert 0.6 * y[:-1].min() < found[0] < 1.5 * y.max()


def test_a_huge_multiplying_effect_is_not_extrapolated_far():
    x = np.r_[np.random.default_rng(0).uniform(-5, 5, 103), 50]
    y = np.exp(np.minimum(x, 5)) * noise(104)
    assert y[:-1].max() < forecast(panel_of(frame_of(y, 1, x=x)))[0][0] < 3.5 * y[:-1].max()


def test_a_nearly_constant_column_that_then_moves_does_not_blow_up():
    x = np.r_[5 + 1e-7 * PROMO[:-1], 6]
    assert forecast(panel_of(frame_of(SALES, 1, x=x)))[0][0] < 2 * SALES.max()


def test_wild_values_and_gaps_leave_the_effect_alone():
    y, promo = SALES.copy(), PROMO.astype(float)
    y[[10, 50]], y[20:26], promo[30:34] = (1e6, 1e-3), np.nan, np.nan
    rest, effects = remove_effects(panel_of(frame_of(y, 4, promo=promo)))
    assert np.isnan(rest.values[20:26]).all()
    np.testing.assert_allclose(effects.restore(np.full(4, 100.0)), [100, 250] * 2, rtol=0.1)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    expected, _ = forecast(panel_of(frame_of(SALES - 150, 4, x=PROMO + 2.0)))
    found, _ = forecast(panel_of(frame_of((SALES - 150) * unit, 4, x=(PROMO + 2) * unit)))
    np.testing.assert_allclose(found / unit, expected, rtol=1e-3)


@pytest.mark.parametrize("y", [np.zeros(30), np.full(30, 5.0), SALES[:3], SALES[:12]])
def test_series_that_show_nothing_are_still_forecast(y):
    found, _ = forecast(panel_of(frame_of(y, 1, promo=PROMO[: len(y)])))
    assert y.min() * 0.9 <= found[0] <= y.max() * 1.1


def test_an_exact_effect_is_found_exactly():
    found, _ = forecast(panel_of(frame_of(100 + 50 * PROMO, 4, promo=PROMO)))
    np.testing.assert_allclose(found, [100, 150] * 2, rtol=1e-3)


def test_a_series_does_not_depend_on_the_others():
    place = np.where(PROMO, "door", "none")
    first = frame_of(SALES, 4, promo=PROMO, place=place)
    other = frame_of(SALES[::-1], 4, name="b", promo=PROMO * 7, place="aisle")
    alone, effects = forecast(panel_of(first))
    together, both = forecast(panel_of(first, other))
    assert list(together[:4]) == list(alone)
    parts = Effects.concatenate([both.take(np.array([1])), pickle.loads(pickle.dumps(effects))])
    assert list(parts.restore(np.ones(8))) == list(np.roll(both.restore(np.ones(8)), 4))


def test_removing_from_counts_undoes_restoring():
    promo = np.r_[flags(400, 0.1), 0, 1]
    counts = np.random.default_rng(0).poisson(np.where(promo, 30, 0.4))
    _, effects = remove_effects(panel_of(frame_of(counts, 2, freq="D", promo=promo)))
    for value in (0.0, 0.4, 3.0):
        np.testing.assert_allclose(
            effects.remove(effects.restore(np.full(2, value))), value, atol=1e-9
        )
    np.testing.assert_allclose(effects.restore(np.full(2, 0.4)), [0.4, 30], rtol=0.1)


def test_a_delay_is_reported():
    y = 100 * (1 + np.roll(PROMO, 3)) * noise(104, 0.002)
    assert texts(forecast(panel_of(frame_of(y, 4, promo=PROMO)))[1]) == {
        "promo": "+100%, 3 steps later"
    }


def test_working_days_leave_the_weekend_to_the_season():
    holiday = np.r_[flags(350, 0.04), 0, 1] * (np.arange(352) % 7 < 5)
    working = (np.arange(352) % 7 < 5) - holiday
    y = np.resize(WEEK, 352) * 100 * 0.5**holiday * noise(352)
    rest, effects = remove_effects(panel_of(frame_of(y, 2, freq="D", working=working)))
    np.testing.assert_allclose(rest.values, np.resize(WEEK, 350) * 100, rtol=0.15)
    assert sizes(effects)["working"] == pytest.approx(1, abs=0.1)


def test_an_effect_gives_no_sales_to_a_product_that_has_ended():
    promo = np.r_[flags(130), 1]
    for seed in range(10):
        sales = np.random.default_rng(seed).normal(np.linspace(100, 300, 131) + 200 * promo, 5)
        frame = frame_of(sales * (np.arange(131) < 105), 1, promo=promo)
        assert forecast(panel_of(frame))[0] == 0


def test_an_off_season_of_varying_length_is_set_aside():
    months, promo = np.arange(121), np.r_[flags(120), 1]
    for seed in range(10):
        ends = np.random.default_rng(seed).integers(8, 10, 11)[months // 12]
        sales = 200 * 2**promo * (months % 12 < ends) * noise(121, seed=seed)
        _, effects = remove_effects(panel_of(frame_of(sales, 1, freq="MS", promo=promo)))
        assert sizes(effects)["promo"] == pytest.approx(1, abs=0.06)
        assert effects.doubt(np.array([400.0])) < 25
