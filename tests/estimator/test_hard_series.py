"""Series that have stopped other tools."""

import numpy as np
import pandas as pd
import pytest
from small_runs import CHEAP, quarterly_frame

from fforma import FFORMA, FformaWarning

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning", "error::RuntimeWarning")
NOISE = np.random.default_rng(0).normal(size=20_000)


def seasonal(n, m):
    return 100 + 20 * np.sin(2 * np.pi * np.arange(n) / m) + NOISE[:n]


def with_value(y, at, value):
    return np.where(np.arange(len(y)) == at, value, y)


HARD = {
    **{f"{n} points": (10 + NOISE[:n], 1) for n in (1, 2, 3, 5)},
    "11 daily points": (seasonal(11, 7), 7),
    "under a season": (seasonal(8, 12), 12),
    **{f"season {m}": (seasonal(3 * m + 5, m), m) for m in (7, 52, 168)},
    "20,000 points": (seasonal(20_000, 7), 7),
    "constant": (np.full(30, 7.3), 4),
    "zeros": (np.zeros(30), 4),
    "line": (5 + 2.5 * np.arange(30), 4),
    "short line": (np.array([0.1, 0.2, 0.3]), 1),
    "mostly zeros": (np.where(NOISE[:60] > 1.2, 3.0, 0.0), 12),
    "ends in zeros": (np.append(seasonal(40, 4), np.zeros(14)), 4),
    "negative": (-seasonal(40, 4), 4),
    "huge": (1e10 * seasonal(40, 4), 4),
    "tiny": (1e-11 * seasonal(40, 4), 4),
    "huge level": (1e12 + seasonal(40, 4), 4),
    **{f"spike at {at}": (with_value(seasonal(40, 4), at, 1e9), 4) for at in (20, 37, 39)},
}


def frame_of(series):
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": np.arange(len(y)), "y": y, "season_length": m})
        for name, (y, m) in series.items()
    )


@pytest.fixture(scope="module")
def results(model):
    forecast = model.predict(frame_of(HARD), horizon=8, level=[80, 95], members=True)
    return {
        name: part.drop(columns=["unique_id", "ds"]) for name, part in forecast.groupby("unique_id")
    }


@pytest.mark.parametrize("name", HARD)
def test_forecasts_are_finite_and_intervals_ordered(results, name):
    assert results[name].shape[0] == 8
    assert np.isfinite(results[name].to_numpy()).all()
    order = ["FFORMA-lo-95", "FFORMA-lo-80", "FFORMA", "FFORMA-hi-80", "FFORMA-hi-95"]
    assert (np.diff(results[name][order].to_numpy(), axis=1) >= 0).all()


def test_constants_zeros_and_lines_continue(results):
    assert (results["constant"]["FFORMA"] == 7.3).all()
    assert (results["zeros"].to_numpy() == 0).all()
    np.testing.assert_allclose(results["line"]["FFORMA"], 5 + 2.5 * np.arange(30, 38))
    np.testing.assert_allclose(results["short line"]["FFORMA"], np.arange(4, 12) / 10)


@pytest.mark.parametrize("name", ["1 points", "2 points", "5 points"])
def test_a_few_points_get_an_interval_with_real_width(results, name):
    assert (results[name]["FFORMA-hi-95"] - results[name]["FFORMA-lo-95"] > 0.4).all()


def test_signs_are_kept(results):
    assert (results["negative"]["FFORMA"] < -50).all()
    for name in "mostly zeros", "ends in zeros":
        assert (results[name].to_numpy() >= 0).all()
    assert results["mostly zeros"]["FFORMA"].mean() < 1.5


@pytest.mark.parametrize(
    ("name", "restore"),
    [
        ("huge", lambda f: f / 1e10),
        ("tiny", lambda f: f / 1e-11),
        ("huge level", lambda f: f - 1e12),
        ("spike at 20", lambda f: f),
        ("spike at 37", lambda f: f),
        ("spike at 39", lambda f: f),
    ],
)
def test_the_season_survives_extreme_values(results, name, restore):
    expected = 100 + 20 * np.sin(np.pi * np.arange(8) / 2)
    np.testing.assert_allclose(
        restore(results[name]["FFORMA"]), expected, atol=20 if "spike" in name else 10
    )


@pytest.mark.parametrize("preset", ["paper", "accurate"])
@pytest.mark.slow
def test_hard_series_do_not_stop_training(preset):
    quick = {name: one for name, one in HARD.items() if len(one[0]) < 100}
    frame = frame_of(quick | {f"plain {i}": (seasonal(30 + i, 4), 4) for i in range(15)})
    model = FFORMA(preset=preset, horizon=4, jobs=1, use_pretrained=False).fit(frame)
    assert np.isfinite(model.predict(frame, level=95).iloc[:, 2:].to_numpy()).all()
    assert model.fitted.summary["validation_owa"] < 2


class Misbehaving:
    def __init__(self, name, answer):
        self.name, self.answer = name, answer

    def forecast(self, y, horizon, season_length):
        return self.answer(horizon)


@pytest.mark.parametrize(
    "answer",
    [
        lambda h: 1 / 0,
        lambda h: np.full(h, np.nan),
        lambda h: np.full(h, 1e15),
        lambda h: np.ones(h + 1),
    ],
)
def test_a_failed_or_runaway_member_falls_back_and_is_counted(answer):
    frame = quarterly_frame()
    with pytest.warns(FformaWarning, match="odd on 24 of 24 series"):
        model = FFORMA(**CHEAP | {"pool": ["snaive", Misbehaving("odd", answer)]}).fit(frame)
    forecast = model.predict(frame, members=True)
    assert forecast["odd"].equals(forecast["snaive"])
    assert model.fitted.summary["fallbacks"] == {"snaive": 0, "odd": 24}
