"""Effects that a planner can see in the past, each on many draws and with the default model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from effect_tools import frame_of

from fforma import FFORMA, FformaWarning
from fforma.preparation.effects.public_holidays import holidays_of

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
DRAWS = 20
WEEK = np.array([1, 0.95, 1, 1, 1.15, 1.3, 0.8])
NEW_YEARS = pd.to_datetime(["2021-02-12", "2022-02-01", "2023-01-22", "2024-02-10", "2025-01-29"])


def forecasts(draw, horizon, start="2023-01-02", freq="D", **options):
    """Each column of the result, with a row per draw. `draw` gives `y` and the regressors."""
    made = (draw(np.random.default_rng(seed)) for seed in range(DRAWS))
    frame = pd.concat(
        frame_of(y, horizon, freq=freq, start=start, name=f"{seed:02}", **columns)
        for seed, (y, columns) in enumerate(made)
    )
    model, regressors = FFORMA.pretrained(jobs=1), list(frame.columns[3:])
    result = model.predict(frame, horizon=horizon, regressors=regressors, **options)
    return {name: result[name].to_numpy().reshape(DRAWS, horizon) for name in result.columns[2:]}


def assert_near(found, truth, share):
    """In 19 draws of 20, the mean miss is within this share of the truth."""
    misses = np.abs(found / truth - 1).reshape(DRAWS, -1).mean(axis=1)
    assert np.mean(misses <= share) >= 0.95, np.sort(misses)


def days_since(days, dates):
    apart = (days.to_numpy()[:, None] - dates.to_numpy()) / np.timedelta64(1, "D")
    return apart[np.arange(len(days)), np.abs(apart).argmin(axis=1)]


def dates_of(code, name):
    days = [
        d for year in range(2021, 2026) for d, found in holidays_of(code, year) if found == name
    ]
    return pd.to_datetime(days, unit="D")


def test_time_before_a_launch_is_no_closure():
    def draw(rng):
        y = np.r_[np.zeros(488), rng.normal(900, 90, 26)]
        return y, {"holiday": (np.arange(514) % 30 == 7).astype(int)}

    assert_near(forecasts(draw, 14)["FFORMA"], 900, 0.15)


def test_a_flag_that_is_nearly_always_on_does_not_stand_in_for_the_season():
    def draw(rng):
        is_open = np.r_[rng.random(900) > 0.01, [True] * 14]
        stocked = np.repeat(np.r_[rng.random(90) < 0.6, 1, 1], 10)[:914]
        return rng.gamma(3, 3, 914) * is_open * stocked, {"open": is_open.astype(int)}

    assert forecasts(draw, 14)["FFORMA"].max() < 25


def test_a_slow_seller_on_promotion():
    promo = (np.arange(504) % 63 >= 49) & (np.arange(504) % 63 < 56)

    def draw(rng):
        return rng.poisson(np.where(promo, 30, 0.4)), {"promo": promo.astype(int)}

    found = forecasts(draw, 21, point="mean", quantiles=[0.5, 0.9])
    for column, truth in {"FFORMA": 30, "FFORMA-q-50": 30, "FFORMA-q-90": 37}.items():
        assert_near(found[column][:, promo[-21:]], truth, 0.25)
    assert found["FFORMA"][:, ~promo[-21:]].max() < 1


def test_a_lasting_rise_in_a_running_total_is_no_outlier():
    lasts = []

    def draw(rng):
        steps = rng.poisson(np.r_[np.linspace(0.05, 0.7, 400), [10] * 5, [1] * 22])
        lasts.append(steps[:-7].sum())
        return steps.cumsum(), {}

    assert_near(forecasts(draw, 7)["FFORMA"][:, 0], np.array(lasts), 0.03)


@pytest.mark.parametrize(("freq", "size", "delay"), [("D", 380, 3), ("D", 380, 7), ("MS", 110, 5)])
def test_a_delayed_effect(freq, size, delay):
    def draw(rng):
        mailing = np.r_[rng.random(size - 17) < 0.1, np.arange(17) == 8]
        y = 200 * rng.normal(1, 0.04, size) * (1 + np.roll(mailing, delay))
        return y, {"mailing": mailing.astype(int)}

    found = forecasts(draw, 10, "2010-01-01", freq)["FFORMA"]
    assert_near(found[:, 1 + delay], 400, 0.08)
    assert_near(np.delete(found, 1 + delay, axis=1), 200, 0.05)


@pytest.mark.parametrize("holidays", ["CN", pd.DataFrame({"ds": NEW_YEARS})], ids=["code", "own"])
def test_a_rush_before_lunar_new_year_and_the_lull_after_it(holidays):
    since = days_since(pd.date_range("2021-01-01", "2025-02-28"), NEW_YEARS)
    truth = np.interp(since, [-15, -7, -1, 0, 6, 16], [500, 700, 300, 100, 100, 500])

    def draw(rng):
        return truth * rng.normal(1, 0.03, len(truth)), {}

    found = forecasts(draw, 59, "2021-01-01", holidays=holidays)["FFORMA"]
    assert_near(found, truth[-59:], 0.06)
    assert_near(found[:, [21, 33]], [700, 100], 0.12)


def test_ramadan():
    eids = pd.to_datetime(["2021-05-13", "2022-05-02", "2023-04-21", "2024-04-10", "2025-03-30"])
    since = days_since(pd.date_range("2021-01-01", "2025-04-20"), eids)
    truth = np.select([since < -29, since < 0, since < 3], [300, 450, 120], 300)

    def draw(rng):
        return truth * rng.normal(1, 0.03, len(truth)), {}

    found = forecasts(draw, 60, "2021-01-01", holidays="SA")["FFORMA"]
    assert_near(found[:, truth[-60:] == 450], 450, 0.07)


def test_cyber_monday():
    since = days_since(
        pd.date_range("2021-01-01", "2024-12-10"), dates_of("US", "Thanksgiving Day")
    )
    truth = 200 * np.resize(WEEK, len(since)) * np.select([since == 1, since == 4], [5, 4], 1)

    def draw(rng):
        return truth * rng.normal(1, 0.04, len(truth)), {}

    found = forecasts(draw, 28, "2021-01-01", holidays="US")["FFORMA"]
    assert_near(found[:, since[-28:] == 4], truth[-28:][since[-28:] == 4], 0.12)
    assert_near(found, truth[-28:], 0.05)


def prices(*plan):
    def draw(rng):
        price = np.r_[np.where(rng.random(156) < 0.2, 3.79, 3.99), plan]
        return 500 * (price / 3.99) ** -2 * rng.normal(1, 0.01, len(price)), {"price": price}

    return draw


def test_a_price_beyond_the_past_is_named_once_for_all_series():
    with pytest.warns(FformaWarning, match="'price'.* 20 series.*5.99.* 3.79 to 3.99") as caught:
        forecasts(prices(4.09, 5.99), 2, freq="7D")
    assert sum("beyond its past" in str(warning.message) for warning in caught) == 1
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*beyond its past")
        forecasts(prices(3.79, 3.9), 2, freq="7D")


def test_a_new_category_is_named():
    def draw(rng):
        return rng.normal(100, 5, 60), {"place": ["aisle", "door"] * 29 + ["door", "roof"]}

    with pytest.warns(FformaWarning, match="'place'.*'roof', which it has never had"):
        forecasts(draw, 2)


def test_a_new_number_that_may_be_a_code_gets_a_hint():
    def draw(rng):
        return rng.normal(100, 5, 60), {"kind": [0, 1, 0, 2] * 14 + [0, 0, 0, 3]}

    with pytest.warns(FformaWarning, match="'kind'.*plans 3.*if these are codes"):
        forecasts(draw, 2)


def test_a_price_that_stood_still_during_a_delisting_is_not_the_cause_of_sales():
    def draw(rng):
        listed = np.r_[np.ones(70), np.zeros(400), np.ones(44)]
        y = rng.poisson(12, 514) * listed * (rng.random(514) > 0.1)
        price = np.where(listed, 2.4 + rng.choice([-1, 1], 514) * rng.uniform(0.2, 0.5, 514), 2.4)
        return y.astype(float), {"price": np.r_[price[:500], np.full(14, 2.4)]}

    plain = forecasts(lambda rng: (draw(rng)[0], {}), 14)["FFORMA"].sum(axis=1)
    assert_near(forecasts(draw, 14)["FFORMA"].sum(axis=1), plain, 0.1)


def test_a_shop_that_has_just_closed_for_the_first_time_reopens():
    def draw(rng):
        is_open = np.r_[np.full(11, 6), 5, 5, 0, 0, rng.integers(5, 7, 7)] / 7
        holiday = (is_open == 5 / 7) / 7
        y = 14_000 * (is_open + holiday) * rng.normal(1, 0.05, 22)
        y[11:13] *= [1.2, 0.9]
        return y, {"open": is_open, "holiday": holiday}

    assert_near(forecasts(draw, 8, freq="7D")["FFORMA"][:, 1:], 12_000, 0.25)


def test_one_spike_before_one_closed_day_is_not_expected_again():
    def draw(rng):
        is_open = np.isin(np.arange(214), [100, 101, 207], invert=True)
        y = rng.normal(100, 10, 214) * is_open
        y[99] *= 5
        return y, {"open": is_open.astype(int)}

    assert_near(forecasts(draw, 14)["FFORMA"][:, 6], 100, 0.2)


def test_a_rare_number_whose_effect_levels_off():
    def draw(rng):
        mailings = rng.integers(1, 5, 1014) * (rng.random(1014) < 0.04)
        mailings[-1] = 4
        return rng.normal(100, 5, 1014) * (1 + (mailings > 0)), {"mailings": mailings}

    assert_near(forecasts(draw, 14)["FFORMA"][:, -1], 200, 0.15)


@pytest.mark.parametrize("rate", [1.5, 12])
def test_a_promotion_does_not_revive_a_product_that_has_ended(rate):
    def draw(rng):
        promo = (rng.random(314) < 0.15) | (np.arange(314) >= 307)
        y = rng.poisson(rate * 5.0**promo) * (np.arange(314) < 200)
        return y.astype(float), {"promo": promo.astype(int)}

    assert np.mean(forecasts(draw, 14)["FFORMA"].max(axis=1) == 0) >= 0.95


def test_one_holiday_does_not_speak_for_those_not_yet_seen():
    def draw(rng):
        days = pd.date_range("2023-06-25", periods=78)
        return rng.normal(100, 5, 78) * np.where(days == "2023-07-04", 5, 1), {}

    assert_near(forecasts(draw, 14, "2023-06-25", holidays="US")["FFORMA"][:, 7], 100, 0.15)
