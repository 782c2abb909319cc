"""Regressors and holidays, from the call to the model file and the backtest."""

import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from small_runs import CHEAP, split_last

from fforma import FFORMA, InputError, backtest, evaluate, load
from fforma.cli import main
from fforma.execution import dispatch, effects_in_workers, workers
from fforma.model import request

H = 7
SETTINGS = CHEAP | {"horizon": H}


def shops(series=8, days=140):
    """Daily sales of about 100, doubled on promotion."""
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product(
        [[f"s{i}" for i in range(series)], pd.date_range("2023-01-02", periods=days)],
        names=["unique_id", "ds"],
    ).to_frame(index=False)
    frame["promo"] = (rng.random(len(frame)) < 0.2).astype(int)
    return frame.assign(y=(100 + 2 * rng.normal(size=len(frame))) * (1 + frame["promo"]))


DATA = shops()
PAST, TEST = split_last(DATA, H)
PLAN = TEST.drop(columns="y")
pytestmark = pytest.mark.filterwarnings("ignore:.*(regressors|future|weighted equally)")


@pytest.fixture(scope="module")
def model():
    return FFORMA(regressors=["promo"], holidays="DE", **SETTINGS).fit(PAST)


def test_the_plan_moves_the_forecast_and_its_bounds(model):
    planned = model.predict(PAST, future=PLAN, level=80, quantiles=[0.9], members=True)
    for column in "FFORMA", "FFORMA-lo-80", "FFORMA-q-90", "theta":
        np.testing.assert_allclose(planned[column], 100 * (1 + PLAN["promo"]), rtol=0.1)
    what_if = model.predict(PAST, future=PLAN.assign(promo=1))
    np.testing.assert_allclose(what_if["FFORMA"], 200, rtol=0.05)


def test_blank_future_rows_are_a_plan(model):
    blank = pd.concat([PAST, PLAN])
    assert_frame_equal(model.predict(blank), model.predict(PAST, future=PLAN))


def test_training_sees_only_the_error_that_the_effects_leave(model):
    meta = model.meta_dataset(PAST)
    assert np.abs(meta.actuals - meta.cases.history.values.mean()).max() < 12
    bounds = model.predict(PAST, future=PLAN.assign(promo=0), level=95)
    assert (bounds["FFORMA-hi-95"] - bounds["FFORMA-lo-95"]).max() < 25


def test_a_holdout_that_is_closed_throughout_is_not_learnt_from():
    closed = (DATA["ds"].dt.day == 9) | ((DATA["unique_id"] == "s0") & DATA.index.isin(TEST.index))
    data = DATA.assign(closed=closed.astype(int), y=DATA["y"].mask(closed, 0))
    model = FFORMA(regressors=["promo", "closed"], **SETTINGS).fit(data)
    assert model.fitted.summary["holdouts"] == 7


def test_a_saved_model_keeps_regressors_holidays_and_shared_effects(model, tmp_path):
    model.save(tmp_path / "m.fforma")
    opened = load(tmp_path / "m.fforma", jobs=1)
    assert (opened.regressors, opened.holidays) == (["promo"], "DE")
    assert_frame_equal(opened.predict(PAST, future=PLAN), model.predict(PAST, future=PLAN))
    new = PAST[PAST["unique_id"] == "s0"].assign(promo=0, y=lambda d: d["y"] / (1 + PAST["promo"]))
    plan = PLAN[PLAN["unique_id"] == "s0"].assign(promo=1)
    new.loc[new.index[-9], ["promo", "y"]] = 1, 200.0
    np.testing.assert_allclose(opened.predict(new, future=plan)["FFORMA"], 200, rtol=0.1)


def test_a_call_can_turn_them_off(model):
    assert model.forecast(PAST, regressors=[], holidays="none").effects is None


def test_own_events_are_saved_with_the_model(tmp_path):
    days = pd.date_range("2023-01-05", periods=14, freq="11D")
    plain = DATA[["unique_id", "ds"]].assign(y=DATA["y"] / (1 + DATA["promo"]))
    data = plain.assign(y=plain["y"] * (1 + plain["ds"].isin(days)))
    events = pd.DataFrame({"ds": days, "holiday": "fair"})
    fitted = FFORMA(holidays=events, **SETTINGS).fit(data)
    assert "table of events" in repr(fitted)
    fitted.save(tmp_path / "m.fforma")
    ahead = load(tmp_path / "m.fforma", jobs=1).predict(data)
    assert ahead["ds"].isin(days).any()
    np.testing.assert_allclose(ahead["FFORMA"], 100 * (1 + ahead["ds"].isin(days)), rtol=0.08)


def test_the_effects_are_listed_and_the_plot_takes_the_plan(model):
    table = model.forecast(PAST, future=PLAN).effects.table()
    np.testing.assert_allclose(table.loc[table["name"] == "promo", "effect"], [1] * 8, atol=0.05)
    (line,) = (
        line
        for line in model.plot(PAST, ids=["s1"], future=PLAN.assign(promo=1)).axes[0].lines
        if line.get_label() == "FFORMA"
    )
    np.testing.assert_allclose(line.get_ydata()[1:], 200, rtol=0.05)


def test_fitted_values_have_the_effects(model):
    table = model.fitted_values(PAST).groupby("unique_id").tail(100)
    assert list(table) == ["unique_id", "ds", "y", "FFORMA"]
    np.testing.assert_allclose(table["FFORMA"], table["y"], rtol=0.15)


def test_evaluate_takes_the_plan_from_the_test_period(model):
    result = evaluate(model, PAST, TEST)
    expected = model.predict(PAST, future=PLAN)["FFORMA"]
    np.testing.assert_array_equal(result.forecasts.prediction.mean, expected)


def test_a_backtest_knows_the_promotions_but_not_the_future_sales(model):
    def forecasts(data):
        options = {"regressors": ["promo"], "holidays": "DE", "combiners": (), **SETTINGS}
        return backtest(data, **options).forecasts.prediction.mean

    ours = forecasts(DATA)
    np.testing.assert_allclose(ours, model.predict(PAST, future=PLAN)["FFORMA"])
    altered = DATA.assign(y=DATA["y"].mask(DATA.index.isin(TEST.index), 900 * DATA["promo"] + 1))
    np.testing.assert_array_equal(forecasts(altered), ours)


def test_a_folder_in_batches_gives_what_the_frame_gives(model, tmp_path, monkeypatch):
    expected = model.predict(PAST, future=PLAN)
    monkeypatch.setattr(request, "BATCH_SERIES", 3)
    for part in range(2):
        PAST[part::2].to_parquet(tmp_path / f"{part}.parquet")
    assert_frame_equal(model.predict(tmp_path, future=PLAN), expected, check_dtype=False)


def test_checkpoints_are_not_reused_for_other_regressors_or_another_plan(model, tmp_path):
    stored = FFORMA.from_fitted(model.fitted, jobs=1, checkpoint=tmp_path)
    first = stored.predict(PAST, future=PLAN)
    assert any(tmp_path.iterdir())
    for past, plan in (
        (PAST.assign(promo=PAST["promo"][::-1].to_numpy()), PLAN),
        (PAST, PLAN.assign(promo=1)),
    ):
        other = stored.predict(past, future=plan)
        assert not other.equals(first)
        assert_frame_equal(other, model.predict(past, future=plan), check_exact=True)


def test_a_dask_frame_and_a_dask_cluster_give_what_one_process_gives(model):
    distributed = pytest.importorskip("distributed")
    frame = pytest.importorskip("dask.dataframe").from_pandas(PAST, npartitions=2)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        remote = FFORMA.from_fitted(model.fitted, jobs=1, scheduler=cluster.scheduler_address)
        found = remote.predict(frame, future=PLAN)
    assert_frame_equal(found, model.predict(PAST, future=PLAN), check_dtype=False)


def test_workers_estimate_the_same_effects(model, monkeypatch):
    monkeypatch.setattr(effects_in_workers, "SERIES_PER_CHUNK", 3)
    monkeypatch.setattr(dispatch, "WORTH_STARTING_WORKERS", 0)
    panel, rules = model.read(PAST, future=PLAN), model.fitted.recipe.preparation
    (alone, ours), (shared, theirs) = (
        effects_in_workers.prepare_on(cores, panel, rules) for cores in (1, 2)
    )
    assert workers.are_running(2)
    assert alone.fingerprint() == shared.fingerprint()
    assert_frame_equal(ours.effects.table(), theirs.effects.table(), check_exact=True)


def test_the_command_trains_and_forecasts_with_a_plan(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PAST.to_csv("past.csv", index=False)
    PLAN.to_csv("plan.csv", index=False)
    quick = "--jobs 1 --no-checkpoint"
    train = "train past.csv --out m --pool theta --combiner mean --horizon 7 --no-track"
    assert main(f"{train} --regressor promo --holidays DE --keep-outliers {quick}".split()) == 0
    assert (load("m").holidays, load("m").outliers) == ("DE", "keep")
    assert main(["inspect", "m"]) == 0
    assert re.search(r"Regressors +promo\n +Holidays +DE", capsys.readouterr().out)
    line = f"forecast past.csv --model m --future plan.csv {quick}"
    assert main(f"{line} --out f.csv --fitted-values v.csv".split()) == 0
    np.testing.assert_allclose(pd.read_csv("f.csv")["FFORMA"], TEST["y"], rtol=0.1)
    assert len(pd.read_csv("v.csv")) == len(PAST)
    assert main(f"{line} --out plan.csv".split()) == 2
    assert "it is an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "'promo' has no value for series 's0' at 2023-05-15"),
        ({"future": PLAN[PLAN["ds"] < "2023-05-20"]}, "cover 5 of the 7 steps"),
        (
            {"future": PLAN.drop(PLAN.index[9])},
            "'promo' has no value for series 's1' at 2023-05-17",
        ),
        ({"future": PLAN, "regressors": ["promp"]}, "promp"),
        ({"future": PLAN, "holidays": "XX"}, "XX"),
        ({"future": PLAN, "holidays": "country"}, "neither a column"),
    ],
)
def test_bad_input_is_named(model, options, words):
    with pytest.raises(InputError, match=words):
        model.predict(PAST, **options)
