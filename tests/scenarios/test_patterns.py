"""Patterns that anyone can see, forecast by the pretrained models and by their network alone.

A pattern is a generator. It yields a random series, is sent the forecast, and returns whether that
is right. Its days vary with the draw, so that no weekday or month is favoured.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning
from fforma.networks.pretrained.quantiles import QUANTILES

DRAWS, LEAST_SHARE = 40, 0.95
# Each column of a forecast, as the network's quantile and as the column of `predict`.
COLUMNS = {
    "y": (0.5, "FFORMA"),
    "q10": (0.1, "FFORMA-lo-80"),
    "q90": (0.9, "FFORMA-hi-80"),
    "low": (0.025, "FFORMA-lo-95"),
    "high": (0.975, "FFORMA-hi-95"),
}
PATTERNS = {}
# It passes on about 90% of the draws.
NOT_YET = {"pure_noise_gets_a_narrow_band": ("network", "fast", "accurate")}
WEEK = np.array([1.0, 0.95, 1.0, 1.05, 1.15, 1.3, 0.8])


def pattern(horizon, *, mean=False, by=("network", "fast", "accurate")):
    def register(generator):
        PATTERNS[generator.__name__] = generator, horizon, mean, by
        return generator

    return register


def by_models(horizon, **options):
    """For what takes more than the network: whole numbers, and the removal of outliers."""
    return pattern(horizon, by=("fast", "accurate"), **options)


def forecasts(by, table, horizon, mean):
    model = FFORMA.pretrained(preset="fast" if by == "network" else by, jobs=1)
    if by == "network":
        panel = model.read(table, horizon=horizon)
        network = model.fitted.ensemble.panel_members["calendar_net"].network
        quantiles, expected = network.forecast(panel)
        columns = {name: quantiles[:, QUANTILES.index(q)] for name, (q, _) in COLUMNS.items()}
        return panel.future_frame().assign(**columns, expected=expected)
    frame = model.predict(table, horizon=horizon, level=[80, 95])
    if mean:
        frame["expected"] = model.predict(table, horizon=horizon, point="mean")["FFORMA"]
    return frame.rename(columns={column: name for name, (_, column) in COLUMNS.items()})


def share_right(name, by, seed=0, count=DRAWS):
    generator, horizon, mean, _ = PATTERNS[name]
    draws = [generator(np.random.default_rng([seed, index])) for index in range(count)]
    series = {index: next(draw) for index, draw in enumerate(draws)}
    table = pd.concat(series, names=["unique_id", "ds"]).rename("y").reset_index()
    with warnings.catch_warnings(action="ignore", category=FformaWarning):
        frame = forecasts(by, table, horizon, mean)
    right = 0
    for index, forecast in frame.set_index("ds").groupby("unique_id", observed=True):
        with pytest.raises(StopIteration) as verdict:
            draws[index].send(forecast)
        right += bool(verdict.value.value)
    return right / count


def dates(rng, fewest, most, frequency="D"):
    end = pd.Timestamp("2021-01-01") + pd.Timedelta(days=int(rng.integers(1461)))
    return pd.date_range(end=end, periods=int(rng.integers(fewest, most + 1)), freq=frequency)


def noisy(rng, y, share):
    return np.asarray(y) * rng.normal(1, share, len(y))


def near(values, truth, share=0.0, within=0.0):
    return np.allclose(values, truth, rtol=share, atol=within)


def rush_hours(times):
    peaks = sum(np.exp(-0.5 * (times.hour.to_numpy() - hour) ** 2) for hour in (8, 18))
    return 100 + 80 * peaks


@pattern(30, mean=True)
def a_steady_decline_keeps_its_slope(rng):
    days, slope = dates(rng, 90, 200), rng.uniform(10, 25)
    truth = 7000 - slope * np.arange(len(days) + 30)
    noise = slope * rng.uniform(0.2, 0.6)
    f = yield pd.Series(truth[:-30] + rng.normal(0, noise, len(days)), days)
    truth = truth[-30:]
    holds = ((f.q10 <= truth) & (truth <= f.q90)).mean() >= 0.8
    return holds and near(f[["y", "expected"]].iloc[-1], truth[-1], within=0.05 * 30 * slope)


@pattern(30)
def a_meter_keeps_its_pace(rng):
    days, pace = dates(rng, 120, 300), rng.uniform(5, 50)
    y = 48_000 + np.cumsum(rng.gamma(9, pace / 9, len(days)))
    f = (yield pd.Series(y, days)).iloc[-1]
    truth = y[-1] + 30 * pace
    return near(f.y, truth, within=0.1 * 30 * pace) and truth < f.q90 < truth + 10 * pace


@pattern(28)
def a_total_that_never_fell_does_not_fall(rng):
    days = dates(rng, 150, 300)
    away = np.linspace(-3, rng.uniform(2, 5), len(days))
    y = np.cumsum(rng.poisson(rng.uniform(50, 500) / np.cosh(away) ** 2))
    f = yield pd.Series(y, days)
    return (f.low >= y[-1]).all() and f.y.max() < 1.03 * y[-1]


@pattern(35)
def a_total_for_the_month_starts_again(rng):
    days = dates(rng, 400, 700)
    f = yield pd.Series(noisy(rng, 100 * days.day, 0.02), days)
    return near(f.y, 100 * f.index.day, 0.05, 30)


@pattern(60)
def a_summer_business_opens_on_its_date(rng):
    days = pd.date_range(f"{rng.integers(2017, 2021)}-01-01", periods=rng.integers(1190, 1210))
    usual = 300 * WEEK[days.dayofweek] * days.month.isin(range(5, 10))
    f = yield pd.Series(noisy(rng, usual, 0.03), days)
    is_open = f.index.month >= 5
    return (
        near(f.y[is_open], 300 * WEEK[f.index.dayofweek][is_open], 0.15)
        and (f.y[~is_open] < 15).all()
    )


@pattern(44)
def the_last_working_day_of_the_month_peaks(rng):
    def usual(days):
        return np.where((days + pd.offsets.BDay()).month != days.month, 900, 300)

    days = dates(rng, 400, 800, "B")
    f = yield pd.Series(noisy(rng, usual(days), 0.03), days)
    return near(f.y, usual(f.index), 0.12)


@pattern(12)
def months_follow_their_working_days(rng):
    def usual(months):
        firsts = months.to_numpy().astype("M8[M]")
        return 100 * np.busday_count(firsts.astype("M8[D]"), (firsts + 1).astype("M8[D]"))

    months = dates(rng, 48, 120, "MS")
    f = yield pd.Series(noisy(rng, usual(months), 0.005), months)
    return near(f.y, usual(f.index), 0.015)


@pattern(14)
def a_leap_day_adds_to_february(rng):
    months = pd.date_range(end="2023-12-01", periods=rng.integers(60, 130), freq="MS")
    season = rng.uniform(80, 120, 13)
    f = yield pd.Series(noisy(rng, season[months.month] * months.days_in_month, 0.003), months)
    return near(f.y["2024-02-01"] / f.y["2025-02-01"], 29 / 28, 0.015)


@pattern(3)
def yearly_growth_goes_on(rng):
    years, factor = dates(rng, 8, 12, "YS"), rng.uniform(1.2, 1.6)
    truth = 100 * factor ** np.arange(len(years) + 3)
    f = yield pd.Series(noisy(rng, truth[:-3], 0.01), years)
    return near(f.y.iloc[0], truth[-3], 0.05) and near(f.y, truth[-3:], 0.12)


@pattern(6)
def monthly_growth_goes_on(rng):
    truth = 10 * rng.uniform(1.05, 1.12) ** np.arange(42)
    f = yield pd.Series(noisy(rng, truth[:36], 0.01), dates(rng, 36, 36, "MS"))
    return near(f.y, truth[36:], 0.1)


@pattern(6)
def a_few_rises_are_not_carried_on_for_long(rng):
    """A shop that opens in spring looks like this."""
    periods = dates(rng, 3, 4, rng.choice(["D", "W", "MS", "QS"]))
    y = noisy(rng, 100 * rng.uniform(1.4, 2.2) ** np.arange(len(periods)), 0.03)
    f = yield pd.Series(y, periods)
    return f.y.max() < 3 * y[-1]


@pattern(12, mean=True)
def a_launch_keeps_its_level(rng):
    months = dates(rng, 20, 40, "MS")
    selling = np.arange(len(months))[::-1] < rng.integers(6, 10)
    f = yield pd.Series(noisy(rng, 100 * selling, 0.04).round(), months)
    return near(f.y, 100, 0.1) and near(f.expected.mean(), 100, 0.1)


@pattern(12, mean=True)
def an_ended_product_stays_ended(rng):
    months = dates(rng, 30, 60, "MS")
    selling = np.arange(len(months))[::-1] >= rng.integers(7, 12)
    f = yield pd.Series(noisy(rng, 100 * selling, 0.03).round(), months)
    return (f.y < 1).all() and f.expected.mean() < 8


@pattern(365)
def a_yearly_wave_in_daily_data_goes_on(rng):
    def usual(days):
        return 200 - 120 * np.cos(2 * np.pi * (days.dayofyear.to_numpy() - trough) / 365.25)

    days, trough = dates(rng, 1100, 1500), rng.uniform(0, 365)
    f = yield pd.Series(usual(days) + rng.normal(0, 20, len(days)), days)
    return near((f.y - usual(f.index)).groupby(f.index.month).mean(), 0, within=22)


@pattern(48)
def an_hourly_weekend_is_quiet_and_its_band_covers(rng):
    def draw(times):
        usual = rush_hours(times) * np.where(times.dayofweek >= 5, 0.3, 1)
        return usual + rng.normal(0, 4, len(times))

    hours = pd.date_range(end="2024-05-31 23:00", periods=rng.integers(1000, 1500), freq="h")
    f = yield pd.Series(draw(hours), hours)
    weekends = np.array([draw(f.index) for _ in range(20)])
    covered = (f.low.to_numpy() <= weekends) & (weekends <= f.high.to_numpy())
    return near(f.y[:5].mean(), 30, within=4) and covered.mean() > 0.88


@pattern(35)
def the_turn_of_the_month_spikes(rng):
    def usual(days):
        return 200 + 150 * days.is_month_end + 290 * days.is_month_start

    days = dates(rng, 700, 1000)
    f = yield pd.Series(usual(days) + rng.normal(0, 10, len(days)), days)
    return near(f.y, usual(f.index), 0.1)


@pattern(48)
def peaks_keep_their_local_time_after_a_clock_change(rng):
    count = rng.integers(500, 900)
    hours = pd.date_range(end="2024-10-27 23:00", periods=count, freq="h", tz="Europe/Berlin")
    f = yield pd.Series(rush_hours(hours) + rng.normal(0, 3, count), hours)
    return (f.y.to_numpy().reshape(4, 12).argmax(axis=1) == [8, 6, 8, 6]).all()


@pattern(18)
def pure_noise_gets_a_narrow_band(rng):
    y = rng.normal(100, 3, 48)
    f = (yield pd.Series(y, dates(rng, 48, 48, "MS"))).iloc[-1]
    reaches = np.array([y.mean() - f.low, f.high - y.mean()]) / y.std(ddof=1)
    return ((reaches > 1.3) & (reaches < 3)).all()


@pattern(21)
def a_peak_that_recurs_every_year_is_forecast(rng):
    def usual(days):
        return np.where((days.month == peak.month) & (days.day == peak.day), 400, 100)

    peak = pd.Timestamp("2023-01-01") + pd.Timedelta(days=int(rng.integers(365)))
    days = pd.date_range(end=peak - pd.Timedelta(days=int(rng.integers(1, 21))), periods=1440)
    f = yield pd.Series(noisy(rng, usual(days), 0.04), days)
    return near(f.y, usual(f.index), 0.15)


@pattern(14)
def after_a_stock_out_the_band_reaches_the_usual_level(rng):
    days = dates(rng, 150, 400)
    y = noisy(rng, 100 * WEEK[days.dayofweek], 0.1).round()
    y[-rng.integers(3, 7) :] = 0
    f = yield pd.Series(y, days)
    return (f.high > 80 * WEEK[f.index.dayofweek])[1:].all() and f.low.iloc[0] < 10


@by_models(14)
def counts_that_are_often_zero_may_be_zero(rng):
    days = dates(rng, 130, 300)
    f = yield pd.Series(rng.poisson(1.5, len(days)), days)
    return (f.low == 0).all() and f.y.isin([1, 2]).all()


@by_models(28, mean=True)
def a_slow_mover_has_a_median_of_zero_a_mean_and_a_whole_bound(rng):
    y = rng.poisson(0.3, 365)
    f = yield pd.Series(y, dates(rng, 365, 365))
    whole = f.q90.median() == 1 and f.q90.isin([0, 1, 2]).all()
    return (f.y == 0).all() and whole and near(f.expected.mean(), 0.3, 0.35)


def seasonal_months(months):
    return np.array([800, 800, 900, 990, 1050, 1220, 1320, 1240, 1000, 900, 840, 1400.0])[
        months.month - 1
    ]


@by_models(12)
def a_mistyped_value_is_left_out(rng):
    months = dates(rng, 36, 60, "MS")
    y = noisy(rng, seasonal_months(months), 0.015)
    y[-rng.integers(3, 12)] = 87_654
    f = yield pd.Series(y, months)
    return near(f.y, seasonal_months(f.index), 0.06)


@by_models(12)
def a_one_off_dip_does_not_come_again(rng):
    months = dates(rng, 60, 80, "MS")
    y = noisy(rng, seasonal_months(months), 0.015)
    y[-12:-8] *= [0.5, 0.05, 0.15, 0.6]
    f = yield pd.Series(y, months)
    return near(f.y, seasonal_months(f.index), 0.05)


@pytest.mark.parametrize(
    ("name", "by"), [(name, by) for name, (*_, models) in PATTERNS.items() for by in models]
)
def test_a_pattern_is_forecast_on_nearly_every_draw(name, by, request):
    if by in NOT_YET.get(name, ()):
        request.applymarker(pytest.mark.xfail(reason="The networks miss it too often."))
    assert share_right(name, by) >= LEAST_SHARE


@pytest.mark.parametrize("by", ["network", "fast", "accurate"])
def test_the_band_on_a_file_of_pure_noise_is_narrow(by):
    last = forecasts(by, Path(__file__).parents[1] / "fixtures/patterns/flat_noise.csv", 18, False)
    assert 91 < last["low"].iloc[17] < 96 and 104 < last["high"].iloc[17] < 109


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("a_mistyped_value_is_left_out", "87654 at"),
        ("a_one_off_dip_does_not_come_again", "one-off"),
    ],
)
def test_what_is_left_out_is_named(preset, name, notice):
    series = next(PATTERNS[name][0](np.random.default_rng(0)))
    with pytest.warns(FformaWarning, match=notice):
        FFORMA.pretrained(preset=preset, jobs=1).predict(series)


@pytest.mark.parametrize("preset", ["fast", "accurate"])
def test_a_yearly_wave_gets_no_warning(preset):
    series = next(a_yearly_wave_in_daily_data_goes_on(np.random.default_rng(0)))
    with warnings.catch_warnings(action="error", category=FformaWarning):
        FFORMA.pretrained(preset=preset, jobs=1).predict(series, horizon=365)


@pytest.mark.parametrize("preset", ["fast", "accurate"])
def test_the_expected_demand_of_monthly_slow_movers_adds_up(preset):
    rng = np.random.default_rng(0)
    rates = rng.gamma(1.2, 0.3, (300, 1))
    sales = rng.poisson(rates, (300, 36)) * rng.geometric(0.7, (300, 36))
    data = dict(enumerate(sales.astype(float)))
    model = FFORMA.pretrained(preset=preset, jobs=1)
    expected = model.predict(data, season_length=12, horizon=12, point="mean")["FFORMA"]
    assert expected.sum() == pytest.approx(12 * rates.sum() / 0.7, rel=0.08)


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize("season", [7, 12, 24, 52])
def test_a_season_that_nobody_stated_goes_on(preset, season):
    rng = np.random.default_rng(season)
    truths = np.tile(rng.uniform(50, 150, (DRAWS, season)), 10)
    data = {index: noisy(rng, truth[:-season], 0.04) for index, truth in enumerate(truths)}
    found = FFORMA.pretrained(preset=preset, jobs=1).predict(data, horizon=season)["FFORMA"]
    misses = np.abs(found.to_numpy().reshape(DRAWS, -1) / truths[:, -season:] - 1).mean(axis=1)
    assert np.mean(misses < 0.06) >= LEAST_SHARE, np.sort(misses)
