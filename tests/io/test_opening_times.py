"""Opening times as slots of the week, and series that would be mostly made up."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma import FFORMA, InputError
from fforma.io.reading import read_actuals

CASES = Path(__file__).parent / "cases"
HOURS = pd.date_range("2024-01-01", "2024-12-15", freq="h")
DAYS = pd.date_range("2023-01-02", periods=420)


def series(stamps, **columns):
    return pd.DataFrame({"ds": stamps, "y": 1.0, **columns})


def following(panel, steps, index=0):
    return list(panel.take(np.array([index])).with_horizons(steps).future_frame()["ds"])


def between(t, first, last):
    return (t.hour >= first) & (t.hour < last)


PATTERNS = {
    "lunch break": (lambda t: (between(t, 9, 13) | between(t, 15, 19)) & (t.weekday < 6), 8),
    "short Saturday": (
        lambda t: between(t, 9, np.where(t.weekday < 5, 18, 13)) & (t.weekday < 6),
        49,
    ),
    "late Thursday": (lambda t: between(t, 9, np.where(t.weekday == 3, 21, 18)), 66),
    "past midnight": (lambda t: ~between(t, 3, 18), 9),
    "weekend nights": (lambda t: ~between(t, 4, 20) & ((t - pd.Timedelta("12h")).weekday > 2), 8),
    "all week but the weekend": (lambda t: (t + pd.Timedelta("2h")).weekday < 5, 24),
    "three times a day": (lambda t: t.hour.isin([8, 13, 19]), 3),
}


@pytest.mark.parametrize("weeks", [3, 9])
@pytest.mark.parametrize("blank_rows", [False, True])
@pytest.mark.parametrize("name", PATTERNS)
def test_only_open_hours_are_read_and_forecast(read, name, blank_rows, weeks):
    pattern, season = PATTERNS[name]
    is_open = pattern(HOURS)
    known = HOURS[is_open & (np.arange(len(HOURS)) < weeks * 168 + 60)][-1] >= HOURS
    panel = read(series(HOURS, y=np.where(is_open, 1, np.nan))[known & (is_open | blank_rows)])
    assert list(panel.to_frame()["ds"]) == list(HOURS[known & is_open])
    assert following(panel, 150) == list(HOURS[is_open & ~known][:150])
    assert list(panel.season_lengths) == [season]


@pytest.mark.parametrize("name", ["lunch break", "short Saturday", "past midnight"])
def test_holidays_and_lost_rows_are_gaps_within_the_hours(read, name):
    stamps = HOURS[PATTERNS[name][0](HOURS) & (HOURS < "2024-03-25")]
    past = stamps[stamps < "2024-03-11"]
    for seed in range(10):
        lost = np.random.default_rng(seed).random(len(past)) < 0.05
        lost |= past.normalize().isin(pd.to_datetime(["2024-01-15", "2024-02-19"]))
        lost[[0, -1]] = False
        panel = read(series(past[~lost]), warns=f"^Filled {lost.sum()} ")
        assert following(panel, 80) == list(stamps[len(past) :][:80])


@pytest.mark.parametrize("end", ["2024-03-15", "2024-06-28", "2024-11-08"])
@pytest.mark.parametrize("shown_in", ["UTC", None, "Europe/Berlin"])
@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Sydney"])
def test_a_market_keeps_to_its_own_clock(read, zone, shown_in, end):
    local = pd.date_range("2023-09-01", "2025-04-30", freq="30min", tz=zone)
    stamps = local[between(local, 10, 16) & (local.weekday < 5)]
    count = (stamps.tz_localize(None) < end).sum()
    stamps = stamps.tz_convert(shown_in)
    panel = read(series(stamps[:count]))
    assert (list(panel.lengths), list(panel.season_lengths)) == ([count], [12])
    assert following(panel, len(stamps) - count) == list(stamps[count:])
    assert list(read_actuals(series(stamps[count : count + 30]), panel)[1]) == [1] * 30


@pytest.mark.parametrize("end", ["2024-03-20", "2024-10-20", "2024-11-20"])
def test_open_nights_in_a_time_zone_lose_and_gain_an_hour(read, end):
    hours = pd.date_range("2024-02-01", "2024-12-15", freq="h", tz="Europe/Berlin")
    stamps = hours[~between(hours, 4, 20)]
    panel = read(series(stamps[stamps < end]))
    assert list(panel.to_frame()["ds"]) == list(stamps[stamps < end])
    assert following(panel, 150) == list(stamps[stamps >= end][:150])


def test_open_nights_in_local_time_may_end_with_the_repeated_hour(read):
    hours = pd.date_range("2024-02-01", "2024-11-20", freq="h", tz="Europe/Berlin")
    panel = read(series(hours[~between(hours, 3, 20)].tz_localize(None)), warns="occurs twice")
    assert list(panel.season_lengths) == [7]


@pytest.mark.parametrize(
    ("old", "new", "weeks", "warning"),
    [
        (lambda t: between(t, 9, 21), lambda t: between(t, 9, 18), 2, "have changed"),
        (lambda t: between(t, 9, 18), lambda t: between(t, 9, 21), 2, "Filled"),
        (lambda t: between(t, 9, 17), lambda t: between(t, 10, 18), 6, "have changed"),
        (lambda t: t.hour >= 0, lambda t: between(t, 6, 22), 5, "have changed"),
        (lambda t: between(t, 9, 18), PATTERNS["short Saturday"][0], 5, "have changed"),
        (lambda t: between(t, 9, 18) & (t.weekday < 5), PATTERNS["short Saturday"][0], 4, "Filled"),
    ],
)
def test_the_latest_hours_hold(read, old, new, weeks, warning):
    end = pd.Timestamp("2024-08-05")
    stamps = HOURS[np.where(end - pd.Timedelta(weeks=weeks) > HOURS, old(HOURS), new(HOURS))]
    panel = read(series(stamps[stamps < end]), warns=warning)
    assert following(panel, 150) == list(stamps[stamps >= end][:150])


@pytest.mark.parametrize("blank_rows", [False, True])
@pytest.mark.parametrize(("days", "weeks"), [([5, 6], 4), ([6], 8), ([0], 30), ([5, 6], 50)])
def test_days_that_stopped_are_closed(read, days, weeks, blank_rows):
    closed = DAYS.weekday.isin(days) & (DAYS[-25 - 7 * weeks] < DAYS)
    frame = series(DAYS, y=np.where(closed, np.nan, 1))[:-24]
    data = frame if blank_rows else frame.dropna()
    panel = read(data, warns="have changed.*--fill zero keeps")
    assert following(panel, 15) == list(DAYS[-24:][~closed[-24:]][:15])
    kept = read(data, warns="with zeros", fill="zero")
    assert kept.values.sum() == frame["y"].sum()


@pytest.mark.parametrize(
    "lost",
    [
        (DAYS.weekday > 4) & (DAYS[-18] < DAYS),
        (DAYS.weekday > 4) & (DAYS[-120] < DAYS) & (DAYS[-30] > DAYS),
        (DAYS[-70] < DAYS) & (DAYS[-7] > DAYS),
    ],
    ids=["two weekends", "weekends that came back", "an outage"],
)
def test_gaps_that_close_no_day(read, lost):
    panel = read(series(DAYS[~lost & (DAYS[-3] > DAYS)]), warns="^Filled")
    assert list(panel.season_lengths) == [7]


@pytest.mark.parametrize("share", [0.03, 0.1, 0.3])
@pytest.mark.parametrize(
    ("stamps", "season"),
    [(DAYS[:200], 7), (HOURS[:120], 24), (HOURS[:400], 24), (HOURS[:1500], 24)],
)
def test_random_gaps_close_nothing(read, stamps, season, share):
    kept = np.random.default_rng(0).random((60, len(stamps))) > share
    frame = pd.concat(series(stamps[rows], unique_id=name) for name, rows in enumerate(kept))
    panel = read(frame, warns="Filled")
    assert (set(panel.season_lengths), np.nansum(panel.values)) == ({season}, kept.sum())


def test_each_series_of_a_panel_has_its_own_hours(read):
    hours = HOURS[:1000]
    stamps = {name: hours[pattern(hours)] for name, (pattern, _) in PATTERNS.items()}
    stamps |= {"always": hours, "new": stamps["lunch break"][-11:]}
    frame = pd.concat(series(ds, unique_id=name) for name, ds in stamps.items())
    read_back = read(frame.sample(frac=1, random_state=0)).to_frame().groupby("unique_id")["ds"]
    assert {name: list(ds) for name, ds in read_back} == {k: list(v) for k, v in stamps.items()}


def test_a_given_frequency_leaves_room_for_opening_hours_unless_a_fill_is_given(read):
    minutes = pd.date_range("2024-01-01", "2024-01-28", freq="10min")
    data = series(minutes[PATTERNS["lunch break"][0](minutes)])
    options = {"frequency": "hourly", "duplicates": "sum"}
    assert set(read(data, **options).values) == {6}
    assert list(read(data, warns="zeros", fill="zero", **options).season_lengths) == [24]


def test_the_hint_about_a_stray_hour_keeps_it(read):
    stamps = HOURS[:1500][PATTERNS["lunch break"][0](HOURS[:1500])]
    data = series(stamps.insert(0, pd.Timestamp("2024-01-17 22:00")))
    assert read(data, warns="22:00.*To keep them, give --fill zero").values.sum() == len(stamps)
    assert read(data, warns="zeros", fill="zero").values.sum() == len(data)


@pytest.mark.parametrize(
    ("name", "warning", "season", "expected"),
    [
        ("lunch_break.csv", None, 8, [f"2024-05-27 {h}:00" for h in (9, 10, 11, 12, 14)]),
        ("market_hours_utc.csv", None, 13, ["2024-04-04 13:30Z", "2024-04-04 14:00Z"]),
        ("weekends_stopped.csv", "have changed", 5, pd.bdate_range("2024-06-17", periods=7)),
    ],
)
def test_exports_with_opening_times(read, name, warning, season, expected):
    panel = read(CASES / name, warns=warning)
    assert (list(panel.season_lengths), np.isnan(panel.values).any()) == ([season], False)
    assert following(panel, len(expected)) == list(pd.to_datetime(expected))


SCATTERED = series(DAYS[np.random.default_rng(1).random(len(DAYS)) < 0.3])
INTERRUPTED = series(DAYS[(DAYS[50] > DAYS) | (DAYS[-100] < DAYS)][:-70])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (SCATTERED, "scattered .* longer --frequency"),
        (INTERRUPTED, "none from 2023-02-21 to 2023-11-18"),
    ],
)
def test_a_series_that_would_be_mostly_made_up_is_refused(read, data, cause):
    with pytest.raises(InputError, match=f"most of it would be made up: .*{cause}") as caught:
        read(data)
    rules = [shlex.split(hint)[1] for hint in re.findall(r"--fill \w+", str(caught.value))]
    assert rules == ["zero", "interpolate"]
    for rule in rules:
        assert np.nansum(read(data, warns="Filled", fill=rule).values) == len(data)


def test_the_other_remedies_work_too(read):
    grouped = read(SCATTERED, frequency="monthly", duplicates="sum", partial_periods="keep")
    assert grouped.values.sum() == len(SCATTERED)
    assert list(read(INTERRUPTED[50:]).lengths) == [29]


@pytest.mark.filterwarnings("ignore::fforma.FformaWarning")
def test_a_saved_model_knows_whether_it_was_given_its_fill(tmp_path):
    path, options = tmp_path / "model.fforma", {"pool": ["naive"], "combiner": "mean", "jobs": 1}
    FFORMA(fill="interpolate", **options).fit(series(DAYS)).save(path)
    assert len(FFORMA.load(path, jobs=1).predict(SCATTERED)) == 14
    FFORMA(**options).fit(series(DAYS)).save(path)
    with pytest.raises(InputError, match="made up"):
        FFORMA.load(path, jobs=1).predict(SCATTERED)
