"""The published Chronos-2, which the first test downloads, on a few short series."""

import numpy as np
import pandas as pd
import pytest

from fforma.chronos import Chronos2
from fforma.chronos.network import _loaded
from fforma.chronos.weights import LEVELS
from fforma.data.panel import Panel
from fforma.pool.panel_members import Context

pytest.importorskip("chronos")
MEDIAN = LEVELS.index(0.5)


def waves(*lengths, horizon=7):
    rng = np.random.default_rng(0)
    series = [50 + 10 * np.sin(np.arange(n) * 2 * np.pi / 7) + rng.normal(size=n) for n in lengths]
    return Panel.from_arrays(series, horizon=horizon)


def test_it_gives_what_the_library_gives(read, shops):
    shop = shops[:40].drop(columns="town").assign(ad=["tv", "none", "none", "radio"] * 10)
    shop.loc[[5, 6, 37, 38, 39], "y"] = np.nan
    panel = read(shop, "missing|gap", regressors="ad", past_regressors="visitors", horizon=3)
    past = {name: shop[name][:37].to_numpy() for name in ("visitors", "ad")}
    given = {"target": shop["y"][:37].to_numpy(), "past_covariates": past}
    given["future_covariates"] = {"ad": shop["ad"][37:].to_numpy()}
    (theirs,) = _loaded(Chronos2()._weights()).predict([given], prediction_length=3)
    ours = Chronos2().forecast(panel).quantiles
    np.testing.assert_allclose(ours, np.sort(theirs[0].numpy().T), rtol=1e-4)


def test_a_forecast_does_not_depend_on_the_other_series():
    panel = waves(70, 60, 64, 20, 66, horizon=np.array([7, 7, 7, 7, 20]))
    together = Chronos2().forecast(panel).quantiles
    alone = [Chronos2().forecast(panel.take(np.array([i]))).quantiles for i in range(5)]
    np.testing.assert_allclose(together, np.vstack(alone), atol=1e-3)
    truth = 50 + 10 * np.sin(np.arange(70, 77) * 2 * np.pi / 7)
    assert np.abs(together[:7, MEDIAN] - truth).mean() < 2


def test_neither_size_nor_level_matters():
    (y,) = waves(50)
    panel = Panel.from_arrays([y, y * 1e100, y + 1e12, np.full(9, 4.0), y[:1]], horizon=3)
    forecast = Chronos2().forecast(panel)
    plain, large, high, constant, single = forecast.quantiles.reshape(5, 3, -1)
    np.testing.assert_allclose([large / 1e100, high - 1e12], [plain, plain], atol=0.01)
    assert (constant == 4).all() and (single == y[0]).all()


def test_the_mean_of_sparse_demand_is_its_rate():
    series = np.random.default_rng(0).poisson(0.3, size=(8, 120)).astype(float)
    forecast = Chronos2().forecast(Panel.from_arrays(list(series), horizon=4))
    assert forecast.quantiles.min() == 0 and forecast.quantiles[:, MEDIAN].mean() < 0.1
    assert forecast.mean.mean() == pytest.approx(0.3, rel=0.3)


def test_a_planned_promotion_raises_the_forecast(read):
    rng, frames = np.random.default_rng(0), []
    for name in "abcdef":
        promo = np.append(rng.random(60) < 0.25, [False, True, False])
        y = np.append((20 + 15 * promo + rng.normal(size=63))[:60], [np.nan] * 3)
        frames.append(pd.DataFrame({"unique_id": name, "ds": range(63), "y": y, "promo": promo}))
    panel = read(pd.concat(frames), "future", regressors="promo", horizon=3)
    medians = Chronos2().forecast(panel).quantiles[:, MEDIAN].reshape(6, 3)
    np.testing.assert_allclose(medians, [[20, 35, 20]] * 6, atol=5)


def test_related_series_are_read_as_the_library_reads_them_jointly(read, shops):
    panel = read(shops[["unique_id", "ds", "y"]][25:], horizon=3)
    theirs = _loaded(Chronos2()._weights()).predict(
        [y.copy() for y in panel], 3, cross_learning=True
    )
    ours = Chronos2().forecast_in(panel, Context(related=True)).quantiles
    np.testing.assert_allclose(
        ours, np.sort(np.vstack([one[0].numpy().T for one in theirs])), rtol=1e-4
    )
    assert not np.allclose(ours, Chronos2().forecast(panel).quantiles, rtol=1e-3)
