"""Horizons that a span, an end date, a plan or future rows set, and steps of several days."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning, InputError, backtest, evaluate
from fforma.cli.options import reading_options
from fforma.io.options import ReadOptions
from fforma.io.plans.future import check_future
from fforma.io.reading import read_actuals, read_panel, stream_panels

pytestmark = pytest.mark.filterwarnings("ignore::fforma.FformaWarning")

CASES = Path(__file__).parent / "cases"
SIMPLE = {"pool": ["naive", "snaive"], "combiner": "mean", "jobs": 1}
DAYS = pd.date_range("2021-01-04", "2024-09-15")
OPEN = {
    "always": DAYS,
    "not on Sundays": DAYS[DAYS.weekday < 6],
    "weekdays": DAYS[DAYS.weekday < 5],
    "not in summer": DAYS[~DAYS.month.isin([7, 8])],
}
SHOPS = pd.concat(
    pd.DataFrame({"unique_id": name, "ds": ds, "promo": ds.day % 5 // 4, "y": 50.0 + ds.day % 7})
    for name, ds in OPEN.items()
).reset_index(drop=True)


def series(stamps):
    return pd.DataFrame({"ds": stamps, "y": 1.0})


def dates_of(frame):
    return {name: list(ds) for name, ds in frame.groupby("unique_id")["ds"]}


def split(end, last):
    later = SHOPS[(SHOPS["ds"] > end) & (SHOPS["ds"] <= last)]
    return SHOPS[SHOPS["ds"] <= end], later


@pytest.fixture(scope="module")
def model():
    return FFORMA(**SIMPLE).fit(series(DAYS[:60]))


@pytest.mark.parametrize(
    ("frequency", "end", "span", "steps"),
    [
        ("D", "2024-02-29", "4w", 28),
        ("D", "2024-02-29", "1mo", 31),
        ("D", "2024-01-30", "1m", 30),
        ("D", "2024-01-15", "3 months", 91),
        ("D", "2023-12-31", "1y", 366),
        ("D", "2024-01-15", datetime.timedelta(days=10), 10),
        ("D", "2024-01-15", "2h", 1),
        ("B", "2024-03-01", "2W", 10),
        ("bh", "2024-02-29 16:00", "1d", 8),
        ("h", "2024-03-01", pd.Timedelta("36h"), 36),
        ("15min", "2024-03-01", "90min", 6),
        ("W", "2024-03-03", "4w", 4),
        ("W", "2024-01-28", "3mo", 13),
        ("MS", "2024-06-01", "90d", 3),
        ("ME", "2024-02-29", "2q", 6),
        ("BME", "2024-03-29", "1y", 12),
        ("SMS", "2024-03-01", "2mo", 4),
        ("QS", "2024-01-01", "18mo", 6),
    ],
)
def test_a_span_gives_the_steps_within_it(read, frequency, end, span, steps):
    panel = read(series(pd.date_range(end=end, periods=60, freq=frequency)), horizon=span)
    assert list(panel.horizons) == [steps]


def test_a_span_of_days_follows_the_clock(read):
    hours = series(pd.date_range(end="2024-03-30 23:00", periods=99, freq="h", tz="Europe/Rome"))
    assert [read(hours, horizon=span).horizons[0] for span in ("1d", "24h")] == [23, 24]


@pytest.mark.parametrize(
    ("stamps", "until", "steps"),
    [
        (pd.date_range(end="2025-02-28", periods=30), "2025-03-31", 31),
        (pd.date_range(end="2025-02-28", periods=30), "2025-03", 31),
        (pd.date_range(end="2025-02-28", periods=30), "2025-Q2", 122),
        (pd.date_range(end="2025-02-28", periods=30), 20250302, 2),
        (pd.date_range(end="2025-02-28", periods=30, freq="h"), datetime.date(2025, 2, 28), 23),
        (pd.date_range(end="2025-02-28", periods=30, freq="h"), "2025-02-28 06:00", 6),
        (pd.date_range(end="2025-02-28", periods=30, freq="h", tz="CET"), "2025-02-28T06:00Z", 7),
        (pd.date_range(end="2025-02-23", periods=30, freq="W"), pd.Timestamp("2025-03-29"), 4),
        (pd.date_range(end="2024-10-01", periods=30, freq="MS"), "2025", 14),
        (pd.period_range(end="2024-10", periods=30, freq="M"), "2025-03-31", 5),
        (np.arange(2000, 2025), "2030-12-31", 6),
        (np.arange(1, 31), 35, 5),
    ],
)
def test_an_end_date_is_included(read, stamps, until, steps):
    assert list(read(series(stamps), until=until).horizons) == [steps]


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (DAYS, {"horizon": "4 fortnights"}, "or a span such as"),
        (DAYS, {"horizon": "0w"}, "or a span such as"),
        (DAYS, {"horizon": "2025-03-31"}, "end date with --until"),
        (DAYS, {"horizon": "9999y"}, "the limit is 10,000"),
        (DAYS, {"horizon": 3, "until": "2025-03-31"}, "Give one of them"),
        (DAYS, {"until": "03/04/2025"}, "a date such as 2025-03-31"),
        (DAYS, {"until": "2025-02-30"}, "a date such as 2025-03-31"),
        (DAYS, {"until": "12"}, "a date such as 2025-03-31"),
        (DAYS.tz_localize("CET"), {"until": "9999-12-31"}, "the limit is 10,000"),
        (DAYS, {"until": "2024-09-15"}, "nothing to forecast: the next point .* is 2024-09-16"),
        (DAYS.tz_localize("CET"), {"frequency": "9999y", "duplicates": "sum"}, "year 9999"),
        (range(30), {"horizon": "4w"}, "needs dates"),
        (range(30), {"until": "2025-03-31"}, "does not fit time stamps such as 29"),
    ],
)
def test_a_bad_horizon_gets_one_message(model, stamps, options, message):
    with pytest.raises(InputError, match=message):
        model.predict(series(stamps), **options)


def test_the_command_takes_steps_spans_and_end_dates():
    for flags, expected in (("12", 12), ("4w", "4w")):
        assert reading_options({"horizon": flags}) == {"horizon": expected}
    assert reading_options({"until": "2025-03-31", "horizon": None}) == {"until": "2025-03-31"}


@pytest.mark.parametrize("end", ["2024-05-05", "2024-06-16", "2024-07-14", "2024-08-18"])
def test_every_way_to_state_the_dates_gives_each_series_its_open_ones(model, end):
    dates = pd.date_range(end, periods=29)[1:]
    past, later = split(end, dates[-1])
    shared = pd.DataFrame({"ds": dates, "promo": dates.day % 5 // 4})
    crossed = shared.merge(pd.DataFrame({"unique_id": [*OPEN]}), how="cross")
    calls = [
        (past, {"horizon": "4w"}),
        (past, {"until": dates[-1]}),
        (pd.concat([past, crossed[crossed["unique_id"] == "always"]]), {"regressors": []}),
    ]
    for horizon in (None, 28, "4w"):
        for plan in (later.drop(columns="y"), shared, crossed):
            calls.append((past, {"horizon": horizon, "future": plan}))
        calls.append((pd.concat([past, crossed]), {"horizon": horizon}))
    for data, options in calls:
        forecasts = model.request(**options).read(data).future_frame()
        assert dates_of(forecasts) == dates_of(later), options


def test_a_series_that_is_closed_throughout_is_left_out_with_a_warning(model):
    past, later = split("2024-07-14", "2024-07-28")
    plan = later[later["unique_id"] == "always"][["ds", "promo"]]
    with pytest.warns(FformaWarning, match=r"Left out 1 series \('not in summer'\)"):
        assert dates_of(model.predict(past, future=plan)) == dates_of(later)
    assert len(model.fitted_values(past, horizon="2w")["unique_id"].unique()) == 4


def test_the_hint_about_closed_dates_gives_every_date():
    past, later = split("2024-06-16", "2024-07-14")
    plan = later[later["unique_id"] == "always"][["ds", "promo"]]
    with pytest.warns(FformaWarning, match="With --frequency daily --fill zero, closed times"):
        read_panel(past, future=plan)
    panel = read_panel(past, ReadOptions(frequency="daily", fill="zero"), future=plan)
    assert dates_of(panel.future_frame()) == {name: list(plan["ds"]) for name in OPEN}


def test_a_plan_that_is_too_short_is_still_refused(model):
    past, later = split("2024-05-05", "2024-05-19")
    plan = later.drop(columns="y")
    with pytest.raises(InputError, match=r"cover 14 of the 15 steps .* --horizon 14"):
        model.predict(past, future=plan, horizon=15)
    short = plan[(plan["unique_id"] != "weekdays") | (plan["ds"] < "2024-05-15")]
    with pytest.raises(InputError, match="no value for series 'weekdays' at 2024-05-15"):
        model.predict(past, future=short, horizon=14)


def test_a_series_that_stops_early_is_forecast_over_the_plan(model):
    past, later = split("2024-05-05", "2024-05-19")
    past = past[(past["unique_id"] != "always") | (past["ds"] < "2024-04-10")]
    with pytest.warns(FformaWarning, match="'always' stop before their rows"):
        assert dates_of(model.predict(past, future=later.drop(columns="y"))) == dates_of(later)


def departments(stamps, is_open):
    weeks = pd.DataFrame({"ds": stamps, "promo": np.arange(len(stamps)) % 3 // 2, "y": 9.0})
    return pd.concat([weeks.assign(unique_id="a"), weeks[is_open].assign(unique_id="b")])


@pytest.mark.parametrize("weekday", ["MON", "WED", "FRI", "SUN"])
@pytest.mark.parametrize("end", ["2024-05-20", "2024-06-20", "2024-07-20"])
@pytest.mark.parametrize("pause", ["months", range(28, 34), range(30, 33)])
def test_a_weekly_department_that_pauses_each_summer_follows_the_plan(model, weekday, end, pause):
    weeks = pd.date_range("2021-01-01", "2024-12-31", freq=f"W-{weekday}")
    paused = weeks.month.isin([7, 8]) if pause == "months" else weeks.isocalendar().week.isin(pause)
    data = departments(weeks, ~np.asarray(paused))
    later = data[data["ds"].isin(weeks[weeks > end][:13])]
    for horizon in (None, 13):
        request = model.request(future=later.drop(columns="y"), horizon=horizon)
        panel = request.read(data[data["ds"] <= end])
        check_future(panel)
        found, planned = dates_of(panel.future_frame()), dates_of(later)
        assert (found["a"], max(found["b"]) <= max(planned["a"])) == (planned["a"], True)
        assert set(planned["b"]) <= set(found["b"])
        assert pause != "months" or found == planned


@pytest.mark.parametrize("horizon", [None, 10])
def test_a_series_may_resume_within_the_plan_but_the_whole_plan_may_not_start_late(model, horizon):
    weeks = pd.date_range("2024-01-01", periods=40, freq="7D")
    data = departments(weeks, (weeks < weeks[27]) | (weeks > weeks[33]))
    past, plan = data[data["ds"] < weeks[30]], data[data["ds"] >= weeks[30]].drop(columns="y")
    assert dates_of(model.predict(past, future=plan, horizon=horizon)) == dates_of(plan)
    with pytest.raises(InputError, match="no value for series 'a' at 2024-07-29"):
        model.predict(past, future=plan[plan["ds"] > weeks[30]], horizon=horizon)


@pytest.mark.parametrize("horizon", [None, 28, "4w"])
def test_batches_get_the_dates_of_the_whole(tmp_path, horizon):
    past, later = split("2024-08-18", "2024-09-15")
    pd.concat([past, later.assign(y=np.nan)]).to_parquet(tmp_path / "part.parquet")
    panels = stream_panels(tmp_path, ReadOptions(horizon=horizon), batch_series=1)
    assert dates_of(pd.concat(panel.future_frame() for panel in panels)) == dates_of(later)


def test_a_shop_that_closes_on_sundays_is_forecast_over_the_plan(model):
    plan = CASES / "closed_sundays_plan.csv"
    found = model.predict(CASES / "closed_sundays.csv", regressors="promo", future=plan, horizon=14)
    days = pd.date_range("2024-07-29", "2024-08-11")
    assert dates_of(found) == {"city": list(days), "village": list(days[days.weekday < 6])}


@pytest.mark.parametrize("own", [{"horizon": "2w"}, {"until": "2024-07-28"}])
def test_a_model_keeps_its_span_or_end_date_until_it_is_given_another(tmp_path, own):
    past, later = (part.drop(columns="promo") for part in split("2024-07-14", "2024-07-28"))
    FFORMA(**own, **SIMPLE).fit(past).save(tmp_path / "model.fforma")
    loaded = FFORMA.load(tmp_path / "model.fforma", jobs=1)
    assert dates_of(loaded.predict(past)) == dates_of(later)
    assert len(loaded.predict(past, horizon=2)) == 8
    assert len(loaded.predict(past, until="2024-07-15")) == 3
    assert len(FFORMA.load(tmp_path / "model.fforma", jobs=1, horizon=2).predict(past)) == 8


def test_scores_take_a_span_and_an_end_date(model):
    past, later = (part.drop(columns="promo") for part in split("2024-07-14", "2024-08-11"))
    for limit in ({"horizon": "2w"}, {"until": "2024-07-28"}):
        assert list(evaluate(model, past, later, **limit).forecasts.panel.horizons) == [14, 12, 10]
        result = backtest(past, model=model, combiners=(), level=(), **limit)
        assert list(result.forecasts.panel.horizons) == [14, 14, 12, 10]


@pytest.mark.parametrize(
    ("name", "start", "first", "days"),
    [
        ("14d", "2024-01-01", "2024-01-01", 14),
        ("2w", "2024-01-01", "2024-01-01", 14),
        ("14D", "2024-01-11", "2024-01-11", 14),
        ("2 weeks", "2024-01-11", "2024-01-22", 14),
        ("10d", "2023-05-17", "2023-05-17", 10),
        ("4w", "2023-05-15", "2023-05-15", 28),
    ],
)
def test_steps_of_several_days_are_frequencies(read, name, start, first, days):
    stamps = pd.date_range(start, periods=200)
    options = {"frequency": name, "duplicates": "sum"}
    panel = read(series(stamps[:125]), warns="unfinished last", **options)
    assert set(panel.values) == {days}
    periods = pd.date_range(first, periods=len(panel.values), freq=f"{days}D")
    assert list(panel.to_frame()["ds"]) == list(periods)
    later = series(stamps[stamps >= panel.future_frame()["ds"][0]])
    assert set(read_actuals(later, panel, ReadOptions(**options))[1]) == {days}


def test_steps_of_several_months_and_dates_that_follow_a_step_already(read):
    months = series(pd.date_range("2020-01-01", periods=36, freq="MS"))
    assert list(read(months, frequency="6mo", duplicates="sum").values) == [6] * 6
    fridays = pd.date_range("2024-01-05", periods=9, freq="14D")
    assert list(read(series(fridays), frequency="2w").to_frame()["ds"]) == list(fridays)
