"""Patterns that anyone can see, forecast by the pretrained models and by their network alone."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, FformaWarning
from fforma.networks.calendar.quantiles import QUANTILES

TESTS = Path(__file__).parents[1]
BY_MODELS = pytest.mark.parametrize("by", ["accurate", "fast"])
BY_ALL = pytest.mark.parametrize("by", ["accurate", "fast", "network"])


def case(name):
    return next(TESTS.rglob(f"{name}.csv"))


def forecast(by, data, **options):
    """The median `y` and its 95% bounds, by date."""
    model = FFORMA.pretrained(preset="fast" if by == "network" else by, jobs=1)
    if by == "network":
        panel = model.read(data, **options)
        quantiles = (
            model.fitted.ensemble.panel_members["calendar_net"].network.forecast(panel).quantiles
        )
        columns = quantiles[:, [QUANTILES.index(q) for q in (0.5, 0.025, 0.975)]]
        stamps = panel.future_frame()["ds"]
    else:
        frame = model.predict(data, level=95, **options)
        columns, stamps = frame[["FFORMA", "FFORMA-lo-95", "FFORMA-hi-95"]].to_numpy(), frame["ds"]
    return pd.DataFrame(columns, pd.DatetimeIndex(stamps), ["y", "low", "high"])


@BY_ALL
def test_a_yearly_wave_in_daily_data_goes_on(by):
    with warnings.catch_warnings(action="error", category=FformaWarning):
        result = forecast(by, case("daily_year"), horizon=365)
    past = pd.read_csv(case("daily_year"), index_col=0, parse_dates=True)["sales"]
    assert result["y"]["2024-07"].mean() == pytest.approx(320, rel=0.06)
    by_month = [one.groupby(one.index.month).mean() for one in (result["y"], past)]
    np.testing.assert_allclose(*by_month, atol=22)


@BY_ALL
def test_an_hourly_weekend_is_quiet_and_its_band_covers(by):
    result = forecast(by, case("hourly_weekend"))
    past = pd.read_csv(case("hourly_weekend"), index_col=0, parse_dates=True)["sales"]
    assert result["y"]["2024-06-01 00:00":"2024-06-01 04:00"].mean() == pytest.approx(30, abs=4)
    weekends = past[past.index.dayofweek >= 5].to_numpy().reshape(-1, 48)
    assert (
        (result["low"].to_numpy() <= weekends) & (weekends <= result["high"].to_numpy())
    ).mean() > 0.88


@BY_ALL
def test_the_turn_of_the_month_spikes(by):
    y = forecast(by, case("month_start_spike"), horizon=28)["y"]
    assert y["2024-06-30"] == pytest.approx(350, rel=0.1)
    assert y["2024-07-01"] == pytest.approx(490, rel=0.1)
    assert y["2024-06-14":"2024-06-27"].max() < 240


@BY_ALL
def test_peaks_keep_their_local_time_after_a_clock_change(by):
    y = forecast(by, case("dst_offset"), horizon=48)["y"]
    for _, day in y.groupby(y.index.day):
        assert (day[:12].idxmax().hour, day[12:].idxmax().hour) == (8, 18)


@BY_ALL
def test_pure_noise_gets_a_narrow_band(by):
    last = forecast(by, case("flat_noise")).iloc[17]
    assert 91 < last["low"] < 96
    assert 104 < last["high"] < 109


@BY_MODELS
def test_counts_that_are_often_zero_may_be_zero(by):
    result = forecast(by, case("counts"))
    assert (result["low"] == 0).all()
    assert result["y"].isin([1, 2]).all()


@BY_MODELS
def test_a_mistyped_value_is_named_and_left_out(by):
    with pytest.warns(FformaWarning, match="99999 at 2023-07-01"):
        y = forecast(by, case("typo"), horizon=12)["y"]
    assert y["2024-07-01"] == pytest.approx(1320, rel=0.04)


@BY_MODELS
def test_a_one_off_dip_does_not_come_again(by):
    with pytest.warns(FformaWarning, match="one-off"):
        y = forecast(by, case("covid_short"), horizon=12)["y"]
    assert y["2021-04-01"] == pytest.approx(990, rel=0.03)


@BY_MODELS
@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_a_slow_mover_has_a_median_of_zero_and_an_expected_demand(by):
    assert (forecast(by, case("slow_mover"), fill="zero")["y"] == 0).all()
    assert 1.3 < forecast(by, case("slow_mover"), fill="zero", point="mean")["y"].sum() < 3.2


@BY_MODELS
def test_after_a_stock_out_the_band_reaches_the_usual_level(by):
    result = forecast(by, case("stockout_end"))
    assert (result["high"][1:] > 95).all()
    assert result["low"].iloc[0] < 10


@BY_ALL
def test_a_peak_that_recurs_every_year_is_forecast(by):
    days = pd.date_range("2020-01-01", "2023-12-10")
    y = 100 + np.random.default_rng(0).normal(0, 4, len(days))
    y[(days.month == 12) & (days.day == 23)] *= 4
    result = forecast(by, pd.Series(y, days), horizon=21)["y"]
    assert result["2023-12-23"] == pytest.approx(400, rel=0.15)
    assert result.drop(pd.Timestamp("2023-12-23")).between(85, 115).all()


@BY_ALL
def test_steep_growth_goes_on(by):
    months = pd.date_range("2021-01-01", periods=42, freq="MS")
    y = 10 * 1.1 ** np.arange(42) * (1 + np.random.default_rng(0).normal(0, 0.01, 42))
    result = forecast(by, pd.Series(y[:36], months[:36]), horizon=6)
    np.testing.assert_allclose(result["y"], y[36:], rtol=0.15)


@BY_MODELS
def test_a_slow_movers_upper_bound_is_a_whole_number_of_items(by):
    sales = np.random.default_rng(0).poisson(0.3, 365).astype(float)
    frame = pd.Series(sales, pd.date_range("2023-01-01", periods=365))
    result = FFORMA.pretrained(preset=by, jobs=1).predict(frame, horizon=28, quantiles=[0.9])
    assert result["FFORMA-q-90"].median() == 1
    assert result["FFORMA-q-90"].isin([0, 1, 2]).all()


@BY_MODELS
def test_the_expected_demand_of_monthly_slow_movers_adds_up(by):
    rng = np.random.default_rng(0)
    rates = rng.gamma(1.2, 0.3, (300, 1))
    sales = rng.poisson(rates, (300, 36)) * rng.geometric(0.7, (300, 36))
    data = dict(enumerate(sales.astype(float)))
    model = FFORMA.pretrained(preset=by, jobs=1)
    expected = model.predict(data, season_length=12, horizon=12, point="mean")["FFORMA"]
    assert expected.sum() == pytest.approx(12 * rates.sum() / 0.7, rel=0.08)
