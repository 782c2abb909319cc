"""`FFORMAModel` on small tasks of the real `fev`."""

import numpy as np
import pandas as pd
import pytest

fev, datasets = pytest.importorskip("fev"), pytest.importorskip("datasets")

from fforma import FFORMA, InputError  # noqa: E402
from fforma.integrations.fev import FFORMAModel, read_windows  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

POINTS, HORIZON = 84, 7
FIRST_CUTOFF = POINTS - 2 * HORIZON


@pytest.fixture
def shops():
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-02", periods=POINTS)
    frames = []
    for number in range(11):  # As text, "10" comes before "2".
        promo = (rng.random(POINTS) < 0.3).astype(float)
        sales = 100 * (1 + number) * (1 + promo) * rng.normal(1, 0.02, POINTS)
        columns = {"sales": sales, "returns": sales / 10, "promo": promo, "visitors": sales + 5}
        frames.append(pd.DataFrame({"id": str(number), "timestamp": days, **columns}))
    return pd.concat(frames, ignore_index=True).assign(city="Graz")


@pytest.fixture
def task_of(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets.config, "HF_UPDATE_DOWNLOAD_COUNTS", False)
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path / "cache")

    def task_of(frame, **given):
        frame.to_parquet(file := tmp_path / f"{len([*tmp_path.iterdir()])}.parquet")
        usual = {"horizon": HORIZON, "num_windows": 2, "target": "sales"}
        task = fev.Task(str(file), **usual | {"static_columns": ["city"]} | given)
        task.load_full_dataset(num_proc=1)
        return task

    return task_of


def points(predictions, target="sales", column="predictions"):
    return np.array([list(window[target][column]) for window in predictions])


def test_the_leaderboard_finds_it_by_name_and_learns_what_it_was_trained_on():
    assert fev.ForecastingModel.get_model_cls("fforma") is FFORMAModel
    assert {"australian_tourism", "solar_1W"} <= set(FFORMAModel("fast").trained_on_datasets)
    with pytest.raises(InputError, match="no pretrained model"):
        FFORMAModel("paper")


def test_each_target_of_each_item_gets_the_forecast_of_predict(shops, task_of):
    task = task_of(
        shops,
        target=["sales", "returns"],
        known_dynamic_columns=["promo"],
        past_dynamic_columns=["visitors"],
        quantile_levels=[0.1, 0.5, 0.9],
        eval_metric="SQL",
    )
    model = FFORMAModel("fast", jobs=1)
    predictions = model.fit_predict(task)
    step = shops.groupby("id").cumcount()
    for target in task.target_columns:
        data = shops[["id", "timestamp", "promo"]].assign(
            y=shops[target].where(step < FIRST_CUTOFF)
        )
        own = model.model.predict(data[step < FIRST_CUTOFF + HORIZON], quantiles=[0.9])
        own = own.sort_values("unique_id", key=lambda ids: ids.astype(str), kind="stable")
        for theirs, ours in ("predictions", "FFORMA"), ("0.9", "FFORMA-q-90"):
            np.testing.assert_allclose(points(predictions, target, theirs)[0].ravel(), own[ours])
    # Without the promotions, the loss is near 1.
    assert task.evaluation_summary(predictions, "fforma")["test_error"] < 0.2
    assert model.inference_time > 0 and model.training_time == 0


def test_a_forecast_starts_at_the_cutoff_whatever_is_missing(shops, task_of):
    step, shop = shops.groupby("id").cumcount(), shops["id"]
    shops["sales"] = shops["sales"].mask(
        ((shop == "0") & step.between(60, FIRST_CUTOFF))
        | ((shop == "1") & (step < 20))
        | ((shop == "10") & (step < FIRST_CUTOFF))
    )
    shops["promo"] = shops["promo"].mask((shop == "2") | (step == FIRST_CUTOFF + 1))
    shops["event"] = np.where(step % 10 == 1, "fair", None)
    task = task_of(shops, known_dynamic_columns=["promo", "event"])
    history = read_windows([task.get_window(0)])
    assert history.lengths[:4].tolist() == [FIRST_CUTOFF, FIRST_CUTOFF - 20, 1, FIRST_CUTOFF]
    assert np.isnan(history.values).sum() == FIRST_CUTOFF - 60
    starts = history.future_frame().groupby("unique_id")["ds"].min()
    assert (starts == shops["timestamp"][FIRST_CUTOFF]).all()
    predictions = FFORMAModel("fast", jobs=1).fit_predict(task)
    assert np.isfinite(task.evaluation_summary(predictions, "fforma")["test_error"])
    assert (points(predictions)[0, 2] == 0).all()


def test_past_columns_end_at_the_cutoff_and_are_read_only_if_asked_for(shops, task_of):
    windows = list(task_of(shops, past_dynamic_columns=["visitors"]).iter_windows())
    assert read_windows(windows).past_regressors is None
    history = read_windows(windows, past=True)
    assert history.lengths.tolist() == [FIRST_CUTOFF] * 11 + [FIRST_CUTOFF + HORIZON] * 11
    np.testing.assert_allclose(history.past_regressors.values[:, 0], history.values + 5, rtol=1e-6)


def test_squared_errors_get_the_mean_from_a_saved_model(shops, task_of):
    rng = np.random.default_rng(0)
    shops["sales"] = rng.poisson(0.2, len(shops)).astype(float)
    FFORMA.pretrained("fast").save("own.fforma")
    model = FFORMAModel(model="own.fforma", jobs=1)
    medians, means = (
        points(model.fit_predict(task_of(shops, eval_metric=name))) for name in ("MAE", "RMSE")
    )
    assert medians.mean() < 0.1 < means.mean() < 0.3


@pytest.mark.parametrize("is_best", [False, True])
def test_only_best_is_given_past_columns_and_related_targets(is_best, shops, task_of, monkeypatch):
    model, calls = FFORMAModel("fast", jobs=1), []
    forecast = model.model.forecast

    def noted(history, related=None, past_regressors=None, **options):
        calls.append((related, past_regressors))
        return forecast(history, past_regressors=(), **options)

    monkeypatch.setattr(FFORMAModel, "is_best", is_best)
    monkeypatch.setattr(model.model, "forecast", noted)
    for target in "sales", ["sales", "returns"]:
        model.fit_predict(
            task_of(shops, target=target, past_dynamic_columns=["visitors"], num_windows=1)
        )
    past = ("visitors",) if is_best else None
    assert calls == [(None, past), (is_best or None, past)]


def test_quantile_levels_need_not_be_round_numbers(shops, task_of):
    levels = [0.1 + 0.2, 0.5]
    predictions = FFORMAModel("fast", jobs=1).fit_predict(task_of(shops, quantile_levels=levels))
    lower, middle = (points(predictions, column=str(level)) for level in levels)
    assert (lower < middle).all()
