"""Files as publishers and shops export them, and the look-alikes that must be read as they are."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from fforma.errors import InputError

CASES = Path(__file__).parent / "cases"
HOURS = pd.date_range("2024-05-06", periods=72, freq="h")
DAYS = pd.date_range("2024-01-01", periods=40)
MONTHS = pd.date_range("2021-01-01", periods=36, freq="MS")
HOUR = pd.Timedelta(hours=1)
LEVELS = [20 + number * 7 % 11 for number in range(40)]
DAILY_SUMS = {"frequency": "daily", "duplicates": "sum"}


def text(header, rows):
    return io.StringIO("\n".join([header, *rows]) + "\n")


def daily(cells, header="date,level"):
    return text(header, [f"{day:%F},{cell}" for day, cell in zip(DAYS, cells, strict=False)])


def stamps(panel):
    return list(panel.take(np.array([0])).to_frame()["ds"])


def following(panel):
    return panel.with_horizons(1).future_frame()["ds"][0]


@pytest.mark.parametrize(
    ("name", "warning", "lengths", "season", "last", "next_stamp"),
    [
        ("missing_code_999.csv", "Took -999 for a missing", [116], 7, 23.32, "2024-04-26"),
        ("date_hour_digits.csv", None, [336], 24, 51, "2024-05-20"),
        ("time_ranges.csv", None, [336], 24, 5100, "2024-05-20"),
        ("start_end_times.csv", None, [336], 24, 0.51, "2024-05-20"),
        ("unix_milliseconds.csv", None, [336], 24, 51, "2024-05-20"),
        ("settlement_periods.csv", None, [672], 48, 15300, "2024-05-20"),
        ("month_13_total.csv", "yearly figures", [42], 12, 1015, "2024-07-01"),
        ("letter_flags.tsv", "status 'p'", [39, 39], 12, 1015, "2024-07-01"),
        ("units_in_cells.csv", "'MiB'", [336], 24, 510, "2024-05-20"),
        ("grand_total_row.csv", "total in .*line 4", [120], 7, 461, "2024-04-30"),
        ("index_sheet_first.xlsx", "only the sheet 'Data1'", [42] * 3, 12, 3045, "2024-07-01"),
        ("blank_province.csv", None, [40] * 4, 7, 840, "2024-02-10"),
    ],
)
def test_published_files(read, name, warning, lengths, season, last, next_stamp):
    panel = read(CASES / name, warns=warning)
    assert (list(panel.lengths), panel.season_lengths[0]) == (lengths, season)
    assert (panel.values[-1], following(panel)) == (last, pd.Timestamp(next_stamp))
    assert panel.values.min() > 0


HOURLY = {
    "hour": lambda t: f"{t:%Y%m%d%H}",
    "MESS_DATUM": lambda t: f"{t:%Y%m%d%H%M}",
    "when": lambda t: f"{t:%Y%m%d%H%M%S}",
    "hours to 24": lambda t: f"{t - HOUR:%Y%m%d}{(t - HOUR).hour + 1:02}",
    "time(UTC)": lambda t: f"{t:%Y%m%d:%H%M}",
    "period": lambda t: f"{t:%Y-%m-%dT%H}",
    "ts": lambda t: t.value // 10**9,
    "x": lambda t: t.value // 10**6,
    "timestamp": lambda t: f"{t.value // 10**9}.000",
    "_time": lambda t: t.value,
    "open_time,close_time": lambda t: f"{t.value // 10**6},{(t + HOUR).value // 10**6 - 1}",
    "MTU": lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M} (CET/CEST)",
    "MTU (CET/CEST)": lambda t: f"{t:%F %T} (CEST) - {t + HOUR:%F %T} (CEST)",
    "interval": lambda t: f"{t:%FT%T}/{t + HOUR:%FT%T}",
    "slot": lambda t: f"{t:%F %H:%M} \u2013 {t + HOUR:%H:%M}",
    "span": lambda t: f"{t:%F %H:%M}-{t + HOUR:%H:%M}",
    "Start date,End date": lambda t: f"{t},{t + HOUR}",
    "to,from": lambda t: f"{t + HOUR},{t}",
    "Date,End Time,Start Time": lambda t: f"{t:%F},{t + HOUR:%H:%M},{t:%H:%M}",
    "Datum,von,bis": lambda t: f"{t:%d.%m.%Y},{t:%H:%M},{t + HOUR:%H:%M}",
    "Date,Hours": lambda t: f"{t:%F},{t:%H:%M} - {t + HOUR:%H:%M}",
    "Date,Time": lambda t: f"{t:%F},{t:%H%M}",
    "date,period": lambda t: f"{t:%F},{t.hour + 1}",
    "YYYYMMDD,HH": lambda t: f"{t - HOUR:%Y%m%d},{(t - HOUR).hour + 1}",
    "Date,Hour,Minute": lambda t: f"{t:%F},{t.hour},0",
    "DATE,START TIME": lambda t: f"{(t - pd.Timestamp('1899-12-30')).days},{t:%H:%M}",
    "Date,HE": lambda t: f"{t:%F},{t.hour + 1}",
}


@pytest.mark.parametrize("header", HOURLY)
def test_ways_to_write_an_hour(read, header):
    hours = HOURS + HOUR if header == "YYYYMMDD,HH" else HOURS
    rows = [f"{HOURLY[header](hour)},{number * 3 % 17}" for number, hour in enumerate(hours)]
    panel = read(text(f"{header},used", rows))
    assert stamps(panel) == list(hours)
    assert list(panel.values) == [number * 3 % 17 for number in range(72)]


@pytest.mark.parametrize(
    "spelled",
    [
        lambda a, b: f"{a:%F}/{b:%F}",
        lambda a, b: f"{a:%F} to {b:%F}",
        lambda a, b: f"{a:%m/%d/%Y}-{b:%m/%d/%Y}",
        lambda a, b: f"{a:%b %d, %Y} - {b:%b %d, %Y}",
        lambda a, b: f"{a:%b %d} - {b:%b %d, %Y}",
        lambda a, b: f"{a:%d}-{b:%d %b %Y}" if a.month == b.month else f"{a:%d %b} - {b:%d %b %Y}",
    ],
)
def test_a_range_of_days_stands_for_its_start(read, spelled):
    weeks = pd.date_range("2024-11-18", periods=12, freq="7D")
    rows = [f'"{spelled(week, week + pd.Timedelta(days=6))}",5' for week in weeks]
    assert stamps(read(text("Week,visits", rows))) == list(weeks)


@pytest.mark.parametrize(
    "spelled", [HOURLY["hour"], HOURLY["when"], HOURLY["ts"], HOURLY["x"], HOURLY["_time"]]
)
def test_digits_from_a_frame_go_back_as_digits(read, spelled):
    panel = read(pd.DataFrame({"ds": [int(spelled(hour)) for hour in HOURS], "y": 1.0}))
    assert (following(panel), panel.season_lengths[0]) == (int(spelled(HOURS[-1] + HOUR)), 24)


@pytest.mark.parametrize(
    ("header", "spelled"),
    [
        ("Year,Month,Day,Hour,Minute", lambda t: f"{t.year},{t.month},{t.day},{t.hour},{t.minute}"),
        (
            "Date,Delivery Hour,Delivery Interval",
            lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}",
        ),
    ],
)
def test_parts_of_an_hour(read, header, spelled):
    quarters = pd.date_range("2024-05-06", periods=192, freq="15min")
    panel = read(text(f"{header},Price", [f"{spelled(quarter)},5" for quarter in quarters]))
    assert stamps(panel) == list(quarters)


def test_mistyped_digits_are_refused(read):
    rows = [f"{hour:%Y%m%d%H},5" for hour in HOURS]
    with pytest.raises(InputError, match=r"line 74.*'2024050899' is not a date"):
        read(text("time,used", [*rows, "2024050899,5"]))


def test_provisional_years(read):
    labels = ["2019", "2020", "2021 r", "2022[p]", "2023p"]
    wide = text(",".join(["geo", *labels]), ["a,1,2,3,4,5"])
    for source in (wide, text("Year,made", [f"{label},1" for label in labels])):
        assert stamps(read(source)) == [*range(2019, 2024)]


def test_a_table_of_details_above_the_data(read):
    top = "latitude,longitude,elevation,timezone\n52.5,13.4,38.0,GMT\n\ndate,heat"
    assert list(read(daily(LEVELS, top)).values) == LEVELS


def test_ids_and_values_may_look_like_unix_times(read):
    start = 1_714_953_600
    rows = [
        f"{start + 3600 * shop},{day:%F},{start + 60 * day.day}" for shop in (0, 1) for day in DAYS
    ]
    panel = read(text("account,date,bytes", rows))
    assert (list(panel.ids), stamps(panel)) == (["1714953600", "1714957200"], list(DAYS))
    assert following(read(pd.DataFrame({"ds": start + np.arange(30), "y": 1.0}))) == start + 30
    people = read(text("people,year", [f"{start + 600 * n},{2000 + n}" for n in range(20)]))
    assert following(people) == 2020


@pytest.mark.parametrize(
    ("first", "zone", "step", "warning"),
    [
        ("2024-03-29", "Europe/London", "30min", "clock"),
        ("2024-10-25", "Europe/London", "30min", "occurs twice"),
        ("2024-10-25", "Europe/Berlin", "15min", "occurs twice"),
        ("2024-03-29", "Europe/Madrid", "h", "clock"),
        ("2024-04-05", "Pacific/Auckland", "30min", "occurs twice"),
    ],
)
def test_days_on_which_clocks_change_have_more_or_fewer_periods(read, first, zone, step, warning):
    last = pd.Timestamp(first) + pd.Timedelta(days=5)
    moments = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
    frame = pd.DataFrame({"Date": moments.strftime("%F"), "y": moments.hour * 60 + moments.minute})
    frame["Trading Period"] = frame.groupby("Date").cumcount() + 1
    local = pd.date_range(first, last, freq=step, inclusive="left")
    panel = read(frame, warns=warning)
    assert stamps(panel) == list(local)
    assert panel.filled_values == pytest.approx(local.hour * 60 + local.minute)


def test_periods_of_several_series_and_of_a_named_date(read):
    halves = pd.date_range("2024-05-06", periods=96, freq="30min")
    rows = [
        f"{half:%F},{number % 48 + 1},{fuel},{number}"
        for number, half in enumerate(halves)
        for fuel in ("gas", "wind")
    ]
    for time in (None, "settlementDate", ["settlementDate", "settlementPeriod"]):
        panel = read(text("settlementDate,settlementPeriod,fuel,made", rows), time=time)
        assert (list(panel.ids), stamps(panel)) == (["gas", "wind"], list(halves))


@pytest.mark.parametrize("period", ["49", "9" * 400, ""])
def test_a_period_that_the_day_lacks_is_refused(read, period):
    rows = [f"{day:%F},{number},5" for day in DAYS[:3] for number in range(1, 49)]
    with pytest.raises(InputError, match=r"line 146.*is not a time of day"):
        read(text("Date,Settlement Period,ND", [*rows, f"{DAYS[2]:%F},{period},5"]))


def test_times_and_periods_that_do_not_divide_the_day(read):
    rows = [
        f"{day:%F},{shop},{opens},{day.month},5" for day in DAYS for shop, opens in ("a8", "b9")
    ]
    rows = [row.replace(",8,", ",08:00,").replace(",9,", ",09:00,") for row in rows]
    panel = read(text("date,shop,opens,period,sales", rows), regressors=[])
    assert (list(panel.ids), stamps(panel)) == (["a", "b"], list(DAYS))


@pytest.mark.parametrize("code", [-999, -9999, -99.99, -999.9, 9999.9, 999, -99, -32768])
def test_a_code_far_from_the_values_is_a_gap(read, code):
    panel = read(daily([*LEVELS[:9], code, *LEVELS[10:38], code, code]), warns=f"Took {code} ")
    np.testing.assert_array_equal(panel.values, [*LEVELS[:9], np.nan, *LEVELS[10:38]])
    assert panel.horizons[0] == 14


@pytest.mark.parametrize(
    "values",
    [
        [-1500, 800, -999, 1200, -300, -999],
        [-990, -985, -999, -992, -991, -988],
        [998, 1003, 999, 999.9, 1001, 999],
        [*LEVELS[:20], 999],
        [49.99, 49.99, 99.99, 99.99, 39.99],
        [0, 999, 0, 0, 999, 0],
        [99.2, 99.5, 99.99, 99.4, 99.99],
        [-999, -999, -999],
    ],
)
def test_nines_that_are_real(read, values):
    assert list(read(daily(values)).values) == values


def test_each_series_judges_a_code_by_its_own_values(read):
    frame = pd.DataFrame({"day": DAYS[:4], "heat": [3, -999, 5, 6], "cash": [-2e3, -999, 9, 1e3]})
    panel = read(frame, warns="Took -999")
    assert list(panel.filled_values) == [-2000, -999, 9, 1000, 3, 4, 5, 6]


def test_a_code_that_the_file_or_the_user_states(read):
    cells = [-150, -200, -170, 90]
    stated = daily(cells, "# Missing values are tagged with -200\ndate,level")
    assert read(stated, warns="Took -200").filled_values[1] == -160
    assert read(daily(cells), warns="Filled 1", missing=-200).filled_values[1] == -160
    assert list(read(daily(cells, "Emissions, aim -200\n\ndate,level")).values) == cells


def test_a_code_in_a_regressor_is_a_gap_too(read):
    frame = pd.DataFrame({"ds": DAYS[:5], "y": [1, 2, 3, 4, None], "heat": [7, -999, 8, 9, 7]})
    assert np.isnan(read(frame, warns="Took -999").regressors.values[1, 0])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["12 p", "13 bep", "14", "15(P)", "16*", "17E", "18r"], range(12, 19)),
        (["12 e", "13 e", "14 p"], [12, 13, 14]),
        (["1.5 kWh", "0", "2kWh"], [1.5, 0, 2]),
        (["-3 \u00b0C", "4 \u00b0C", "5 \u00b0C"], [-3, 4, 5]),
        (["7 \u00b5g/m\u00b3", "8 \u00b5g/m\u00b3", "9 \u00b5g/m\u00b3"], [7, 8, 9]),
        (["1 unit", "2 units", "3 units"], [1, 2, 3]),
        (["USD 12.50", "USD 13", '"USD 1,400"'], [12.5, 13, 1400]),
        (["900 MiB", "1.5 GiB", "1000 MiB", "512 KiB"], [900, 1536, 1000, 0.5]),
        (["950 ms", "1.2 s", "800 ms", "1 min"], [950, 1200, 800, 60_000]),
        (["900 kWh", "1.1 MWh", "800 kWh"], [900, 1100, 800]),
        (["950", "1.2K", "1.5 K", "2M"], [950, 1200, 1500, 2e6]),
        (["2 K req/s", "900 req/s", "800 req/s"], [2000, 900, 800]),
        (["1", "T", "3"], [1, 0, 3]),
        *(
            (["1", word, "3"], [1, 2, 3])
            for word in ("Not Available", "No Data Reported", "n/e", ": u", "M", "np", "****", "W")
        ),
    ],
)
def test_statuses_units_and_words(read, cells, values):
    assert read(daily(cells), warns=".").filled_values == pytest.approx(list(values))


@pytest.mark.parametrize(
    "cells",
    [
        ["5 kg", "6 lb", "7 kg"],
        ["500", "1.2 GiB", "510"],
        ["10", "1O", "12"],
        ["EUR 5", "USD 6", "EUR 7"],
        ["5 m2", "6 km2", "7 m2"],
        ["5", "<1", "7"],
    ],
)
def test_a_cell_unlike_the_others_is_refused(read, cells):
    with pytest.raises(InputError, match=f"line 3, .*'{cells[1]}' is not a number"):
        read(daily(cells))


def test_each_column_has_its_own_unit(read):
    rows = [f"{level}%,{level} MiB,{level} ms" for level in LEVELS]
    panel = read(daily(rows, "Time,cpu,memory,wait"), warns="'MiB'.*'ms'")
    assert (list(panel.ids), list(panel.values)) == (["cpu", "memory", "wait"], LEVELS * 3)


def test_sizes_and_maturities_are_names(read):
    rows = [f"{day:%F},{size} ml,4" for day in DAYS for size in (330, 500, 750)]
    assert list(read(text("date,size,bottles", rows)).ids) == ["330 ml", "500 ml", "750 ml"]
    assert list(read(daily(["4,5"] * 9, "Date,1 Mo,10 Yr")).ids) == ["1 Mo", "10 Yr"]


@pytest.mark.parametrize("early", [": ", "7 e"])
def test_a_first_series_without_a_plain_number_is_no_header(read, early):
    header = "unit,geo\\TIME_PERIOD\t" + "\t".join(MONTHS.strftime("%Y-%m ")) + "\tRemark"
    rows = ["\t".join(["NR,AL", *[early] * 33, "1", "2", "3 p"])]
    rows += ["\t".join([f"NR,{geo}", *["5 "] * 36]) for geo in ("AT", "BE", "CY")]
    panel = read(text(header, [f"{row}\tchecked" for row in rows]), warns="status")
    assert (len(panel), list(panel.series(0)[-3:])) == (4, [1, 2, 3])


@pytest.mark.parametrize(
    ("at", "row"),
    [(0, "Total,{}"), (0, ",{}"), (0, "All,{}"), (31, "Jan Total,7"), (9, "2024-01-09 Total,7")],
)
def test_a_total_among_dated_rows(read, at, row):
    rows = [f"{day:%F},{level}" for day, level in zip(DAYS, LEVELS, strict=True)]
    rows.insert(at, row.format(sum(LEVELS)))
    assert list(read(text("Day,visits", rows), warns=f"total in .*line {at + 2}").values) == LEVELS


def test_a_row_without_a_date_that_is_no_total_is_refused(read):
    with pytest.raises(InputError, match=r"line 2.*time stamp is missing"):
        read(text("Day,visits", [",7", *(f"{day:%F},5" for day in DAYS)]))


def test_the_totals_of_pivot_tables(read):
    long = [f"{shop},{day:%F},2" for shop in "ab" for day in DAYS[:5]]
    long = [*long[:5], "a Total,,10", *long[5:], "b Total,,10", "Grand Total,,20"]
    assert list(read(text("shop,date,sales", long), warns="total").values) == [2] * 10
    wide = ["n,a,1,2,3", ",b,3,4,7", "n Total,,4,6,10", "s,a,5,6,11", ",b,1,1,2", "s Total,,6,7,13"]
    header = "region,fruit,2024-01,2024-02,Grand Total"
    panel = read(text(header, [*wide, "Grand Total,,10,13,23"]), warns="total in .* 2 more")
    assert list(panel.ids) == ["n/a", "n/b", "s/a", "s/b"]
    columns = daily(["1,2,3"] * 9, "Row Labels,a,b,Grand Total")
    assert list(read(columns, warns="'Grand Total'").ids) == ["a", "b"]


def test_a_series_may_be_called_total(read):
    firms = text("firm,2024-01,2024-02", ["BP,1,2", "Shell,3,4", "Total,2,3"])
    assert list(read(firms).ids) == ["BP", "Shell", "Total"]


def thirteen(spelling, last):
    """Three years of a seasonal series, each followed by what `last` makes of it."""
    for year in (2021, 2022, 2023):
        values = [100 + year % 10 + month * 7 % 12 for month in range(12)]
        for month, value in enumerate([*values, last(values)], 1):
            yield f"{spelling.format(year, month)},{value}"


@pytest.mark.parametrize(
    ("header", "spelling", "last"),
    [
        ("YYYYMM", "{}{:02}", sum),
        ("YYYYMM", "{}{:02}", np.mean),
        ("Period", "{}-{:02}", sum),
        ("Year,Month", "{},{}", sum),
        ("Year,Month", "{},{}", lambda values: values[-1]),
        ("Year,Period", "{},M{:02}", np.mean),
        ("Period", "{} M{:02}", np.mean),
    ],
)
def test_a_thirteenth_month_is_the_year(read, header, spelling, last):
    rows = [*thirteen(spelling, last)]
    assert stamps(read(text(f"{header},Value", rows), warns="--frequency yearly")) == list(MONTHS)
    years = read(text(f"{header},Value", rows), frequency="yearly")
    assert stamps(years) == [2021, 2022, 2023]
    assert list(years.values) == [float(row.rpartition(",")[2]) for row in rows[12::13]]


def test_a_thirteenth_month_among_columns(read):
    names, values = zip(*(row.split(",") for row in thirteen("{}{:02}", sum)), strict=True)
    source = text(",".join(["fuel", *names]), [",".join(["coal", *values])])
    assert stamps(read(source, warns="yearly figures")) == list(MONTHS)


@pytest.mark.parametrize(
    ("header", "spelling", "last"),
    [("YYYYMM", "{}{:02}", min), ("Period", "{}{:02}", np.mean), ("FY,Period", "{},{}", np.mean)],
)
def test_a_year_may_have_thirteen_periods(read, header, spelling, last):
    panel = read(text(f"{header},Value", thirteen(spelling, last)))
    assert (panel.lengths[0], panel.season_lengths[0]) == (39, 13)


@pytest.mark.parametrize(
    ("name", "rows", "chosen"),
    [
        ("Contents", [["Table", "Title"], [1, "Sales"], [2, "Costs"], [3, "Staff"]], "Data"),
        ("Sheet1", [["Sheet", "Rows"], ["Data", 36], ["Old", 12], ["Older", 12]], "Data"),
        ("Index", [["Month", "Prices"], *([f"{month:%Y-%m}", 9] for month in MONTHS)], "Index"),
    ],
)
def test_a_sheet_of_contents_is_passed_over(read, tmp_path, name, rows, chosen):
    data = [["Month", "Sales"], *([f"{month:%Y-%m}", 5] for month in MONTHS)]
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for title, own in ((name, rows), ("Data", data)):
            sheet = book.add_worksheet(title)
            for number, row in enumerate(own):
                sheet.write_row(number, 0, row)
    assert stamps(read(tmp_path / "book.xlsx", warns=f"only the sheet '{chosen}'")) == list(MONTHS)


@pytest.mark.parametrize("order", [1, -1])
def test_a_blank_part_of_an_id_stays_blank(read, order):
    keys = [",Aland", ",Bland", ",Dland", "East,Cland", "West,Cland"][::order]
    wide = text("Area,Nation,2024-01,2024-02", [f"{key},1,2" for key in keys])
    long = text("Area,Nation,Date,Cases", [f"{key},{day:%F},1" for day in DAYS for key in keys])
    for source in (wide, long):
        assert list(read(source).ids) == sorted(key.replace(",", "/") for key in keys)


def test_a_column_that_stopped_long_ago_is_no_plan(read):
    with pytest.raises(InputError, match=r"'RATE', 'CASES', 'OLD BAND'\. Name one with --target"):
        read(CASES / "discontinued_column.csv")
    panel = read(CASES / "discontinued_column.csv", warns="not used", target="CASES")
    assert (list(panel.lengths), panel.regressors) == ([156, 156], None)


@pytest.mark.parametrize(("blank", "is_plan"), [(8, True), (40, False)])
def test_a_target_that_is_told_by_its_blanks_is_named(read, blank, is_plan):
    weeks = pd.date_range("2020-01-06", periods=260, freq="7D")
    frame = pd.DataFrame({"shop": "a", "week": weeks, "cups": 5.0, "heat": np.arange(260) % 9})
    frame.loc[260 - blank :, "cups"] = np.nan
    if is_plan:
        assert read(frame, warns="Took 'cups' for the values.*--target").horizons[0] == blank
    else:
        with pytest.raises(InputError, match="--target"):
            read(frame)


def test_a_name_of_values_does_not_make_a_plan_of_years(read):
    frame = pd.read_csv(CASES / "discontinued_column.csv").rename(columns={"OLD BAND": "old_sales"})
    with pytest.raises(InputError, match="Name one with --target"):
        read(frame)


@pytest.mark.parametrize(
    ("header", "first", "later"), [("Ref", "SO-{}", "SO-{}"), ("Order", "{}", "")]
)
def test_orders_that_are_numbered_in_other_ways(read, header, first, later):
    lines = (first + ",{day:%F},Mug,30", later + ",{day:%F},Cap,")
    rows = [line.format(1000 + day.dayofyear, day=day) for day in DAYS for line in lines]
    with pytest.raises(InputError, match="'Total' belongs to a whole order"):
        read(text(f"{header},Date,Item,Total", rows), id="Item", **DAILY_SUMS)


def shop_export(later="{name},,,,{day},1,{item}"):
    """An order a day of 30 for a mug, and on most days a cap in a second line."""
    rows = []
    for number, day in enumerate(DAYS.strftime("%F 10:00:00 -0500"), 1001):
        rows.append(f"#{number},{day},{'US' if number % 2 else 'CA'},30,{day},2,Mug")
        rows += [later.format(name=f"#{number}", day=day, item="Cap")] * bool(number % 4)
    header = "Name,Paid at,Billing Country,Total,Created at,Lineitem quantity,Lineitem name"
    return text(header, rows)


def test_numbers_such_as_1001_are_orders(read):
    with pytest.raises(InputError, match="list of transactions, numbered in 'Name'"):
        read(text("Name,Date,Total", [f"#{1001 + n},{DAYS[n // 2]:%F},5" for n in range(8)]))
    shops = [f"#{shop},{day:%F},5" for shop in (101, 102) for day in DAYS]
    assert list(read(text("Name,Date,Total", shops)).ids) == ["#101", "#102"]


@pytest.mark.parametrize("time", ["Created at", "Paid at"])
@pytest.mark.parametrize("later", ["{name},,,,{day},1,{item}", "{name},,,30,{day},1,{item}"])
def test_the_total_of_an_order_is_not_that_of_its_first_product(read, time, later):
    options = {"time": time, "target": "Total", "regressors": [], **DAILY_SUMS}
    assert list(read(shop_export(later), warns="counted once", **options).values) == [30] * 40
    by_country = read(shop_export(later), warns="once", id="Billing Country", **options)
    assert (list(by_country.ids), np.nansum(by_country.values)) == (["CA", "US"], 1200)
    with pytest.raises(InputError, match=r"whole order.*--target 'Lineitem quantity'"):
        read(shop_export(later), id="Lineitem name", **options)
    options |= {"target": "Lineitem quantity", "id": "Lineitem name", "fill": "zero"}
    items = read(shop_export(later), warns="zeros", **options)
    assert [items.series(at).sum() for at in (0, 1)] == [30, 80]
