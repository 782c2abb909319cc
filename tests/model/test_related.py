"""Short series borrow from long ones where that helps, and only there."""

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning, InputError, backtest
from fforma.model import request

MONTHS, HORIZON = pd.date_range("2017-01-01", periods=84, freq="MS"), 12


@pytest.fixture(scope="module")
def model():
    return FFORMA.pretrained("fast", jobs=1, outliers="keep")


def panel_of(table, lengths, **columns):
    """The history, in which the first series have only `lengths` points, and what follows it."""
    names = [f"s{i:02}" for i in range(len(table))]
    index = pd.MultiIndex.from_product([names, MONTHS], names=["unique_id", "ds"])
    frame = index.to_frame(index=False).assign(y=table.ravel(), **columns)
    age = np.tile(len(MONTHS) - HORIZON - np.arange(len(MONTHS)), len(table))
    kept = np.repeat([*lengths, *[len(MONTHS)] * (len(table) - len(lengths))], len(MONTHS))
    return frame[(age > 0) & (age <= kept)], frame[age <= 0].reset_index(drop=True)


def seasonal(seed, series=16, shift=0):
    rng = np.random.default_rng(seed)
    season = 1 + 0.5 * np.sin(np.pi * (np.arange(len(MONTHS)) + shift) / 6)
    return rng.uniform(50, 500, (series, 1)) * season * rng.normal(1, 0.04, (series, len(MONTHS)))


def error(forecasts, future, series):
    rows = slice(series * HORIZON)
    return (forecasts["FFORMA"][rows] / future["y"][rows] - 1).abs().mean()


@pytest.mark.parametrize("seed", range(3))
def test_new_series_get_the_season_and_long_ones_stay(model, seed):
    history, future = panel_of(seasonal(seed), [3, 6, 8, 10])
    alone = model.predict(history, horizon=HORIZON, level=80)
    related = model.predict(history, horizon=HORIZON, level=80, related=True)
    assert error(related, future, 4) < min(0.08, error(alone, future, 4) / 2)
    assert future["y"].between(related["FFORMA-lo-80"], related["FFORMA-hi-80"])[:48].mean() > 0.6
    pd.testing.assert_frame_equal(related[48:], alone[48:])


def test_unrelated_series_do_no_harm(model):
    errors = np.zeros(2)
    for seed in range(4):
        steps = np.random.default_rng(seed).normal(0, 0.05, (24, len(MONTHS)))
        history, future = panel_of(100 * np.exp(steps.cumsum(axis=1)), [9] * 12)
        both = (model.predict(history, horizon=HORIZON, related=on) for on in (False, True))
        errors += [error(forecasts, future, 12) for forecasts in both]
    assert errors[1] < 1.05 * errors[0]


def test_a_group_lends_only_to_its_own(model):
    table = np.stack([seasonal(0, 8), seasonal(1, 8, shift=6)], axis=1).reshape(16, -1)
    kinds = np.repeat(["summer", "winter"] * 8, len(MONTHS))
    history, future = panel_of(table, [1, 1], kind=kinds)
    assert error(model.predict(history, horizon=HORIZON, related="kind"), future, 2) < 0.1


def test_a_promotion_that_a_series_never_had_is_borrowed(model):
    rng = np.random.default_rng(0)
    promo = rng.random((16, len(MONTHS))) < 0.25
    promo[0] = np.arange(len(MONTHS)) == len(MONTHS) - 10
    table = rng.normal(100, 3, promo.shape) * (1 + promo)
    history, future = panel_of(table, [8], promo=np.where(promo.ravel(), "deal", "none"))
    forecasts = model.predict(history, future=future.drop(columns="y"), related=True)["FFORMA"]
    assert forecasts[2] > 1.6 * forecasts[1]


def test_one_more_point_changes_little(model):
    table = np.vstack([np.repeat(seasonal(0, 1), 50, axis=0), seasonal(1, 10)])
    history, _ = panel_of(table, range(12, 62))
    forecasts = model.predict(history, horizon=HORIZON, related=True)["FFORMA"].to_numpy()
    alone = model.predict(history, horizon=HORIZON)["FFORMA"].to_numpy()
    moved = np.abs(forecasts / alone - 1).reshape(60, -1).mean(axis=1)[:50]
    assert moved[0] > 0 and moved[-1] == 0
    assert moved[moved > 0][-1] < 0.005


def test_row_order_and_batches_do_not_matter(model, monkeypatch):
    history, _ = panel_of(seasonal(0, 6), [6])
    whole = model.predict(history, horizon=3, related=True)
    monkeypatch.setattr(request, "BATCH_POINTS", 100)
    pd.testing.assert_frame_equal(model.predict(history[::-1], horizon=3, related=True), whole)


def test_totals_and_quantiles_follow(model):
    history, future = panel_of(seasonal(0), [6])
    options = {"horizon": 4, "related": True, "level": 80}
    total = model.totals(history, **options).iloc[0]
    assert total["FFORMA"] == pytest.approx(future["y"][:4].sum(), rel=0.1)
    assert total["FFORMA-lo-80"] < total["FFORMA"] < total["FFORMA-hi-80"]
    assert model.predict(history, cap=120, **options)["FFORMA-hi-80"].max() == 120


def test_messages(model):
    history, _ = panel_of(seasonal(0, 2), [6])
    with pytest.warns(FformaWarning, match="No series borrowed"):
        model.predict(history, related=True)
    with pytest.raises(InputError, match="shelf"):
        model.predict(history, related="shelf")
    with pytest.raises(InputError, match="related takes True"):
        model.predict(history, related=["a", "b"])


@pytest.mark.parametrize("dated", [True, False])
def test_a_quick_backtest_borrows_as_predict_would_have_at_each_origin(model, dated):
    history, _ = panel_of(seasonal(0, 6), [16])
    data = {name: rows["y"].to_numpy() for name, rows in history.groupby("unique_id")}
    options = {"horizon": 4, "season_length": 12, "related": True}
    result = backtest(history if dated else data, quick=True, model=model, origins=2, **options)
    past = history[history["ds"] < MONTHS[-HORIZON - 8]]
    past = past if dated else {name: y[:-8] for name, y in data.items()}
    earlier = result.entry("FFORMA").mean[24:]
    np.testing.assert_allclose(earlier, model.predict(past, **options)["FFORMA"])
    assert not np.allclose(earlier, model.predict(past, **options | {"related": False})["FFORMA"])
    with pytest.raises(InputError, match="Only a quick backtest"):
        backtest(history, related=True)
