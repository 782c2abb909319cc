"""Small files modelled on real exports, each with the calendar and the values that it holds."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fforma.errors import InputError

CASES = Path(__file__).parent / "cases"
MONTHLY_SUMS = {"frequency": "monthly", "duplicates": "sum"}


def following(panel, steps=1):
    stamps = panel.take(np.array([0])).with_horizons(steps).future_frame()["ds"]
    return [str(stamp).removesuffix(" 00:00:00") for stamp in stamps]


@pytest.mark.parametrize(
    ("name", "options", "warning", "points", "season", "last", "next_stamp"),
    [
        ("fiscal_grid.csv", {}, None, 48, 12, 1939, "2024-04-01"),
        ("fiscal_long.csv", {}, None, 48, 12, 1939, "2024-04-01"),
        ("year_doy.csv", {}, None, 821, 7, 22.8, "2024-04-01"),
        (
            "partial_month.csv",
            MONTHLY_SUMS,
            "unfinished last .* 2024-03-01",
            26,
            12,
            2911,
            "2024-03-01",
        ),
        ("slow_mover.csv", {"fill": "zero"}, "Filled 131", 145, 7, 3, "2024-06-17"),
        ("one_saturday.csv", {}, "Saturday 2023-02-11.*line 32", 390, 5, 99, "2024-07-01"),
        ("one_saturday.csv", {"frequency": "business-daily"}, "Saturday", 390, 5, 99, "2024-07-01"),
        ("summer_only.csv", {}, "May to September", 30, 5, 1005, "2024-05-01"),
        ("us_week53.csv", {}, "US weeks", 157, 52, 77, "2016-01-03"),
        ("week_2019-13.csv", {}, None, 221, 52, 626, "2023-04-03"),
        ("p445_dates.csv", {}, None, 42, 12, 1501, "2024-07-27"),
        ("p445_dates.csv", MONTHLY_SUMS, None, 42, 12, 1501, "2024-07-27"),
        ("p445_labels.csv", {}, None, 48, 12, 1752, "FY25 P01"),
        ("year_period.csv", {}, None, 48, 12, 1398, "2025 P01"),
        ("ons_style.csv", {}, "finest, monthly block", 48, 12, 123.5, "2025-01-01"),
        ("footnotes.csv", {}, "remarks from .*line 33", 30, 12, 61, "2023-07-01"),
        ("dst_naive.csv", {}, "clock changed at 2024-10-27 02:00", 888, 24, 103, "2024-11-07"),
        ("blank_future_rows.csv", {}, "the future", 32, 12, 1262, "2024-09-01"),
        ("promo_future_rows.csv", {}, "'price', 'promo' as regressors", 104, 52, 114, "2024-01-01"),
        ("hidden_sheet.xlsx", {}, None, 24, 12, 1005, "2022-01-01"),
    ],
)
def test_one_series(read, name, options, warning, points, season, last, next_stamp):
    panel = read(CASES / name, warns=warning, **options)
    assert (list(panel.lengths), list(panel.season_lengths)) == ([points], [season])
    assert (panel.values[-1], *following(panel)) == (last, next_stamp)
    assert options.get("fill") == "zero" or not np.isnan(panel.values).any()


@pytest.mark.parametrize("name", ["fiscal_grid.csv", "fiscal_long.csv"])
def test_january_to_march_close_the_fiscal_year(read, name):
    assert (np.diff(read(CASES / name).values) > 0).all()


def test_orders_are_one_total_that_a_category_splits(read):
    options = {"time": "Order Date", "target": "Sales", **MONTHLY_SUMS}
    total = read(CASES / "orders.csv", warns="one total; --id Category splits it", **options)
    orders = pd.read_csv(CASES / "orders.csv")
    assert len(total) == 1
    assert total.values[-1] == pytest.approx(
        orders["Sales"][orders["Order Date"] >= "2023-12"].sum()
    )
    split = read(CASES / "orders.csv", warns="unfinished first", id="Category", **options)
    assert list(split.ids) == sorted(set(orders["Category"]))


def test_with_zeros_every_series_runs_to_the_end_of_the_file(read):
    panel = read(CASES / "sparse_rows.csv", warns="--series-end last-row", fill="zero")
    assert set(panel.with_horizons(1).future_frame()["ds"]) == {pd.Timestamp("2024-07-01")}
    assert not panel.series(2)[60:].any()
    own = read(
        CASES / "sparse_rows.csv", warns="'stopped'. ended long", fill="zero", series_end="last-row"
    )
    assert list(own.lengths) == [182, 145, 60]


def test_closed_days_and_months_are_not_forecast(read):
    days = following(read(CASES / "one_saturday.csv", warns="stray"), 7)
    assert days == list(pd.bdate_range("2024-07-01", periods=7).astype(str))
    months = following(read(CASES / "summer_only.csv", warns="May"), 6)
    assert months == [*(f"2024-0{month}-01" for month in range(5, 10)), "2025-05-01"]


def test_a_mistyped_year_is_refused(read):
    with pytest.raises(InputError, match=r"line 73: .*2204-12-01.*mistyped"):
        read(CASES / "mistyped_year.csv")


def test_merged_cells_hold_for_all_their_rows(read):
    fruit = ("apples", "pears", "plums")
    assert list(read(CASES / "merged_cells.xlsx").ids) == [
        f"{a}/{b}" for a in ("north", "south") for b in fruit
    ]


def test_official_series_are_named_by_their_title(read):
    assert list(read(CASES / "ons_style.csv", warns="block").ids) == ["Widget price index"]


def test_offsets_in_text_give_the_local_clock_on_both_sides_of_a_change(read):
    panel = read(CASES / "dst_offset.csv")
    typed = pd.read_csv(CASES / "dst_offset.csv")["date"].str[:19]
    wall = panel.calendar.wall_times(np.zeros(len(typed), int), np.arange(len(typed)))
    assert list(pd.to_datetime(wall, unit="us").astype(str)) == list(typed)
