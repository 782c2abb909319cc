import re
from dataclasses import replace

import numpy as np
import pytest
from report_pages import data_of, text_of
from small_runs import CHEAP, POOL, quarterly_frame, split_last

from fforma import FFORMA, InputError, backtest, evaluate, metrics
from fforma.reporting import page, write_report

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

ODD_IDS = [
    "</script><script>document.title='changed'</script>",
    "<img src=x onerror=\"document.title='changed'\">",
    "<!--<script>",
    "a&amp;b \"quoted\" 'too' \\ ${x} `y`",
    "__proto__",
    "(.*)[",
    "007",
    "Zürich 東京 \N{GRINNING FACE}\N{LINE SEPARATOR}\N{RIGHT-TO-LEFT OVERRIDE}z",
    "w" * 250,
]
NAMES = {f"s{i:02}": name for i, name in enumerate(ODD_IDS)}
PAST, FUTURE = split_last(quarterly_frame(series=30, points=44).replace({"unique_id": NAMES}), 8)


@pytest.fixture(scope="module")
def model():
    return FFORMA(**CHEAP).fit(PAST)


@pytest.fixture(scope="module")
def result(model):
    return evaluate(model, PAST, FUTURE)


def repeated(result, count):
    """The evaluation with its series repeated under new ids."""
    chosen = np.arange(count) % result.series_count
    forecasts, rows = result.forecasts.take(chosen), result.forecasts.cases.members.rows_of(chosen)
    ids = np.array([f"store {i:06}" for i in range(count)], dtype=object)
    forecasts = replace(forecasts, panel=replace(forecasts.panel, ids=ids))
    return replace(
        result,
        forecasts=forecasts,
        actuals=result.actuals[rows],
        entries=tuple(replace(e, mean=e.mean[rows], bounds={}) for e in result.entries),
        series=np.arange(count),
        origins=result.origins[chosen],
        groups=result.groups[chosen],
    )


def test_the_charts_hold_the_evaluations_numbers(result, written):
    data, errors = data_of(written(result)), result.errors()
    worst = data["series"][data["lists"]["Worst"][0]]
    assert worst["id"] == errors["unique_id"][errors["owa"].idxmax()] and worst["rank"] == 30
    rows = result.frame()[lambda frame: frame["unique_id"] == worst["id"]]
    np.testing.assert_allclose(worst["forecast"], rows["FFORMA"], rtol=1e-4)
    np.testing.assert_allclose(worst["actual"], rows["y"], rtol=1e-4)
    np.testing.assert_allclose(worst["bands"][1][0], rows["FFORMA-lo-95"], rtol=1e-4)
    assert data["times"][worst["times"]][-8:] == list(rows["ds"].dt.strftime("%Y-%m"))
    assert {data["series"][i]["rank"] for i in data["lists"]["Typical"]} == set(range(11, 21))

    misses = np.abs(result.actuals - result.entry("FFORMA").mean).reshape(30, 8)
    by_step = (misses / metrics.mase_scales(result.forecasts.panel)[:, None]).mean(axis=0)
    np.testing.assert_allclose(data["steps"]["quarterly"]["MASE"][0]["values"], by_step, rtol=1e-3)
    shares = np.array(data["coverage"]["shares"]) / 100
    np.testing.assert_allclose(shares, list(result.calibration.values()), rtol=1e-3)


def test_a_series_reasons_are_those_of_explain(model, result, written):
    first = model.explain(PAST).groupby("unique_id").head(1).set_index("unique_id")
    for series in data_of(written(result))["series"]:
        feature, _, points = series["why"][0]
        assert feature == first["feature"][series["id"]]
        assert points == pytest.approx(100 * first["effect"][series["id"]], rel=0.06)


def test_100000_series_fit_in_5_mb_and_the_page_says_which_it_shows(result, written):
    path = written(repeated(result, 100_000))
    series = data_of(path)["series"]
    assert path.stat().st_size < 5_000_000 and len(series) > 1000
    assert f"holds {len(series):,} of the 100,000 series" in text_of(path)
    assert {1, 50_000, 100_000} <= {one["rank"] for one in series}


def test_long_ids_do_not_break_the_size_limit(result, written):
    forecasts = repeated(result, 3000).forecasts
    ids = forecasts.panel.ids + 2000 * "\N{GRINNING FACE}"
    path = written(replace(forecasts, panel=replace(forecasts.panel, ids=ids)))
    assert path.stat().st_size < 5_000_000 and 300 < len(data_of(path)["series"]) < 3000


def test_forecasts_without_levels_get_bands(model, written):
    path = written(model.forecast(PAST), model)
    data, expected = data_of(path), model.predict(PAST, level=[80])["FFORMA-hi-80"]
    assert data["levels"] == [80, 95] and "steps" not in data
    upper = np.ravel([series["bands"][0][1] for series in data["series"]])
    np.testing.assert_allclose(upper, expected, rtol=1e-4)


def test_a_small_change_on_a_huge_level_keeps_its_shape(model, written):
    y = 1e12 + np.sin(np.arange(30))
    (series,) = data_of(written(model.forecast({"a": y}), model))["series"]
    np.testing.assert_allclose(series["history"], y, atol=0.01, rtol=0)


def test_the_same_result_gives_the_same_page(result, written):
    assert written(result).read_bytes() == written(result).read_bytes()


def test_a_refusal_leaves_the_old_page(model, result, written):
    path = written(result)
    before = path.read_bytes()
    with pytest.raises(InputError, match="got a DataFrame"):
        write_report(model.predict(PAST), path)
    with pytest.raises(InputError, match="members are different"):
        write_report(result, path, FFORMA(**CHEAP | {"pool": POOL[:2]}).fit(PAST))
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_shows_everything_offline_and_fits_the_window(browser, result, written, width):
    browser.open(written(result), width)
    assert browser.texts("#headline") == [result.headline]
    assert browser.texts("#verdict") == [result.verdict]
    order = browser.evaluate("[...document.querySelectorAll('section')].map(e => e.id)")
    assert order == ["total", "series", "steps", "coverage", "leaderboard", "weights", "features"]
    assert len(browser.texts("#leaderboard tbody tr")) == len(result.leaderboard)
    assert len(browser.texts("#weights tbody tr")) == len(POOL)
    assert browser.texts("#features tbody small")
    assert len(browser.texts("#steps path")) == 4 and len(browser.texts("#coverage circle")) == 7
    assert len(browser.texts(".card polygon")) == 6 * 2
    browser.click("All")
    for _ in range(4):
        browser.click("Show more")
    assert browser.texts(".card bdi") == list(result.forecasts.panel.ids)
    assert browser.evaluate("document.documentElement.scrollWidth") <= width
    assert browser.problems() == []


def test_any_id_stays_text_and_can_be_searched(browser, result, written):
    browser.open(written(result))
    for name in ODD_IDS:
        browser.type("#search", name)
        assert browser.texts(".card bdi") == [name]
    browser.type("#search", " S2 ")
    assert browser.texts("#found") == ["Showing 6 of 10."]
    browser.type("#search", "no such id")
    assert browser.texts(".card") == [] and "No series" in browser.texts("#found")[0]
    assert browser.evaluate("document.title") == "FFORMA evaluation report"
    assert browser.texts("img") == [] and len(browser.texts("script")) == 2
    assert browser.problems() == []


def test_a_members_name_stays_text(browser, written):
    class Odd:
        name = "<img src=x></script>"

        def forecast(self, y, horizon, season_length):
            return np.full(horizon, y.mean())

    model = FFORMA(**CHEAP | {"pool": ["naive", Odd()]}).fit(PAST)
    browser.open(written(evaluate(model, PAST, FUTURE)))
    assert Odd.name in browser.texts("#weights tbody th")
    assert browser.texts("img") == [] and browser.problems() == []


def test_a_search_says_when_the_page_lacks_series(browser, result, written, monkeypatch):
    monkeypatch.setattr(page, "PAGE_BYTES", 45_000)
    browser.open(written(result))
    browser.type("#search", "no such id")
    assert re.search(r"holds \d+ of the 30 series", browser.texts("#found")[0])


def test_pointing_at_a_chart_gives_its_values(browser, result, written):
    browser.open(written(result))
    browser.evaluate("document.querySelector('.card svg').scrollIntoView()")
    box = browser.evaluate("document.querySelector('.card svg').getBoundingClientRect().toJSON()")
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=box["right"] - 5, y=box["y"] + 50)
    stamp, actual = browser.texts(".card .tip")[0].splitlines()[:3:2]
    last = FUTURE[FUTURE["unique_id"] == browser.texts(".card bdi")[0]].iloc[-1]
    assert stamp == f"{last['ds']:%Y-%m}"
    assert float(actual.removeprefix("actual: ")) == pytest.approx(last["y"], rel=1e-4)


def test_the_theme_follows_the_system_and_the_button(browser, result, written):
    def brightness():
        colour = browser.evaluate("getComputedStyle(document.body).backgroundColor")
        return int(re.search(r"\d+", colour)[0])

    browser.open(written(result), theme="dark")
    assert brightness() < 50
    browser.click("Light / dark")
    assert brightness() > 200


def test_a_long_leaderboard_unfolds(browser, written):
    result = backtest(PAST, origins=2, **CHEAP)
    browser.open(written(result))
    visible = "[...document.querySelectorAll('#leaderboard tbody tr')].filter(r => r.offsetHeight)"
    assert browser.evaluate(f"{visible}.length") < len(result.leaderboard)
    browser.click(f"Show all {len(result.leaderboard)} methods")
    assert browser.evaluate(f"{visible}.length") == len(result.leaderboard)
    assert "all 30 series" in browser.texts("#series .lead")[0] and browser.problems() == []


WAVE = 10 + np.sin(np.arange(30.0))
AWKWARD = {
    "one series": {"a": WAVE},
    "constant": {"zero": np.zeros(30), "five": np.full(30, 5.0)},
    "extreme": {"huge": WAVE * 1e300, "tiny": WAVE * 1e-300, "level": WAVE + 1e14},
    "gaps": {"gaps": np.where(np.arange(30) % 4 == 1, np.nan, WAVE), "negative": -WAVE},
}


@pytest.mark.parametrize("combiner", ["fforma", "median"])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_is_drawn(browser, written, case, combiner):
    data = AWKWARD[case]
    model = FFORMA(horizon=1 + 3 * (case == "gaps"), combiner=combiner, **CHEAP).fit(data)
    scored = evaluate(
        model, {k: y[:26] for k, y in data.items()}, {k: y[26:] for k, y in data.items()}
    )
    for result, maker in (
        (scored, None),
        (model.forecast(data), model),
        (model.forecast(data), None),
    ):
        browser.open(written(result, maker))
        browser.click("All")
        assert len(browser.texts(".card svg")) == len(data) and browser.problems() == []
        shown = browser.evaluate("document.querySelector('main').innerHTML")
        assert not re.search(r"\b(NaN|nan|undefined(?![;.])|Infinity|null)\b", shown)
