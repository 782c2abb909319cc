import json

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from effect_tools import forecast, frame_of, noise, panel_of, sizes, texts

from fforma.data.panel import Panel
from fforma.errors import InputError
from fforma.preparation.effects import Holidays, holiday_setting, remove_effects
from fforma.preparation.effects.public_holidays import holidays_of

DAYS = pd.date_range("2020-01-01", "2023-07-09")
FOURTH = (DAYS.month == 7) & (DAYS.day == 4)
EVE = np.roll(FOURTH, -1)
DAILY = {"freq": "D", "start": DAYS[0]}
TRUTH = 100.0 - 60 * FOURTH + 40 * EVE


def daily(name="a", **columns):
    return frame_of(TRUTH * noise(len(DAYS)), 7, name=name, **DAILY, **columns)


def test_a_holiday_and_the_day_before_it():
    found, effects = forecast(panel_of(daily()), "US")
    np.testing.assert_allclose(found, TRUTH[-7:], rtol=0.1)
    assert next(iter(texts(effects))) == "Independence Day"


def test_a_day_in_lieu_is_reported_with_its_whole_effect():
    off = FOURTH | DAYS.isin(pd.to_datetime(["2020-07-03", "2021-07-05"]))
    _, effects = forecast(panel_of(frame_of((100 - 60 * off) * noise(len(DAYS)), 7, **DAILY)), "US")
    assert sizes(effects)["Independence Day (observed)"] == pytest.approx(-0.6, abs=0.03)


def test_a_holiday_in_hourly_data():
    hours = pd.date_range("2022-06-01", "2023-07-04 23:00", freq="h")
    working = (hours.dayofweek < 5) & ~((hours.month == 7) & (hours.day == 4))
    truth = 50.0 + 100 * (working & (hours.hour >= 8) & (hours.hour < 18))
    frame = frame_of(truth * noise(len(hours)), 48, freq="h", start=hours[0])
    np.testing.assert_allclose(
        forecast(panel_of(frame), "US", period=168)[0], truth[-48:], rtol=0.1
    )


@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "W-SUN", "W-MON"])
@pytest.mark.parametrize("country", ["DE", "US"])
def test_easter_moves(freq, country):
    dates = pd.date_range("2012-01-01", "2024-12-31", freq=freq)
    sundays = pd.to_datetime([easter(year) for year in range(2012, 2025)])
    ends = freq in ("ME", "W-SUN")
    places = dates.searchsorted(sundays) if ends else dates.searchsorted(sundays, "right") - 1
    truth = np.full(len(dates), 100.0)
    truth[places] = 180
    horizon = int((dates.year == 2024).sum())
    frame = frame_of(truth * noise(len(dates)), horizon, freq=freq, start=dates[0])
    np.testing.assert_allclose(forecast(panel_of(frame), country)[0], truth[-horizon:], rtol=0.08)


def test_a_holiday_that_keeps_its_month_is_left_to_the_season():
    truth = np.tile([100.0] * 11 + [200], 5)
    panel = panel_of(frame_of(truth * noise(60), 12, freq="MS", start="2019-01-01"))
    found, effects = forecast(panel, "US", period=12)
    np.testing.assert_allclose(found, truth[:12], rtol=0.06)
    assert "Christmas Day" not in texts(effects)


def test_holidays_on_which_a_shop_closed_once_each_mean_closed():
    days = pd.date_range("2022-09-01", "2023-10-04")
    events = [event for year in (2022, 2023) for event in holidays_of("DE", year)]
    closed = days.isin(pd.to_datetime([day for day, _ in events], unit="D"))
    frame = frame_of(100 * ~closed * noise(len(days)), 3, freq="D", start=days[0])
    np.testing.assert_allclose(forecast(panel_of(frame), "DE")[0], [100, 0, 100], rtol=0.05)


def test_a_column_gives_each_series_its_country():
    panel = panel_of(daily(country="US-CA"), daily("b", country="DE"), holiday_column="country")
    found, _ = forecast(panel, "country")
    assert found[1] < 50 < 90 < found[8]


def test_own_events_may_concern_one_series_and_come_from_a_file(tmp_path):
    events = pd.DataFrame({"ds": DAYS[FOURTH], "holiday": "fair", "unique_id": "a"})
    events.assign(lower_window=-1).to_csv(path := tmp_path / "events.csv", index=False)
    for setting in (events, path, str(path)):
        found, effects = forecast(panel_of(daily(), daily("b")), setting)
        np.testing.assert_allclose(found, np.r_[TRUTH[-7:], [100] * 7], rtol=0.08)
        assert sizes(effects)["fair"] == pytest.approx(-0.6, abs=0.03)


def test_names_are_english_whatever_the_locale(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "de")
    assert "Good Friday" in {name for _, name in holidays_of.__wrapped__("DE", 2024)}


def test_easter_follows_the_country():
    for code, date in (("GR", "2024-05-05"), ("US", "2024-03-31")):
        days = [day for day, name in holidays_of(code, 2024) if name == "Easter Sunday"]
        assert list(pd.to_datetime(days, unit="D")) == [pd.Timestamp(date)]


def test_a_model_keeps_its_dates(monkeypatch):
    panel = panel_of(daily())
    expected, _ = forecast(panel, "US")
    pinned = Holidays.of("US").pinned(panel)
    again = Holidays.from_state(json.loads(json.dumps(pinned.state())))
    monkeypatch.setattr(holiday_setting, "holidays_of", lambda code, year: ())
    assert list(forecast(panel, again)[0]) == list(expected)
    assert again.fingerprint() == pinned.fingerprint() != Holidays.of("US").fingerprint()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("XX", "country 'XX'. Give an ISO 3166 code"),
        ("US-ZZ", "region 'US-ZZ'. Its regions are 'AK'"),
        ("Germany", "'Germany' is neither a column of the data nor a code"),
        (5, "must be a code.*got 5"),
        ("nowhere.csv", "Cannot read the events in nowhere.csv"),
        (pd.DataFrame({"when": ["2024-01-01"]}), "needs a column of dates.*'when'"),
        (pd.DataFrame({"ds": ["01/02/2024"]}), "column 'ds': '01/02/2024'"),
        (pd.DataFrame({"ds": ["2024-01-02"], "upper_window": ["x"]}), "'upper_window': 'x'"),
    ],
)
def test_a_wrong_setting_gets_one_message(setting, message):
    with pytest.raises(InputError, match=message):
        forecast(panel_of(daily()), setting)


def test_an_unknown_code_in_a_column_names_its_series():
    panel = panel_of(daily(country="US"), daily("b", country="XX"), holiday_column="country")
    with pytest.raises(InputError, match=r"Series 'b', column 'country'.*'XX'"):
        forecast(panel, "country")


def test_holidays_need_dates():
    with pytest.raises(InputError, match="need dates"):
        remove_effects(Panel.from_arrays([np.ones(9)]), Holidays.of("DE"))


def test_an_event_that_came_three_times_does_not_depend_on_its_weekday():
    days = pd.date_range("2020-01-01", periods=1200)
    on = np.isin(np.arange(1200), [100, 466, 832, 1199])
    for seed in range(20):
        lifts = 3 * noise(1200, 0.1, seed + 100)
        frame = frame_of(100 * lifts**on * noise(1200, seed=seed), 1, **DAILY)
        found, _ = forecast(panel_of(frame), pd.DataFrame({"ds": days[on]}))
        assert lifts[on][:3].min() * 93 < found[0] < lifts[on][:3].max() * 107
