"""Closed days and seasons, transactions, series that end early, typos and clock changes."""

import numpy as np
import pandas as pd
import pytest

from fforma.data.endings import ended_early
from fforma.errors import FformaWarning, InputError
from fforma.io.options import ReadOptions
from fforma.io.reading import read_actuals, stream_panels


def series(stamps, **columns):
    return pd.DataFrame({"ds": stamps, "y": 1.0, **columns})


def following(panel, steps=1):
    return list(panel.take(np.array([0])).with_horizons(steps).future_frame()["ds"])


@pytest.mark.parametrize(
    ("frequency", "strays"),
    [
        ("B", ["2024-01-13", "2024-02-04", "2024-02-17", "2024-03-09"]),
        (pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat"), ["2024-02-04"]),
        (
            pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"),
            ["2024-02-02", "2024-02-03"],
        ),
        ("bh", ["2024-01-13 10:00", "2024-01-13 11:00"]),
    ],
)
def test_stray_rows_do_not_open_a_closed_day(read, frequency, strays):
    stamps = pd.date_range("2024-01-01", periods=420, freq=frequency)
    panel = read(series(stamps[:400].append(pd.to_datetime(strays))), warns="stray rows")
    assert (list(panel.lengths), following(panel, 20)) == ([400], list(stamps[400:]))


def test_blank_weekends_are_closed_and_a_new_opening_day_is_not_stray(read):
    days = pd.date_range("2024-01-01", periods=210)
    assert list(read(series(days[:-2], y=np.where(days.weekday < 5, 1, np.nan)[:-2])).lengths) == [
        150
    ]
    opened = days[(days.weekday < 5) | (days.weekday == 5) & (days > days[-28])]
    assert list(read(series(opened), warns="Filled 26").season_lengths) == [6]


def test_a_test_file_may_have_a_stray_row_too(read):
    panel = read(series(pd.bdate_range("2024-01-01", periods=20)))
    with pytest.warns(FformaWarning, match="Saturday 2024-02-03"):
        assert list(read_actuals(series(pd.date_range("2024-01-29", periods=6)), panel)[0]) == [5]


@pytest.mark.parametrize("blank_rows", [False, True])
@pytest.mark.parametrize(
    ("frequency", "months"),
    [
        ("MS", [11, 12, 1, 2, 3]),
        ("ME", [6, 7, 8]),
        ("MS", [1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12]),
        ("MS", [1, 2, 6, 7, 8, 12]),
        ("QS", [4, 7]),
        ("D", [5, 6, 7, 8, 9]),
        ("B", [5, 6, 7, 8, 9]),
        ("D", [12, 1, 2]),
        ("W-SAT", [5, 6, 7, 8, 9]),
    ],
)
def test_a_trade_that_is_open_for_a_part_of_the_year(read, frequency, months, blank_rows):
    stamps = pd.date_range("2015-01-01", "2024-12-31", freq=frequency)
    is_open, known = stamps.month.isin(months), stamps.year < 2023
    frame = series(stamps, y=np.where(is_open, 1, np.nan))[known & (is_open | blank_rows)]
    panel = read(frame, warns="only in a part of each year")
    assert not np.isnan(panel.values).any()
    later = stamps[is_open & ~known]
    assert following(panel, len(later)) == list(later)


def test_an_outage_or_slow_sales_are_no_season(read):
    days = pd.date_range("2022-01-01", "2023-10-31")
    outage = read(series(days[(days < "2022-11") | (days >= "2023-01")]), warns="Filled 61")
    assert following(outage) == [pd.Timestamp("2023-11-01")]
    months = pd.date_range("2020-01-01", periods=36, freq="MS")
    kept = np.random.default_rng(0).random((200, 36)) < 0.5
    slow = pd.concat(series(months[rows], unique_id=name) for name, rows in enumerate(kept))
    assert set(read(slow, warns="Filled", fill="interpolate").season_lengths) == {12}


@pytest.mark.parametrize(
    ("stamps", "frequency", "first", "last"),
    [
        (pd.date_range("2023-01-10", "2023-08-30"), "monthly", "2023-02-01", "2023-07-01"),
        (pd.date_range("2023-01-02", "2023-08-31"), "monthly", "2023-02-01", "2023-08-01"),
        (pd.date_range("2023-01-04", "2023-03-04"), "weekly", "2023-01-09", "2023-02-20"),
        (pd.bdate_range("2023-01-02", "2023-09-29"), "monthly", "2023-01-01", "2023-09-01"),
        (pd.bdate_range("2023-01-02", "2023-03-02"), "weekly", "2023-01-02", "2023-02-20"),
        (pd.bdate_range("2023-01-02", "2023-03-03"), "weekly", "2023-01-02", "2023-02-27"),
        (
            pd.date_range("2023-01-01 07:00", "2023-01-09 15:00", freq="h"),
            "daily",
            "2023-01-02",
            "2023-01-08",
        ),
        (
            pd.date_range("2023-01-02 09:00", "2023-01-12 12:00", freq="bh"),
            "business-daily",
            "2023-01-02",
            "2023-01-11",
        ),
        (pd.date_range("2020-02", "2023-11", freq="MS"), "quarterly", "2020-04-01", "2023-07-01"),
        (pd.date_range("2020-01", "2023-12", freq="MS"), "yearly", "2020-01-01", "2023-01-01"),
        (pd.date_range("2020-01", "2024-01", freq="ME"), "yearly", "2020-01-01", "2023-01-01"),
        (pd.date_range("2020-02", "2023-12", freq="ME"), "yearly", "2021-01-01", "2022-01-01"),
    ],
)
def test_unfinished_periods_are_left_out(read, stamps, frequency, first, last):
    options = {"frequency": frequency, "duplicates": "sum"}
    whole = read(series(stamps), partial_periods="keep", **options).to_frame()
    expected = whole[whole["ds"].between(first, last)].reset_index(drop=True)
    assert whole["y"].sum() == len(stamps)
    panel = read(
        series(stamps), warns="unfinished" if len(expected) < len(whole) else None, **options
    )
    pd.testing.assert_frame_equal(panel.to_frame(), expected)


def test_each_steady_series_has_its_own_unfinished_period(read):
    days = pd.date_range("2023-01-01", "2023-06-30")
    frame = pd.concat([series(days, unique_id="a"), series(days[:-25], unique_id="b")])
    options = {"frequency": "monthly", "duplicates": "sum"}
    assert list(read(frame, warns="unfinished last", **options).lengths) == [6, 5]
    assert read(frame, fill="zero", **options).values[-1] == 5


def test_an_unfinished_period_is_the_first_of_the_future_rows(read):
    days = pd.date_range("2023-01-01", "2023-07-31")
    frame = series(days, y=np.where(days < "2023-06-04", 1, np.nan), promo=days.day <= 15)
    panel = read(frame, warns="unfinished last", frequency="monthly", duplicates="sum")
    assert (list(panel.lengths), list(panel.horizons)) == ([5], [2])
    assert panel.regressors.table(0)[5, 0] == 0.5


def transactions(**columns):
    random = np.random.default_rng(0)
    order = np.sort(random.integers(0, 400, 800))
    days = pd.Timestamp("2023-01-01") + pd.to_timedelta(order * 365 // 400, "D")
    choices = {name: random.choice(values, 800) for name, values in columns.items()}
    return order, pd.DataFrame({"Date": days, **choices, "Amount": 2.5})


@pytest.mark.parametrize(
    ("name", "spell"),
    [("InvoiceNo", lambda n: 5000 + n), ("Order ID", "A-{}".format), ("Ref", "X{}".format)],
)
def test_order_numbers_are_no_ids(read, saved, name, spell):
    order, frame = transactions(Customer=[f"C{n}" for n in range(150)], Region=["n", "s"])
    frame.insert(0, name, [spell(number) for number in order])
    path = saved(frame.to_csv(index=False))
    panel = read(path, warns="one total; --id Region or", frequency="monthly", duplicates="sum")
    assert (list(panel.lengths), panel.values.sum()) == ([12], 2000)


def test_transactions_keep_an_id_that_is_beyond_doubt(read):
    _, frame = transactions(sku=["a", "b", "c"])
    for data in (frame, frame.assign(order_id=[f"o{n}" for n in range(800)])):
        assert list(read(data, frequency="monthly", duplicates="sum").ids) == ["a", "b", "c"]


def test_an_empty_id_column_is_reported_as_such(read, saved):
    text = "store,date,sales\n" + "".join(f",2024-01-0{day},1\n" for day in (1, 2, 3) * 2)
    with pytest.raises(InputError, match="the id column 'store' is empty"):
        read(saved(text))
    with pytest.raises(InputError, match="the whole column is empty"):
        read(saved(text), id="store")


def test_series_that_ended_long_before_the_others_are_named(read):
    months = pd.date_range("2020-01-01", periods=40, freq="MS")
    ends = {"current": 40, "late": 38, "stopped": 33}
    frame = pd.concat(series(months[:end], unique_id=name) for name, end in ends.items())
    panel = read(frame, warns=r"1 series \('stopped'\) ended long before")
    assert list(ended_early(panel)) == [False, False, True]
    assert not ended_early(read(frame.assign(ds=frame.index))).any()


def test_streamed_batches_know_the_end_of_the_whole_folder(tmp_path):
    days = pd.date_range("2024-01-01", periods=40)
    pd.concat([series(days[:9], unique_id="a"), series(days, unique_id="b")]).to_parquet(
        tmp_path / "p.parquet"
    )
    with pytest.warns(FformaWarning, match=r"\('a'\) ended long before"):
        assert [panel.lengths[0] for panel in stream_panels(tmp_path, batch_series=1)] == [9, 40]
    with pytest.warns(FformaWarning, match="with zeros"):
        panels = list(stream_panels(tmp_path, ReadOptions(fill="zero"), batch_series=1))
    assert [panel.lengths[0] for panel in panels] == [40, 40]


@pytest.mark.parametrize(
    "options", [{}, {"fill": "zero"}, {"frequency": "monthly", "duplicates": "sum"}]
)
@pytest.mark.parametrize("frequency", ["MS", "W", "D", "B"])
@pytest.mark.parametrize(("row", "year"), [(59, 2042), (20, 2204), (0, 1923), (30, 2003)])
def test_a_mistyped_year_names_its_row(read, options, frequency, row, year):
    stamps = list(pd.date_range(end="2023-12-01", periods=60, freq=frequency))
    stamps[row] = stamps[row].replace(year=year)
    with pytest.raises(InputError, match=f"row {row}: .*{year}.*mistyped"):
        read(series(stamps), **options)


def test_a_long_gap_that_other_series_cover_is_real(read):
    years = np.arange(1960, 2021)
    frame = pd.concat([series(years, unique_id="a"), series([1960, *years[-12:]], unique_id="b")])
    assert list(read(frame, warns="Filled 48", fill="interpolate").lengths) == [61, 61]


@pytest.mark.parametrize("fill", ["interpolate", "zero", "refuse"])
@pytest.mark.parametrize("frequency", ["h", "15min"])
@pytest.mark.parametrize(
    "zone", ["Europe/Paris", "Europe/Dublin", "America/Toronto", "Australia/Melbourne"]
)
def test_local_time_across_both_clock_changes(read, zone, frequency, fill):
    local = pd.date_range("2024-03-01", "2024-11-10", freq=frequency, tz=zone).tz_localize(None)
    panel = read(
        series(local), warns="clock changed.*occurs twice.*clock changed.*missing", fill=fill
    )
    assert list(panel.lengths) == [len(pd.date_range(local[0], local[-1], freq=frequency))]
    assert set(panel.series(0)) == {1}


def test_another_repeated_hour_is_still_a_duplicate(read):
    hours = pd.date_range("2024-10-25", periods=100, freq="h")
    for repeats in (["2024-10-26 02:00"], ["2024-10-27 14:00"], ["2024-10-27 02:00"] * 2):
        with pytest.raises(InputError, match=f"duplicate time stamp {repeats[0]}"):
            read(series(hours.append(pd.to_datetime(repeats))))


@pytest.mark.parametrize("frequency", ["MS", "B", "h", "D"])
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_wall_times_are_the_local_clock(read, frequency, zone):
    stamps = pd.date_range("2024-03-01 09:00", periods=300, freq=frequency, tz=zone)
    calendar = read(series(stamps[:50])).calendar
    wall = calendar.wall_times(np.zeros(3000, int), np.tile(np.arange(300), 10))
    assert list(pd.to_datetime(wall[:300], unit="us")) == list(stamps.tz_localize(None))
    assert read([1, 2, 3]).calendar.wall_times(np.zeros(1, int), np.zeros(1, int)) is None


def test_rare_sales_an_even_number_of_days_apart_are_daily(read):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 4, 10, 12, 30, 44, 50], "D")
    assert list(read(series(days), warns="with zeros", fill="zero").lengths) == [51]


def test_numbers_that_identify_are_not_added_up(read):
    order, frame = transactions(CustomerID=range(1000, 1150))
    frame.insert(0, "Order", order)
    panel = read(frame, warns="one total", frequency="monthly", duplicates="sum")
    assert list(panel.ids) == ["Amount"]


def test_rare_buyers_have_no_unfinished_periods_of_their_own(read):
    _, frame = transactions(customer=[f"c{n}" for n in range(200)])
    panel = read(frame, warns="^Filled", frequency="monthly", duplicates="sum", fill="interpolate")
    assert np.nansum(panel.values) == 2000
