"""What a call can ask of a forecast, and the estimator's own options."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from small_runs import CHEAP, quarterly_frame

from fforma import FFORMA, FformaWarning, InputError, backtest, load
from fforma.cli import main
from fforma.errors import NotFittedError
from fforma.model import request
from fforma.model.presets import PRESETS
from fforma.preparation.steps import PreparationRules

DATA = quarterly_frame()
TYPOS = DATA.assign(y=DATA["y"].mask(DATA["ds"] == DATA["ds"].max(), 1e9))


@pytest.fixture(scope="module")
def model():
    return FFORMA(horizon=4, **CHEAP).fit(DATA)


def test_quantiles_are_the_bounds_of_intervals(model):
    table = model.predict(DATA, quantiles=[0.9, 0.5, 0.1, 0.025, 0.499], level=80)
    names = [f"FFORMA-q-{percent}" for percent in (2.5, 10, 49.9, 50, 90)]
    assert list(table)[2:] == ["FFORMA", "FFORMA-lo-80", "FFORMA-hi-80", *names]
    for quantile, same in ("10", "FFORMA-lo-80"), ("50", "FFORMA"), ("90", "FFORMA-hi-80"):
        np.testing.assert_array_equal(table[f"FFORMA-q-{quantile}"], table[same])
    assert (np.diff(table[names], axis=1) >= 0).all()


def test_the_mean_of_a_slow_seller_is_its_rate_and_its_quantiles_stay(model):
    rng = np.random.default_rng(0)
    slow = {f"s{i}": 3.0 * (rng.random(200) < 0.2) for i in range(20)}
    options = {"quantiles": [0.5], "season_length": 4}
    means, medians = model.predict(slow, point="mean", **options), model.predict(slow, **options)
    assert means["FFORMA"].mean() == pytest.approx(0.6, rel=0.2)
    np.testing.assert_array_equal(means["FFORMA-q-50"], medians["FFORMA"])
    scored = backtest(slow, model=model, point="mean", combiners=(), season_length=4).forecasts
    assert scored.point == "mean"
    assert scored.prediction.mean.mean() == pytest.approx(0.6, rel=0.2)


def test_floor_and_cap_hold_for_every_column(model):
    options = {"level": 95, "quantiles": [0.99], "members": True}
    free, held = model.predict(DATA, **options), model.predict(DATA, floor=95, cap=200, **options)
    assert_frame_equal(held.iloc[:, 2:], free.iloc[:, 2:].clip(95, 200))
    assert model.fitted_values(DATA, cap=150)["FFORMA"].max() == 150


def test_a_percentage_stays_under_its_cap():
    rng, months = np.random.default_rng(0), np.arange(36)
    share = np.minimum(60 + 1.1 * months + rng.normal(size=36), 99.5)
    data = pd.Series(share, pd.date_range("2021-01-01", periods=36, freq="MS"))
    model = FFORMA.pretrained(jobs=1, horizon=12)
    assert model.predict(data, level=95)["FFORMA-hi-95"].max() > 100
    assert model.predict(data, level=95, cap=100).iloc[:, 2:].max(axis=None) == 100


def test_outliers_can_be_kept(model, tmp_path):
    with pytest.warns(FformaWarning, match="outliers"):
        assert model.predict(TYPOS)["FFORMA"].max() < 1e3
    kept = FFORMA(horizon=4, outliers="keep", **CHEAP).fit(DATA)
    kept.save(tmp_path / "m.fforma")
    with warnings.catch_warnings(action="ignore"):
        assert model.predict(TYPOS, outliers="keep")["FFORMA"].max() > 1e6
        assert not load(tmp_path / "m.fforma", jobs=1).forecast(TYPOS).outliers.any()
        assert kept.forecast(TYPOS, outliers="replace").outliers.sum() == 24


def test_the_command_names_a_mistyped_value_unless_told_to_keep_it(tmp_path, monkeypatch, capsys):
    preset = replace(PRESETS["paper"], preparation=PreparationRules(outliers="recurrence"))
    monkeypatch.setitem(PRESETS, "paper", preset)
    monkeypatch.chdir(tmp_path)
    sales = 1000 + np.random.default_rng(0).integers(-20, 20, 36)
    sales[-6] = 13_200
    months = pd.date_range("2021-01-01", periods=36, freq="MS")
    pd.DataFrame({"month": months, "sales": sales}).to_csv("sales.csv", index=False)
    line = "forecast sales.csv --preset paper --pool snaive --combiner mean --jobs 1 --out f.csv"
    assert main(line.split()) == 0
    said = " ".join(capsys.readouterr().err.split())
    assert "13200 at 2023-07-01 in series 'sales'" in said
    assert "--keep-outliers" in said
    assert pd.read_csv("f.csv")["FFORMA"].max() < 1100
    assert main([*line.split(), "--keep-outliers"]) == 0
    assert "13200" not in capsys.readouterr().err
    assert pd.read_csv("f.csv")["FFORMA"].max() == 13_200


def test_batches_give_the_same_forecasts_and_one_warning_about_all(model, monkeypatch):
    def run():
        with pytest.warns(FformaWarning) as caught:
            fresh = FFORMA.from_fitted(model.fitted, jobs=1)
            table = fresh.predict(TYPOS, horizon=5, level=80, members=True)
        return table, [str(warning.message) for warning in caught]

    whole, said = run()
    monkeypatch.setattr(request, "BATCH_POINTS", 400)
    assert len(list(model.request().batches(DATA))) == 4
    table, said_of_batches = run()
    assert_frame_equal(table, whole)
    assert said_of_batches == said
    assert any("24 values in 24 series" in message for message in said)


def test_options_can_be_read_set_and_cloned(model, tmp_path):
    clone = pytest.importorskip("sklearn.base").clone
    copy = clone(model)
    assert copy.get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        copy.predict(DATA)
    assert copy.set_params(horizon=2, seed=1) is copy
    assert (copy.horizon, copy.seed, model.horizon) == (2, 1, 4)
    model.save(tmp_path / "m.fforma")
    assert_frame_equal(
        FFORMA.load(tmp_path / "m.fforma", jobs=1).predict(DATA), model.predict(DATA)
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: FFORMA(h=3), "Did you mean horizon="),
        (lambda m: FFORMA(level=[80]), "Give level= to predict"),
        (lambda m: m.predict(DATA, h=3), "Did you mean horizon="),
        (lambda m: m.forecast(df=DATA, h=3), "Did you mean data="),
        (lambda m: m.predict(DATA, X_df=DATA), "Did you mean future="),
        (lambda m: m.predict(DATA, quantile=0.9), "Did you mean quantiles="),
        (lambda m: m.predict(DATA, n_jobs=1), "Give jobs= to FFORMA"),
        (lambda m: m.fit(DATA, id_col="unique_id"), "Did you mean id="),
        (lambda m: m.set_params(random_state=1), "Did you mean seed="),
        (lambda m: m.weights(DATA, zzz=1), "Choose from: data, by_step, level"),
        (lambda m: backtest(DATA, n_windows=2), "Did you mean origins="),
    ],
)
def test_a_wrong_keyword_is_answered_with_the_right_one(model, call, words):
    with pytest.raises(InputError, match=words) as caught:
        call(model)
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantiles": [10, 90]}, "between 0 and 1"),
        ({"quantiles": "0.5"}, "between 0 and 1"),
        ({"point": "mode"}, "'median' or 'mean'"),
        ({"floor": 5, "cap": 1}, "above the cap"),
        ({"cap": np.nan}, "finite number"),
        ({"outliers": False}, "'replace' or 'keep'"),
    ],
)
def test_a_bad_value_is_refused(model, options, words):
    with pytest.raises(InputError, match=words):
        model.predict(DATA, **options)


def test_paper_has_no_pretrained_model():
    with pytest.raises(InputError, match="no pretrained model"):
        FFORMA.pretrained(preset="paper")


def test_a_season_length_that_a_trained_model_is_given_holds_for_dated_series():
    months = pd.Series(np.arange(30.0), pd.date_range("2020-01-01", periods=30, freq="MS"))
    model = FFORMA.pretrained("fast", season_length=3)
    assert model.read(months).season_lengths.tolist() == [3]
    assert model.read(months, season_length=6).season_lengths.tolist() == [6]
    assert model.set_params(season_length=None).read(months).season_lengths.tolist() == [12]
