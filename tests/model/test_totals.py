"""Totals and sample paths: their ranges hold, and they agree with each other and with `predict`."""

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning, InputError
from fforma.model import request

DAYS = pd.date_range("2023-01-01", "2024-03-31")


@pytest.fixture(scope="module")
def model():
    return FFORMA.pretrained("fast", jobs=1)


def frame_of(table, stamps=DAYS, **columns):
    names = [f"s{i:03}" for i in range(len(table))]
    index = pd.MultiIndex.from_product([names, stamps[-len(table[0]) :]], names=["unique_id", "ds"])
    return index.to_frame(index=False).assign(y=np.ravel(table), **columns)


def counts(series=4, days=200):
    table = np.random.default_rng(0).poisson(np.geomspace(0.3, 40, series)[:, None], (series, days))
    return frame_of(table, aisle=np.repeat(np.arange(series) % 2, days))


@pytest.mark.parametrize("persistence", [0.0, 0.7, 1.0])
@pytest.mark.slow
def test_the_band_holds_the_total_whether_errors_last_or_not(model, persistence):
    table = np.random.default_rng(1).normal(size=(200, 214))
    for t in range(1, table.shape[1]):
        table[:, t] += persistence * table[:, t - 1]
    totals = model.totals(frame_of(500 + table[:, :-14]), horizon=14, level=80, outliers="keep")
    actual = (500 + table[:, -14:]).sum(axis=1)
    held = (totals["FFORMA-lo-80"] <= actual) & (actual <= totals["FFORMA-hi-80"])
    assert 0.68 < held.mean() < 0.92


def test_series_that_move_together_have_a_wider_total(model):
    ratios = []
    for seed in range(2, 10):
        rng, widths = np.random.default_rng(seed), []
        apart = rng.normal(size=(20, 200))
        for noise in apart, 0.3 * apart + 0.95 * rng.normal(size=200):
            total = model.totals(frame_of(100 + noise), horizon=7, by="all", level=80).iloc[0]
            assert total["FFORMA-lo-80"] < total["FFORMA"] < total["FFORMA-hi-80"]
            widths.append(total["FFORMA-hi-80"] - total["FFORMA-lo-80"])
        ratios.append(widths[1] / widths[0])
    assert np.median(ratios) > 2.5


def test_paths_have_the_quantiles_of_each_step_and_add_up_to_the_totals(model):
    data, options = counts(), {"horizon": 10, "quantiles": [0.1, 0.9]}
    paths = model.sample_paths(data, horizon=10, paths=1000)
    assert list(paths) == ["unique_id", "ds", "path", "FFORMA"] and len(paths) == 40_000
    assert (paths["FFORMA"] % 1 == 0).all() and paths["FFORMA"].min() == 0
    steps, totals = model.predict(data, point="mean", **options), model.totals(data, **options)
    by_step = paths.groupby(["unique_id", "ds"])["FFORMA"].quantile(0.9)
    np.testing.assert_allclose(by_step, steps["FFORMA-q-90"], atol=1)
    sums = paths.groupby(["unique_id", "path"])["FFORMA"].sum().to_numpy().reshape(4, -1)
    assert totals["FFORMA-q-90"].tolist() == np.sort(sums)[:, 899].tolist()
    np.testing.assert_allclose(totals["FFORMA"], steps.groupby("unique_id")["FFORMA"].sum())
    assert (totals["ds"] == "2024-04-01").all()


def test_paths_depend_on_the_seed_and_not_on_other_series_or_batches(model, monkeypatch):
    data = counts()
    paths = model.sample_paths(data, horizon=5, paths=3)
    assert not paths.equals(model.sample_paths(data, horizon=5, paths=3, seed=1))
    alone = model.sample_paths(data[data["unique_id"] == "s003"], horizon=5, paths=3)
    pd.testing.assert_frame_equal(alone, paths.tail(15).reset_index(drop=True))
    totals = model.totals(data, horizon=5, by="aisle", level=80)
    monkeypatch.setattr(request, "BATCH_POINTS", 100)
    pd.testing.assert_frame_equal(model.totals(data[::-1], horizon=5, by="aisle", level=80), totals)


def test_totals_by_month_and_group(model, recwarn):
    data = counts()
    totals = model.totals(data, horizon=61, per="monthly", by="aisle", quantiles=0.95)
    assert not [w for w in recwarn if "total" in str(w.message)]
    assert totals["unique_id"].tolist() == [0, 0, 1, 1]
    assert totals["ds"].tolist() == [pd.Timestamp("2024-04-01"), pd.Timestamp("2024-05-01")] * 2
    steps = model.predict(data, horizon=61, point="mean")
    keys = [steps["unique_id"].str[1:].astype(int) % 2, steps["ds"].dt.month]
    np.testing.assert_allclose(totals["FFORMA"], steps.groupby(keys)["FFORMA"].sum())
    assert (totals["FFORMA-q-95"] % 1 == 0).all()
    assert (totals["FFORMA-q-95"] > totals["FFORMA"]).all()


@pytest.mark.filterwarnings("ignore:.*only part")
@pytest.mark.parametrize(
    ("options", "second"),
    [
        ({"per": "weekly"}, "2024-04-08"),
        ({"per": "weekly", "weeks": "us"}, "2024-04-07"),
        ({"per": "quarterly"}, "2024-07-01"),
        ({"per": "quarterly", "fiscal_start": "February"}, "2024-05-01"),
    ],
)
def test_where_periods_begin(model, options, second):
    assert model.totals(counts(1), horizon=100, **options)["ds"][1] == pd.Timestamp(second)


def test_a_plan_and_a_cap_reach_the_paths(model):
    promo = np.random.default_rng(3).random(len(DAYS)) < 0.2
    sales = np.random.default_rng(4).poisson(50 + 50 * promo) * (DAYS.dayofweek != 6)
    data = frame_of([sales], promo=1 * promo, open=1 * (DAYS.dayofweek != 6))
    plan = pd.DataFrame({"ds": pd.date_range("2024-04-01", periods=7), "open": [1] * 6 + [0]})
    low, high = (model.totals(data, future=plan.assign(promo=on), level=80) for on in (0, 1))
    assert low["FFORMA-hi-80"][0] < 360 and high["FFORMA-lo-80"][0] > 520
    paths = model.sample_paths(data, future=plan.assign(promo=1), cap=101)
    assert paths["FFORMA"].max() == 101
    assert not paths["FFORMA"][paths["ds"] == "2024-04-07"].any()


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_awkward_series_get_finite_ordered_totals(model):
    data = {"one": [3], "flat": [2.5] * 30, "none": [0] * 30, "gaps": [1, None, -2, None, 4] * 6}
    for by in None, "all":
        totals = model.totals(data, horizon=3, level=90, by=by).drop(columns=["unique_id", "ds"])
        assert np.isfinite(totals).all(axis=None)
        assert (totals["FFORMA-lo-90"] <= totals["FFORMA-hi-90"]).all()


def test_notices(model):
    data = counts(2)
    with pytest.warns(FformaWarning, match="last monthly total covers only part.*2024-04-10"):
        model.totals(data, horizon=10, per="monthly")
    with pytest.warns(FformaWarning, match="first monthly total covers only part.*2024-03-31"):
        model.totals(data[data["ds"] < "2024-03-31"], horizon=31, per="monthly")
    with pytest.warns(FformaWarning, match="cover different times"):
        model.totals(data[:-5], horizon=3, by="all")


MONTHLY = frame_of([np.arange(30.0)], pd.date_range("2020-01-01", periods=30, freq="MS"))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (counts(1).assign(aisle=np.arange(200) // 100), {"by": "aisle"}, "aisle"),
        (counts(1), {"by": "shelf"}, "shelf"),
        (counts(1), {"by": ["aisle", "shelf"]}, "one column"),
        (counts(1), {"per": "month"}, "monthly, quarterly"),
        (counts(1), {"seed": -1}, "seed"),
        ({"a": [1, 2, 4]}, {"per": "monthly"}, "need dates"),
        (MONTHLY, {"per": "weekly"}, "no weekly totals"),
        (
            pd.concat([MONTHLY.assign(unique_id="m"), counts(1).drop(columns="aisle")]),
            {"by": "all"},
            "different frequencies",
        ),
    ],
)
def test_refusals(model, data, options, words):
    with pytest.raises(InputError, match=words):
        model.totals(data, horizon=2, **options)


@pytest.mark.parametrize(("paths", "words"), [(0, "whole number"), (100_000, "fewer paths")])
def test_too_few_or_too_many_paths(model, paths, words):
    with pytest.raises(InputError, match=words):
        model.sample_paths(counts(1), horizon=300, paths=paths)


def test_a_model_without_networks_gives_totals_too():
    data = counts()
    model = FFORMA(horizon=7, pool=["theta", "naive"], combiner="mean", jobs=1).fit(data)
    totals = model.totals(data, level=80)
    assert totals["FFORMA"].between(totals["FFORMA-lo-80"], totals["FFORMA-hi-80"]).all()
