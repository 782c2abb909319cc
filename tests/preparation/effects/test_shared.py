import json

import numpy as np
import pytest
from effect_tools import flags, forecast, frame_of, noise, panel_of, texts

from fforma.preparation.effects import SharedEffects


def shops(lift=1.6):
    for seed in range(12):
        promo, is_open = flags(104, seed=seed), 1 - flags(104, 0.08, seed + 50)
        price = 4 * noise(104, 0.15, seed + 100)
        y = (seed + 1) * 1000 * lift**promo * price**-2 * is_open * noise(104, 0.1, seed)
        yield frame_of(y, 1, name=f"s{seed}", promo=promo, price=price, open=is_open)


@pytest.fixture(scope="module")
def shared():
    return SharedEffects.learn(panel_of(*shops()))


@pytest.mark.parametrize("length", [5, 60])
def test_a_series_learns_what_it_has_never_met_from_the_others(shared, length):
    plan = {"promo": [0, 1, 0, 0], "price": [4, 4, 3.5, 4], "open": [1, 1, 1, 0]}
    columns = {name: [values[0]] * length + values for name, values in plan.items()}
    panel = panel_of(frame_of(50 * noise(length + 4), 4, **columns))
    np.testing.assert_allclose(forecast(panel)[0], 50, rtol=0.05)
    np.testing.assert_allclose(forecast(panel, shared=shared)[0], [50, 80, 65.3, 0], rtol=0.07)


def test_a_series_own_evidence_overrules_the_others(shared):
    promo = np.r_[flags(100), 0, 1]
    frame = frame_of(50 * 0.5**promo * noise(102), 2, promo=promo, price=4.0, open=1 - promo)
    np.testing.assert_allclose(forecast(panel_of(frame), shared=shared)[0], [50, 25], rtol=0.05)


def test_a_shared_effect_that_a_series_lacks_is_not_reported(shared):
    promo = flags(104)
    frame = frame_of(100 + np.resize([3, 3, -3, -3, 0], 104), 4, promo=promo, price=4.0, open=1)
    _, effects = forecast(panel_of(frame), shared=shared)
    assert texts(effects)["promo"] == "no effect found"


def test_a_column_without_an_effect_is_not_shared():
    assert set(SharedEffects.learn(panel_of(*shops(lift=1))).priors) == {("price", True)}


def test_the_order_of_the_series_does_not_matter(shared):
    assert SharedEffects.learn(panel_of(*list(shops())[::-1])) == shared


def test_the_state_is_plain_and_whole(shared):
    again = SharedEffects.from_state(json.loads(json.dumps(shared.state())))
    assert again == shared != SharedEffects()


@pytest.mark.parametrize("adds", [False, True])
def test_a_strong_effect_is_shared_in_one_unit(adds):
    def shop(seed):
        promo, errors = flags(104, seed=seed), np.log(noise(104, 5, seed))
        y = 100 * 0.3**promo + errors if adds else 100 * 0.3**promo * noise(104, 0.1, seed)
        return frame_of(y, 1, name=seed, promo=promo)

    rng, promo = np.random.default_rng(0), [0] * 100 + [1]
    others = [frame_of(rng.normal(100, 20, 101), 1, name=i, promo=promo) for i in range(40)]
    others[0].loc[5, "y"] = -1
    shared = SharedEffects.learn(panel_of(*map(shop, range(12))))
    np.testing.assert_allclose(forecast(panel_of(*others), shared=shared)[0], 30, atol=10)


def test_an_effect_on_slow_sellers_is_shared_in_full():
    rng, promo = np.random.default_rng(0), flags(400, 0.1)
    shops = [
        frame_of(rng.poisson(0.5 * 10**promo), 1, freq="D", name=i, promo=promo) for i in range(8)
    ]
    prior = SharedEffects.learn(panel_of(*shops)).priors["promo", False]
    assert np.exp(prior.mean) == pytest.approx(10, rel=0.15)
