import io
import re

import numpy as np
import pandas as pd
import promoted_sales
import pytest
from report_pages import data_of, text_of
from small_runs import CHEAP, quarterly_frame, split_last

from fforma import FFORMA, backtest, metrics
from fforma.reporting import page, write_report
from fforma.reporting.outlook import outlook_of

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

MONTHS = pd.date_range("2020-01-01", periods=60, freq="MS")


def frame_of(series, stamps=MONTHS):
    parts = (
        pd.DataFrame({"unique_id": name, "ds": stamps[: len(y)], "y": y})
        for name, y in series.items()
    )
    return pd.concat(parts, ignore_index=True)


def shop(size, seed):
    season = 1 + 0.3 * np.sin(np.pi * np.arange(60) / 6)
    return size * season * np.random.default_rng(seed).normal(1, 0.03, 60)


SHOPS = frame_of({f"shop {i}": shop(size, i) for i, size in enumerate([200, 900, 50, 400])})


@pytest.fixture(scope="module")
def model():
    return FFORMA(**CHEAP | {"pool": ["theta", "snaive"], "combiner": "mean"}).fit(SHOPS)


def section_of(path, anchor):
    html = re.search(rf'<\w+ id="{anchor}">(.*?)</(section|header)>', text_of(path))[1]
    return " ".join(re.sub("<[^>]+>", " ", html).split())


def test_the_headline_is_the_total_against_the_same_months_last_year(model, written):
    forecasts = model.forecast(SHOPS, horizon=3)
    path, ahead = written(forecasts, model), forecasts.frame().groupby("ds")["FFORMA"].sum()
    totals = SHOPS.groupby("ds")["y"].sum()
    before = totals["2024-01":"2024-03"]
    change = ahead.sum() / before.sum() - 1
    assert section_of(path, "headline").startswith(
        f"The forecast for the next 3 months comes to {ahead.sum():,.0f}, {abs(change):.1%} "
        f"{'more' if change > 0 else 'less'} than in the same period last year."
    )
    lines = data_of(path)["sum"]
    np.testing.assert_allclose(lines["forecast"], ahead, rtol=1e-4)
    np.testing.assert_allclose(lines["history"], totals[-len(lines["history"]) :], rtol=1e-4)
    np.testing.assert_allclose(lines["earlier"][-3:], before, rtol=1e-4)
    assert lines["times"][-3:] == ["2025-01", "2025-02", "2025-03"]


def test_a_horizon_past_a_year_compares_its_first_year(model, written):
    forecasts = model.forecast(SHOPS, horizon=18)
    first = forecasts.frame().query("ds < '2026'")["FFORMA"].sum()
    assert f"first 12 months it is {first:,.0f}," in section_of(written(forecasts), "headline")


@pytest.mark.parametrize(
    ("frequency", "points", "basis", "lag"),
    [
        ("D", 400, "last year", 364),
        ("B", 300, "last year", 260),
        ("W", 60, "last year", 52),
        ("ME", 12, "last year", 12),
        ("QS", 12, "last year", 4),
        ("YS", 12, "last year", 1),
        ("D", 363, "the period before", 7),
        ("MS", 11, "the period before", 3),
    ],
)
def test_last_year_is_found_on_the_series_own_calendar(model, frequency, points, basis, lag):
    offset = pd.offsets.MonthEnd() if frequency == "ME" else frequency
    stamps = pd.date_range("2019-06-01", periods=points, freq=offset)
    y = 5 + np.sin(np.arange(points))
    outlook = outlook_of(model.forecast(frame_of({"a": y}, stamps), horizon=3))
    assert (outlook.basis, outlook.lags[0]) == (basis, lag)
    assert outlook.before[0] == pytest.approx(y[-lag:][:3].sum())


def test_undated_series_are_compared_with_their_last_season(model, written):
    data = {"a": shop(10, 0), "b": shop(10, 1)[12:]}
    path = written(model.forecast(data, horizon=3, season_length=12))
    assert "the last season" in section_of(path, "headline") and "last year" not in text_of(path)


def test_fiscal_periods_keep_their_labels(model, written):
    labels = [f"FY{year} P{period:02}" for year in range(20, 25) for period in range(1, 13)]
    data = frame_of({"a": shop(10, 0), "b": shop(10, 1), "ended": shop(10, 2)[:40]}, labels)
    path = written(model.forecast(data, horizon=2))
    assert "next 2 periods" in section_of(path, "headline")
    assert data_of(path)["sum"]["times"][-2:] == ["FY25 P01", "FY25 P02"]
    assert "leaves out 1 whose" in section_of(path, "total")


def test_series_on_different_dates_get_no_total(model, written):
    data = frame_of({name: shop(10, 0)[:n] for name, n in zip("abc", (60, 50, 40), strict=True)})
    path = written(model.forecast(data, horizon=3))
    assert "no common total" in section_of(path, "headline") and "sum" not in data_of(path)


def test_a_page_of_the_first_batch_says_so(model, tmp_path):
    write_report(model.forecast(SHOPS), tmp_path / "r.html", total_series=9000)
    assert "That covers 4 of the 9,000 series." in section_of(tmp_path / "r.html", "headline")


def test_each_trouble_is_listed_and_sound_series_are_not(model, written):
    series = {name: shop(100, seed) for seed, name in enumerate(["a", "b", "c", "typo", "gap"])}
    series["typo"][40] = 123_456
    series["gap"][[30, 58]] = series["c"][20] = np.nan
    series["ended"] = shop(100, 5)[:30]
    series["drop"] = shop(100, 6) * np.where(np.arange(60) < 57, 1, 0.3)
    series["boom"] = shop(1, 7) * np.where(np.arange(60) < 52, 100, 300)
    path = written(model.forecast(frame_of(series), horizon=3))
    notes = {one["id"]: " ".join(one.get("notes", [])) for one in data_of(path)["series"]}
    assert [name for name, text in notes.items() if not text] == ["a", "b", "c"]
    assert notes["typo"] == "Outliers: 123,456 at 2023-05"
    assert notes["gap"] == "Filled gaps: 2 of 60 points missing, the latest at 2024-11"
    assert notes["ended"] == "Ended series: the last value is at 2022-06"
    assert re.search(r"history: the last 3 points are (69|70|71)% lower", notes["drop"])
    assert "Sharp changes in the forecast" in notes["boom"]
    assert "5 series need a look" in section_of(path, "headline")
    assert "leaves out 1 whose" in section_of(path, "total")
    assert "c 1 of 60 points missing" in section_of(path, "attention")
    assert "typo 123,456 at 2023-05" in section_of(path, "attention")


def test_noise_is_not_a_sharp_change(model, written):
    rng = np.random.default_rng(0)
    path = written(model.forecast(frame_of({i: rng.poisson(3, 60) for i in range(200)}), horizon=6))
    assert len(data_of(path)["lists"].get("Need a look", [])) <= 6


def test_the_pretrained_model_is_scored_on_these_series_and_not_on_its_own(written):
    model, (past, last) = FFORMA.pretrained(jobs=1), split_last(SHOPS, 3)
    path = written(model.forecast(SHOPS, horizon=3), model)
    wape = metrics.wape(last["y"].to_numpy(), model.predict(past, horizon=3)["FFORMA"].to_numpy())
    assert f"missed by {wape:.1f}% of the actual volume" in section_of(path, "accuracy")
    assert "OWA" not in text_of(path).split("The model and its training")[0]
    drivers = set(data_of(path)["meanings"])
    assert not {"length", "series_length"} <= drivers


def test_the_score_says_that_it_includes_an_outlier(written):
    model, typo = FFORMA.pretrained(preset="fast", jobs=1), SHOPS.copy()
    typo.loc[57, "y"] = 87654
    for horizon, is_hidden in (2, False), (3, True):
        text = section_of(written(model.forecast(typo, horizon=horizon), model), "accuracy")
        assert ("include the error on 1 outlier." in text) == is_hidden


def test_a_trained_model_shows_its_validation_only_for_its_own_series(written):
    data = quarterly_frame()
    model = FFORMA(**CHEAP).fit(data)
    owa = f"OWA {model.fitted.summary['validation_owa']:.3f}"
    assert owa in section_of(written(model.forecast(data), model), "accuracy")
    assert "No score" in section_of(written(model.forecast(SHOPS), model), "accuracy")


def test_a_median_of_zero_points_to_the_mean(written):
    rare = {name: np.arange(60) % gap == 1 for name, gap in (("a", 5), ("b", 7))}
    rare = frame_of(rare).astype({"y": float})
    model = FFORMA(**CHEAP | {"pool": ["naive"], "combiner": "mean"}).fit(rare)
    median = written(model.forecast(rare, horizon=12))
    assert "Forecasts of zero" in section_of(median, "attention")
    assert "--point mean" in section_of(median, "numbers")
    assert "--point" not in text_of(written(model.forecast(rare, point="mean")))


def test_an_outlier_is_listed_once_and_does_not_flatten_its_chart(browser, model, written):
    typo = SHOPS.copy()
    typo.loc[57, "y"] = 87654
    path = written(model.forecast(typo, horizon=6))
    assert "Outliers 1 series" in section_of(path, "attention")
    assert "Sharp changes in the history" not in section_of(path, "attention")
    browser.open(path)
    labels = browser.texts(".card svg text")
    assert "87,654, off the scale" in labels and browser.problems() == []
    assert (
        max(int(text.replace(",", "")) for text in labels if text.replace(",", "").isdigit()) < 2000
    )


def test_effects_are_listed_and_shaded(browser, written):
    model, sales = promoted_sales.model(), promoted_sales.SALES
    path = written(model.forecast(sales), model)
    assert re.search(r"promotion \+40% \+40% 2 of 3$", section_of(path, "effects"))
    first = data_of(path)["series"][0]
    ((label, runs, cause),) = first["events"]
    assert cause == "regressor promotion"
    assert runs[-1] == [len(first["history"]) + step for step in (4, 6)]
    browser.open(path, 360)
    assert browser.texts(".card .key") == 2 * [label] == 2 * ["promotion: +40%"]
    assert len(browser.texts(".card rect")) == 2 * len(runs) and browser.problems() == []
    scored = backtest(sales, model=model, combiners=["mean"])
    assert "promotion +40%" in section_of(written(scored), "effects")


def test_the_download_says_when_it_lacks_the_smallest_series(model, written, monkeypatch):
    monkeypatch.setattr(page, "PAGE_BYTES", 4000)
    path = written(model.forecast(SHOPS, horizon=18))
    names = pd.read_csv(io.StringIO(data_of(path)["csv"]))["unique_id"]
    assert list(names) == 18 * ["shop 1"] + 18 * ["shop 3"]
    assert "the 2 largest of the 4 series" in section_of(path, "numbers")


def test_the_download_holds_the_forecasts_and_no_formula(browser, model, written, tmp_path):
    forecasts = model.forecast(SHOPS.replace("shop 2", "=Zürich"), horizon=3, level=80)
    browser.open(written(forecasts, model))
    file = browser.download("#download", tmp_path)
    got, expected = pd.read_csv(file, parse_dates=["ds"]), forecasts.frame()
    assert list(got["unique_id"].unique()) == ["shop 1", "shop 3", "shop 0", "'=Zürich"]
    assert list(got.columns) == list(expected.columns)
    np.testing.assert_allclose(np.sort(got["FFORMA"]), np.sort(expected["FFORMA"]), rtol=1e-12)


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_opens_with_the_forecasts_by_volume(browser, model, written, width):
    browser.open(written(model.forecast(SHOPS, horizon=6), model), width)
    order = browser.evaluate("[...document.querySelectorAll('section')].map(e => e.id)")
    assert order == ["total", "series", "numbers", "attention", "accuracy", "weights", "features"]
    assert browser.evaluate("document.querySelector('.chart').getBoundingClientRect().bottom") < 900
    assert browser.texts(".card bdi") == ["shop 1", "shop 3", "shop 0", "shop 2"]
    assert browser.evaluate("document.documentElement.scrollWidth") <= width
    browser.evaluate("document.querySelectorAll('#numbers tbody a')[1].click()")
    assert browser.texts(".card bdi") == ["shop 3"] and browser.problems() == []
