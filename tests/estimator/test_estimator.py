"""FFORMA as its users call it."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from small_runs import CHEAP, quarterly_frame, split_last

from fforma import FFORMA, FformaError, FformaWarning, InputError, load

FRAME = quarterly_frame(series=4, seed=5)


def test_columns_dates_and_weights(models):
    model = models["paper"]
    forecast = model.predict(FRAME, level=[95, 80], members=True)
    pool = "arima ets nnetar tbats stlm_ar rw_drift theta naive snaive".split()  # noqa: SIM905
    bounds = ["FFORMA-lo-80", "FFORMA-hi-80", "FFORMA-lo-95", "FFORMA-hi-95"]
    assert list(forecast.columns) == ["unique_id", "ds", "FFORMA", *bounds, *pool]
    assert list(forecast["ds"][:8]) == list(pd.date_range("2019-01-01", periods=8, freq="QS"))
    weights = model.weights(FRAME).set_index("unique_id").loc[forecast["unique_id"]]
    blend = (weights[pool].to_numpy() * forecast[pool].to_numpy()).sum(axis=1)
    np.testing.assert_allclose(forecast["FFORMA"], blend)


def test_utilsforecast_takes_the_output(models):
    pytest.importorskip("utilsforecast")
    from utilsforecast.evaluation import evaluate
    from utilsforecast.losses import coverage, mae

    past, future = split_last(FRAME, 8)
    joined = future.merge(models["paper"].predict(past, level=[95]), on=["unique_id", "ds"])
    scores = (
        evaluate(joined, metrics=[mae, coverage], level=[95]).groupby("metric")["FFORMA"].mean()
    )
    assert scores["mae"] == pytest.approx((joined["y"] - joined["FFORMA"]).abs().mean())


def test_a_saved_model_forecasts_the_same(model, tmp_path):
    model.save(tmp_path / "model.fforma")
    options = {"level": [80, 93], "members": True, "horizon": 6}
    again = load(tmp_path / "model.fforma", jobs=1).predict(FRAME, **options)
    pd.testing.assert_frame_equal(again, model.predict(FRAME, **options), check_exact=True)


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_nothing_leaks_from_the_holdout(preset):
    frame = quarterly_frame()
    frame.loc[frame.groupby("unique_id").cumcount().isin([26, 27]), "y"] = np.nan
    changed = frame.copy()
    changed.loc[split_last(frame, 8)[1].index, "y"] *= 5
    with pytest.warns(FformaWarning, match="missing"):
        first, second = (FFORMA(preset=preset, jobs=1).meta_dataset(f) for f in (frame, changed))
    np.testing.assert_array_equal(first.cases.features, second.cases.features)
    np.testing.assert_array_equal(first.cases.members.means, second.cases.members.means)
    latest = np.repeat(first.holdouts.cuts == 28, first.holdouts.horizons)
    assert latest.any()
    np.testing.assert_allclose(np.where(latest, 5, 1) * first.actuals, second.actuals)


def test_holdouts_are_shortened_and_never_padded():
    data = {
        name: np.arange(n, dtype=float) ** 1.5 for name, n in {"a": 30, "b": 12, "c": 9}.items()
    }
    holdouts = FFORMA(horizon=8, season_length=4, **CHEAP).meta_dataset(data).holdouts
    assert holdouts.history.ids.tolist() == ["a", "b"]
    assert (holdouts.cuts.tolist(), holdouts.horizons.tolist()) == ([22, 9], [8, 3])


@pytest.mark.parametrize("preset", ["paper", "fast", "accurate"])
@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_a_panel_with_nothing_to_learn_from_still_forecasts(preset):
    data = {"a": np.array([3.0, 5, 4])}
    forecast = FFORMA(preset=preset, horizon=2, jobs=1).fit(data).predict(data, level=95)
    assert (forecast["FFORMA-lo-95"] < forecast["FFORMA"]).all()
    assert forecast["FFORMA"].between(2, 7).all()


def test_one_panel_may_mix_seasons_and_horizons():
    frame = quarterly_frame()
    first = frame["unique_id"] < "s12"
    frame = frame.assign(
        ds=frame.groupby("unique_id").cumcount(),
        season_length=np.where(first, 4, 1),
        horizon=np.where(first, 8, 3),
    )
    forecast = FFORMA(**CHEAP).fit(frame).predict(frame)
    assert forecast.groupby("unique_id").size().tolist() == [8] * 12 + [3] * 12


def test_a_given_season_holds_for_like_data_and_other_frequencies_warn_once(recwarn):
    model = FFORMA(season_length=2, **CHEAP).fit(quarterly_frame())
    assert (
        set(model.read(FRAME).season_lengths) == set(model.read(np.ones(9)).season_lengths) == {2}
    )
    daily = pd.Series(np.arange(40.0) % 7, pd.date_range("2024-01-01", periods=40))
    assert set(model.read(daily).season_lengths) == {7}
    model.predict(daily), model.predict(daily)
    assert sum("season length that it has not seen" in str(w.message) for w in recwarn) == 1


def test_polars_in_polars_out(models):
    forecast = models["paper"].predict(pl.from_pandas(FRAME))
    assert forecast["FFORMA"].to_list() == models["paper"].predict(FRAME)["FFORMA"].tolist()


def test_few_series_lean_on_the_pretrained_model(models):
    few = quarterly_frame(series=3)
    model = FFORMA(jobs=1).fit(few)
    assert model.fitted.summary["leans_on_pretrained"]
    pd.testing.assert_frame_equal(model.predict(FRAME), models["pretrained"].predict(FRAME))
    with pytest.warns(FformaWarning, match="weighted equally"):
        assert (
            not FFORMA(jobs=1, use_pretrained=False).fit(few).fitted.summary["leans_on_pretrained"]
        )


def test_daily_data_keeps_its_week_with_no_training(models):
    week, rng = np.array([100.0, 104, 108, 112, 140, 190, 60]), np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=140)
    sales = pd.Series(np.tile(week, 20) * rng.lognormal(0, 0.05, 140), days)
    np.testing.assert_allclose(
        models["pretrained"].predict(sales)["FFORMA"], np.tile(week, 2), rtol=0.06
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "finest"}, "paper, accurate, fast"),
        ({"pool": ["arma"]}, "arima"),
        ({"pool": ["naive", "naive"]}, "Two pool members"),
        ({"engine": "r"}, "native"),
        ({"horizon": 0}, "horizon"),
        ({"params": {"depth": 2}}, "max_depth"),
    ],
)
def test_bad_options_are_named_at_fit(options, message):
    with pytest.raises(InputError, match=message):
        FFORMA(**options).fit(FRAME)


def test_undated_series_need_a_horizon_and_predict_needs_a_fit():
    with pytest.raises(InputError, match="--horizon"):
        FFORMA(**CHEAP).fit({"a": np.arange(20.0)})
    with pytest.raises(FformaError, match="Call fit first"):
        FFORMA().predict(FRAME)
