"""The rules on a forecast run last, in the user's units, and what is shown adds up to it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_runs import promoted_frame

from fforma import FFORMA
from fforma.model.training import build_meta_dataset

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")


def promoted_counts(seed, days=400, ahead=14):
    rng = np.random.default_rng(seed)
    promo, is_open = rng.random((2, days + ahead)) < [[0.25], [0.9]]
    y = np.where(np.arange(days + ahead) < days, rng.poisson((1 + 1.3 * promo) * is_open), np.nan)
    dates = pd.date_range("2023-01-02", periods=days + ahead)
    columns = {"promo": promo.astype(int), "open": is_open.astype(int)}
    return pd.DataFrame({"unique_id": seed, "ds": dates, "y": y, **columns})


@pytest.mark.parametrize("preset", ["accurate", "fast"])
def test_medians_of_counts_are_whole_with_a_promotion_too(preset):
    data = pd.concat(map(promoted_counts, range(8)))
    result = FFORMA.pretrained(preset, jobs=1).predict(data, quantiles=[0.1, 0.4, 0.6, 0.9])
    plan = data[data["y"].isna()].reset_index(drop=True)
    assert (result["FFORMA"] % 1 == 0).all()
    assert result["FFORMA"][(plan["promo"] & plan["open"]) == 1].mean() > 1.5
    assert (result.iloc[:, 2:][plan["open"] == 0] == 0).all(axis=None)
    ordered = result.iloc[:, [3, 4, 2, 5, 6]].to_numpy()
    assert (np.diff(ordered) >= 0).all() and (ordered >= 0).all()


def hourly():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * 30, freq="h")
    y = (100 + 40 * np.sin(hours.hour / 4)) * np.where(hours.dayofweek > 4, 0.4, 1)
    return pd.DataFrame({"unique_id": "a", "ds": hours, "y": y + rng.normal(size=len(y))})


@pytest.mark.parametrize("preset", ["accurate", "fast"])
@pytest.mark.parametrize("data", [hourly(), promoted_frame(series=6)], ids=["hourly", "promoted"])
def test_the_weights_times_the_members_are_the_forecast(preset, data):
    model = FFORMA.pretrained(preset, jobs=1, horizon=4 if "promo" in data else 48)
    forecast, weights = model.predict(data, members=True), model.weights(data, by_step=True)
    names = list(weights.columns[2:])
    assert list(forecast.columns[3:]) == names
    np.testing.assert_allclose((forecast[names] * weights[names]).sum(axis=1), forecast["FFORMA"])
    average = weights.drop(columns="ds").groupby("unique_id", as_index=False).mean()
    pd.testing.assert_frame_equal(model.weights(data), average)


@pytest.mark.parametrize("origins", [1, 2])
@pytest.mark.slow
def test_the_holdouts_values_reach_no_forecast_of_them(origins):
    # Short histories lean on the effects that the series share.
    data = promoted_frame(series=30, points=26).dropna()
    pool = ["theta", "naive", "pooled_net", "calendar_net", "without_effects"]
    options = {"regressors": ["promo"], "holidays": "DE", "origins": origins, "season_length": 4}
    model = FFORMA(preset="fast", pool=pool, horizon=4, jobs=1, **options)
    recipe, panel, _ = model.training_inputs(data)
    held_out = np.tile(np.arange(26) >= 22, 30)
    factors = np.where(held_out, 1 + 3 * data["promo"], 1)
    first, second = (
        build_meta_dataset(recipe, replace(panel, values=values), model.runner)
        for values in (panel.values, panel.values * factors)
    )
    assert first.cases.preparation.rules.shared
    assert not np.allclose(first.actuals, second.actuals)
    np.testing.assert_array_equal(
        *(one.cases.preparation.restore(one.cases.members.means) for one in (first, second))
    )


@pytest.mark.parametrize("preset", ["accurate", "fast"])
def test_the_effect_that_is_reported_is_the_one_that_a_plan_makes(preset):
    data, model = promoted_frame(series=8), FFORMA.pretrained(preset, jobs=1)
    ahead = data["y"].isna()
    plans = [data.assign(promo=data["promo"].mask(ahead, on)) for on in (0, 1)]
    off, on = (model.predict(plan).groupby("unique_id")["FFORMA"].sum() for plan in plans)
    reported = model.forecast(plans[1]).effects.table().set_index("unique_id")["effect"]
    np.testing.assert_allclose(on / off - 1, reported, atol=0.05)
    assert (reported > 0.35).all()


def test_no_bound_of_a_running_total_lies_below_its_last_value():
    rng = np.random.default_rng(0)
    sales = rng.poisson(40, (12, 200)) * (np.arange(200) < rng.integers(150, 201, (12, 1)))
    totals = dict(enumerate(sales.cumsum(axis=1).astype(float)))
    result = FFORMA.pretrained(jobs=1).predict(totals, horizon=14, level=95)
    assert (sales.sum(axis=1) <= result["FFORMA-lo-95"].to_numpy().reshape(12, 14).T).all()
