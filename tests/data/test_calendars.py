import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from fforma.errors import InputError


def long(**stamps):
    parts = [
        pd.DataFrame({"unique_id": name, "ds": ds, "y": np.arange(len(ds)) + 1.0})
        for name, ds in stamps.items()
    ]
    return pd.concat(parts, ignore_index=True)


def dates(*texts):
    return pd.to_datetime(list(texts))


def future(panel, steps, name=None):
    frame = panel.with_horizons(steps).future_frame()
    return list(frame["ds"] if name is None else frame.loc[frame["unique_id"] == name, "ds"])


@pytest.mark.parametrize(
    ("frequency", "season", "horizon"),
    [
        ("YS", 1, 6),
        ("YE", 1, 6),
        ("YE-JUN", 1, 6),
        ("BYE", 1, 6),
        ("6MS", 2, 6),
        ("QS", 4, 8),
        ("QE-NOV", 4, 8),
        ("BQE", 4, 8),
        ("MS", 12, 18),
        ("ME", 12, 18),
        ("BMS", 12, 18),
        ("BME", 12, 18),
        ("WOM-2TUE", 12, 18),
        ("WOM-4MON", 12, 18),
        (pd.offsets.LastWeekOfMonth(weekday=4), 12, 18),
        ("SMS", 24, 24),
        ("SME", 24, 24),
        ("4W-SAT", 13, 13),
        ("2W-MON", 26, 13),
        ("W-WED", 52, 13),
        ("3D", 1, 12),
        ("D", 7, 14),
        ("B", 5, 10),
        (pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat"), 6, 12),
        (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"), 5, 10),
        ("bh", 8, 16),
        ("6h", 4, 8),
        ("h", 24, 48),
        ("15min", 96, 192),
        ("min", 60, 120),
        ("s", 60, 120),
    ],
)
def test_each_frequency_continues_as_pandas_does(read, frequency, season, horizon):
    stamps = pd.date_range("2019-01-01", periods=70, freq=frequency)
    panel = read(long(a=stamps[:40]))
    assert (panel.season_lengths[0], panel.horizons[0]) == (season, horizon)
    assert future(panel, 30) == list(stamps[40:])
    assert list(panel.to_frame()["ds"]) == list(stamps[:40])


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        (["2023-11-15", "2023-12-15", "2024-01-15"], ["2024-02-15", "2024-03-15"]),
        (["2023-11-30", "2023-12-30", "2024-01-30"], ["2024-02-29", "2024-03-30"]),
        (["2023-12-30", "2024-01-30", "2024-02-29"], ["2024-03-30", "2024-04-30"]),
        (["2023-02-28", "2023-03-31", "2023-04-30"], ["2023-05-31", "2023-06-30"]),
        (["2023-02-01", "2023-03-01"], ["2023-04-01", "2023-05-01"]),
        (["2024-03-07", "2024-03-08", "2024-03-11"], ["2024-03-12", "2024-03-13"]),
        (["2024-03-01"], ["2024-04-01", "2024-05-01"]),
        (["2024-03-31"], ["2024-04-30", "2024-05-31"]),
        (["2024-03-12"], ["2024-03-13", "2024-03-14"]),
        (["2024-03-12 10:00"], ["2024-03-12 11:00", "2024-03-12 12:00"]),
    ],
)
def test_short_histories(read, history, expected):
    assert future(read(long(a=dates(*history))), 2) == list(dates(*expected))


@pytest.mark.parametrize("frequency", ["h", "30min", "D", "B", "W-SUN", "MS"])
@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("known", [12, 120])
def test_daylight_saving_in_history_and_in_future(read, frequency, start, known):
    stamps = pd.date_range(start, periods=known + 100, freq=frequency, tz="Europe/Berlin")
    panel = read(long(a=stamps[:known]))
    assert future(panel, 100) == list(stamps[known:])
    assert panel.future_frame()["ds"].dtype == stamps.dtype


@pytest.mark.parametrize("frequency", ["h", "D"])
def test_offsets_in_text_cross_daylight_saving(read, saved, frequency):
    stamps = pd.date_range("2024-10-25", periods=90, freq=frequency, tz="Europe/Berlin")
    panel = read(saved(long(a=stamps[:80]).to_csv(index=False)))
    assert panel.lengths[0] == 80
    assert future(panel, 10) == list(stamps[80:])


MONTHS = pd.date_range("2020-01-01", periods=30, freq="MS")


@pytest.mark.parametrize(
    "stamps",
    [
        *(MONTHS.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        MONTHS.tz_localize("America/New_York"),
        MONTHS.as_unit("ns") - pd.Timedelta(1, "ns"),
        pd.Index(MONTHS.date),
        *(pd.period_range("2020", periods=30, freq=f) for f in ("Y", "Q-MAR", "M", "W", "D", "h")),
        pd.period_range("1500", periods=30, freq="Y"),
        pd.timedelta_range("0h", periods=30, freq="2h"),
        pd.Index(np.arange(30, dtype=np.int32) * 5 - 20),
        pd.Index(MONTHS.strftime("%Y%m").astype(int)),
        pd.Index(MONTHS.strftime("%Y%m%d").astype(int)),
        pd.Index(pd.date_range("2020-10-05", periods=30, freq="7D").strftime("%G%V").astype(int)),
    ],
    ids=lambda stamps: f"{stamps.dtype}-{stamps[0]}",
)
def test_stamps_come_back_in_their_own_kind(read, stamps):
    panel = pickle.loads(pickle.dumps(read(long(a=stamps[:20]), horizon=10)))
    result = panel.future_frame()["ds"]
    assert result.dtype == stamps.dtype
    assert list(result) == list(stamps[20:])
    assert type(result.iloc[0]) is type(pd.Series(stamps).iloc[0])


def test_nanosecond_dates_may_run_past_2262(read):
    panel = read(long(a=pd.date_range("2000", periods=9, freq="YS").as_unit("ns")))
    assert future(panel, 300)[-1].date() == datetime.date(2308, 1, 1)
    with pytest.raises(InputError, match="past the year 9999"):
        future(panel, 9000)


def test_integers_have_no_season_or_horizon_but_years_do(read):
    counted, years = read(long(a=[1, 2, 3])), read(long(a=[2022, 2023, 2024]))
    assert (counted.season_lengths[0], counted.horizons[0]) == (1, 0)
    assert years.season_lengths[0] == 1
    assert list(years.future_frame()["ds"]) == list(range(2025, 2031))


def test_a_panel_mixes_frequencies_and_each_series_reads_as_it_does_alone(read):
    stamps = {
        f: pd.date_range("2021-03-01", periods=15, freq=f) for f in ("B", "D", "ME", "QS", "h")
    }
    panel = read(long(**stamps).sample(frac=1, random_state=0))
    assert list(panel.season_lengths) == [5, 7, 12, 4, 24]
    for index, name in enumerate(panel.ids):
        alone = read(long(**{name: stamps[name]})).future_frame()
        pd.testing.assert_frame_equal(panel.take(np.array([index])).future_frame(), alone)


@pytest.mark.parametrize(
    ("frequency", "short", "expected"),
    [
        ("W-FRI", ["2024-03-01"], "2024-03-08"),
        ("D", ["2024-03-01"], "2024-03-02"),
        ("B", ["2024-03-06", "2024-03-07", "2024-03-08"], "2024-03-11"),
        ("QE", ["2024-03-31"], "2024-06-30"),
        ("MS", ["2024-03-15"], "2024-04-15"),
        ("h", ["2024-03-01"], "2024-03-01 01:00"),
        ("D", ["2024-01-01", "2024-02-01"], "2024-03-01"),
        ("MS", ["2024-03-04", "2024-03-11"], "2024-03-18"),
        ("D", ["2024-03-04", "2024-03-11", "2024-03-18"], "2024-03-25"),
    ],
)
def test_short_series_borrow_the_panels_frequency_if_they_fit(read, frequency, short, expected):
    frame = long(a=pd.date_range(end=short[-1], periods=20, freq=frequency), b=dates(*short))
    assert future(read(frame), 1, "b") == [pd.Timestamp(expected)]


def test_sparse_sales_take_the_daily_calendar_of_their_panel(read):
    frame = long(a=pd.date_range("2024-03-01", periods=9), b=dates("2024-03-02", "2024-03-06"))
    frame = pd.concat([frame, long(c=pd.date_range("2024-03-01", periods=3, freq="2D"))])
    panel = read(frame, warns="Filled 5 missing", fill="zero", series_end="last-row")
    assert list(panel.series(1)) == [1, 0, 0, 0, 2]
    assert list(panel.series(2)) == [1, 0, 2, 0, 3]


def test_holidays_are_gaps_in_business_days(read):
    panel = read(long(a=pd.bdate_range("2024-03-04", periods=20).delete(9)), warns="Filled 1 ")
    assert panel.season_lengths[0] == 5
    assert future(panel, 1) == [pd.Timestamp("2024-04-01")]


@pytest.mark.parametrize(
    ("frequency", "late"),
    [("h", "7s"), ("15min", "-40s"), ("W-FRI", "-1D"), ("D", "5h"), ("B", "5h"), ("MS", "1D")],
)
def test_stamps_that_are_slightly_off_keep_their_frequency(read, frequency, late):
    stamps = pd.date_range("2024-01-05", periods=31, freq=frequency)
    typed = pd.Series(stamps[:30])
    typed[[0, 7, 18, 29]] += pd.Timedelta(late)
    panel = read(long(a=typed), warns="not quite regular")
    assert list(panel.values) == list(range(1, 31))
    assert future(panel, 1) == [stamps[30]]


def test_a_stray_stamp_is_refused_rather_than_read_as_a_finer_frequency(read):
    stamps = MONTHS.insert(5, pd.Timestamp("2020-05-17"))
    with pytest.raises(InputError, match=r"row 5: series 'a' .* 2020-05-17 follows 2020-05-01"):
        read(long(a=stamps))


def test_events_are_refused_until_a_frequency_groups_them(read):
    seconds = np.sort(np.random.default_rng(0).choice(20 * 86_400, 600, replace=False))
    events = long(a=pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s"))
    with pytest.raises(InputError, match="--frequency"):
        read(events)
    for name, rule in [("daily", "D"), ("weekly", "W-MON"), ("monthly", "MS"), ("12h", "12h")]:
        panel = read(events, frequency=name, duplicates="sum", partial_periods="keep")
        expected = events.set_index("ds")["y"].resample(rule, closed="left", label="left").sum()
        assert list(panel.values) == list(expected)
        assert list(panel.to_frame()["ds"]) == list(expected.index)


@pytest.mark.parametrize(("name", "rule"), [("monthly", "ME"), ("weekly", "W-THU")])
def test_a_given_frequency_keeps_dates_that_already_follow_it(read, name, rule):
    stamps = pd.date_range("2024-01-01", periods=9, freq=rule)
    panel = read(long(a=stamps[:8], b=stamps[7:8]), frequency=name)
    assert future(panel, 1) == [stamps[8], stamps[8]]


def test_a_given_frequency_overrules_skipped_weekends(read):
    frame = long(a=pd.bdate_range("2024-03-04", periods=10))
    panel = read(frame, warns="with zeros", frequency="daily", fill="zero")
    assert list(panel.series(0)[4:8]) == [5, 0, 0, 6]
