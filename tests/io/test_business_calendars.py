import numpy as np
import pandas as pd
import pytest

from fforma.errors import InputError
from fforma.io.reading import read_actuals


def following(panel, steps=1):
    stamps = panel.take(np.array([0])).with_horizons(steps).future_frame()["ds"]
    return [str(stamp).removesuffix(" 00:00:00") for stamp in stamps]


def assert_counts(panel, points, season):
    assert list(panel.values) == list(range(points))
    assert list(panel.season_lengths) == [season]


def fiscal(first_month, label, count=41):
    months = pd.date_range(f"2020-{first_month}", periods=count, freq="MS")
    years = [
        label.format(a=year, b=year + 1, aa=year % 100, bb=(year + 1) % 100)
        for year in 2020 + np.arange(count) // 12
    ]
    return pd.DataFrame(
        {"Year": years, "Month": months.strftime("%b"), "Sales": range(count)}
    ), months


SHAPES = {
    "long": lambda frame: frame,
    "newest first": lambda frame: frame[::-1],
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "month numbers": lambda frame: frame.assign(
        Month=pd.to_datetime(frame["Month"], format="%b").dt.month
    ),
    "year typed once": lambda frame: frame.assign(
        Year=frame["Year"].mask(frame["Year"].duplicated())
    ),
    "one column": lambda frame: frame.assign(Month=frame["Month"] + " " + frame["Year"]).drop(
        columns="Year"
    ),
    "grid": lambda frame: (
        frame.pivot(index="Year", columns="Month", values="Sales")[frame["Month"][:12]]
        .assign(Total=9)
        .reset_index()
    ),
    "years on top": lambda frame: (
        frame.pivot(index="Month", columns="Year", values="Sales")
        .loc[frame["Month"][:12]]
        .reset_index()
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("first_month", "label", "warning"),
    [
        (4, "{a}/{bb}", None),
        (7, "{a}-{b}", None),
        (2, "FY{aa}/{bb}", None),
        (10, "FY{bb}", "starts in October 2020"),
    ],
)
def test_fiscal_years(read, saved, shape, first_month, label, warning):
    frame, months = fiscal(first_month, label)
    panel = read(saved(SHAPES[shape](frame).to_csv(index=False)), warns=warning)
    assert_counts(panel, 41, 12)
    assert list(panel.to_frame()["ds"]) == list(months)


@pytest.mark.parametrize("shape", ["long", "grid", "years on top"])
def test_a_plain_fiscal_year_is_named_by_its_start_unless_told_otherwise(read, shape):
    frame = SHAPES[shape](fiscal(4, "{a}")[0].astype({"Year": int}))
    assert following(read(frame, warns="--fiscal-label end")) == ["2023-09-01"]
    assert following(read(frame, fiscal_label="end")) == ["2022-09-01"]
    calendar_years = SHAPES[shape](fiscal(1, "{a}")[0])
    assert following(read(calendar_years)) == ["2023-06-01"]


def test_years_that_look_like_months_still_go_with_their_months(read):
    frame = fiscal(4, "{a}/{bb}", 30)[0]
    frame["Year"] = np.repeat(["2009/10", "2010/11", "2011/12"], 12)[:30]
    assert following(read(frame)) == ["2011-10-01"]


def test_a_test_file_is_read_in_the_fiscal_years_of_the_training_file(read):
    frame = fiscal(4, "{a}/{bb}", 47)[0]
    assert list(read_actuals(frame[45:], read(frame[:45]))[1]) == [45, 46]


@pytest.mark.parametrize(
    ("label", "count", "expected"),
    [
        ("FY{yy} P{part:02}", 12, "FY23 P06"),
        ("FY{yy} P{part:02}", 13, "FY23 P06"),
        ("P{part} FY{year}", 12, "P6 FY2023"),
        ("{year}-P{part:02}", 13, "2023-P06"),
        ("{year}P{part}", 12, "2023P6"),
        ("Period {part} {year}", 13, "Period 6 2023"),
        ("{year}-{part:02}", 13, "2023-06"),
        ("{year}{part:02}", 13, "202306"),
        ("FY{yy} Q{part}", 4, "FY24 Q2"),
        ("{year}/{nn} Q{part}", 4, "2024/25 Q2"),
        ("FY{year}-W{part:02}", 52, "FY2023-W06"),
    ],
)
def test_labels_of_periods_are_counted_on(read, saved, label, count, expected):
    years, parts = np.divmod(np.arange(3 * count + 5), count)
    labels = [
        label.format(year=2020 + year, yy=20 + year, nn=21 + year, part=part + 1)
        for year, part in zip(years, parts, strict=True)
    ]
    frame = pd.DataFrame({"period": labels, "sales": range(len(labels))})
    wide = frame.set_index("period").T.rename_axis("shop")
    for text in (frame[::-1].to_csv(index=False), wide.to_csv()):
        panel = read(saved(text))
        assert_counts(panel, len(labels), count)
        assert (list(panel.to_frame()["ds"]), following(panel)) == (labels, [expected])


def test_year_and_period_columns(read, saved):
    years, parts = np.divmod(np.arange(30), 12)
    frame = pd.DataFrame({"Fiscal Year": 2021 + years, "Period": parts + 1, "y": range(30)})
    assert following(read(frame, time="Period")) == ["2023 P07"]
    assert list(read_actuals(frame[28:], read(frame[:28]))[1]) == [28, 29]
    assert following(read(saved(frame.astype(float).to_csv(index=False)))) == ["2023 P07"]
    dated = read(frame, fiscal_start="July", fiscal_label="end")
    assert following(dated) == ["2023-01-01"]
    renamed = frame.set_axis(["a", "b", "y"], axis=1)
    assert_counts(read(renamed, time=["a", "b"]), 30, 12)


def test_a_retail_year_may_have_a_53rd_week_of_its_own(read):
    weeks = [(year, week) for year in (2016, 2017, 2018) for week in range(1, 53 + (year == 2017))]
    frame = pd.DataFrame(weeks, columns=["year", "week"]).assign(y=range(157))
    panel = read(frame)
    assert_counts(panel, 157, 52)
    assert list(panel.to_frame()["ds"][104:106]) + following(panel) == [
        "2017 W53",
        "2018 W01",
        "2019 W01",
    ]


@pytest.mark.parametrize("spelling", ["columns", "text", "number"])
@pytest.mark.parametrize("start", ["2013-06-02", "2015-02-01", "2024-03-03"])
def test_us_weeks(read, spelling, start):
    sundays = pd.date_range(start, periods=131, freq="7D")
    wednesdays = sundays[:130] + pd.Timedelta(days=3)
    years, weeks = wednesdays.year, (wednesdays.dayofyear - 1) // 7 + 1
    columns = {
        "columns": {"MMWR Year": years, "MMWR Week": weeks},
        "text": {"week": [f"{year}-{week:02}" for year, week in zip(years, weeks, strict=True)]},
        "number": {"epiweek": years * 100 + weeks},
    }[spelling]
    panel = read(pd.DataFrame({**columns, "y": range(130)}), warns="US weeks")
    assert_counts(panel, 130, 52)
    if spelling == "number":
        assert list(panel.to_frame()["ds"]) == list(columns["epiweek"])
    else:
        assert following(panel) == [str(sundays[130].date())]


def test_weeks_that_a_spreadsheet_splits_at_new_year_add_up(read):
    days = pd.date_range("2018-01-07", "2021-03-06")
    frame = pd.DataFrame({"year": days.year, "week": days.strftime("%U").astype(int), "y": 1})
    frame = frame.groupby(["year", "week"], as_index=False).sum()
    panel = read(frame, warns="US weeks", duplicates="sum")
    assert (set(panel.values), following(panel)) == ({7}, ["2021-03-07"])


@pytest.mark.parametrize(
    "columns",
    [
        lambda days: {"Year": days.year, "Day of year": days.dayofyear},
        lambda days: {"year": days.year, "day": days.dayofyear},
        lambda days: {"YEAR": days.year, "MO": days.month, "DY": days.day},
        lambda days: {"date": days.strftime("%Y-%j")},
        lambda days: {"date": days.strftime("%Y%j")},
    ],
)
def test_days_of_the_year(read, saved, columns):
    days = pd.date_range("2023-11-01", "2025-01-10")
    panel = read(
        saved(pd.DataFrame({**columns(days), "T2M": range(len(days))}).to_csv(index=False))
    )
    assert_counts(panel, len(days), 7)
    assert following(panel) == ["2025-01-11"]


@pytest.mark.parametrize("dated_by", ["end", "start"])
@pytest.mark.parametrize(
    "weeks", [(4, 4, 5) * 4, (4, 5, 4) * 4, (5, 4, 4) * 4, (4,) * 13, (13,) * 4]
)
@pytest.mark.parametrize(
    ("month", "weekday", "rule"), [(1, 5, "nearest"), (9, 5, "last"), (6, 6, "nearest")]
)
def test_years_of_52_or_53_weeks(read, weeks, month, weekday, rule, dated_by):
    offset = pd.offsets.FY5253(weekday=weekday, startingMonth=month, variation=rule)
    year_ends = pd.date_range("2011-01-01", periods=15, freq=offset)
    inner = [
        end + pd.Timedelta(weeks=count) for end in year_ends[:-1] for count in np.cumsum(weeks)[:-1]
    ]
    stamps = year_ends.append(pd.DatetimeIndex(inner)).sort_values()
    stamps += pd.Timedelta(days=int(dated_by == "start"))
    known = 12 * len(weeks) + 2
    panel = read(pd.DataFrame({"ds": stamps[:known], "y": range(known)}))
    assert_counts(panel, known, len(weeks))
    assert following(panel, len(stamps) - known) == list(stamps[known:].astype(str))
    lengths = panel.calendar.period_weeks(np.zeros(known, int), np.arange(known))
    expected = np.diff(stamps[: known + 1]) / np.timedelta64(7, "D")
    assert list(lengths[1:] if dated_by == "end" else lengths[:-1]) == list(expected[:-1])


def test_4_4_5_without_a_53rd_week_and_with_a_gap(read):
    stamps = pd.Timestamp("2010-01-02") + pd.to_timedelta(np.cumsum([28, 28, 35] * 44), "D")
    panel = read(pd.DataFrame({"ds": stamps[:120], "y": 1.0}).drop(7), warns="Filled 1 ")
    assert following(panel, 12) == list(stamps[120:].astype(str))


def test_grouping_follows_the_fiscal_year(read):
    frame = pd.DataFrame({"ds": pd.date_range("2020-04", periods=48, freq="MS"), "y": 1})
    panel = read(frame, frequency="yearly", duplicates="sum", fiscal_start=4)
    assert (list(panel.values), following(panel)) == ([12] * 4, ["2024-04-01"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,y\n2021-11,1\n2021-14,2\n2022-01,3\n", "line 3.*'2021-14' is not a date"),
        ("year,month,y\n2021,11,1\n2021,13,2\n2022,1,3\n", "line 3.*no such month"),
        ("year,doy,y\n2021,365,1\n2021,366,2\n", "line 3.*365 days"),
        ("period,y\nFY21 P01,1\nsoon,2\nFY21 P03,3\n", "line 3.*'soon' is not a date like"),
    ],
)
def test_a_part_that_no_year_has(read, saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_grids_of_numbered_months_and_of_a_winter_season(read, saved):
    numbered = pd.DataFrame(np.arange(36).reshape(3, 12), [2021, 2022, 2023], range(1, 13))
    path = saved(numbered.rename_axis("Year").to_csv())
    assert_counts(read(path, warns="--layout columns"), 36, 12)
    assert len(read(path, layout="columns")) == 12
    winters = "Season,Nov,Dec,Jan\n2007/8,0,1,2\n2008/9,3,4,5\n2009/10,6,7,8\n"
    panel = read(saved(winters), warns="November to January")
    assert_counts(panel, 9, 3)
    assert following(panel) == ["2010-11-01"]


def numbered_rows(header, labels):
    return header + "\n" + "".join(f"{label},{100 + n}\n" for n, label in enumerate(labels))


def next_stamp(panel):
    return str(panel.with_horizons(1).future_frame()["ds"][0]).removesuffix(" 00:00:00")


QUARTERS = ("Apr-Jun", "Jul-Sep", "Oct-Dec", "Jan-Mar")


@pytest.mark.parametrize(
    ("header", "years", "parts", "warning", "expected"),
    [
        ("Season,Month", ("21/22", "22/23"), ("Nov", "Dec", "Jan", "Feb"), "part", "2023-11-01"),
        ("Year,Quarter", ("2021/22", "2022/23"), QUARTERS, None, "2023-04-01"),
        ("Year,When", (2021, 2022), ("Q1", "Q2", "Q3", "Q4"), "--id When", "2023-01-01"),
        ("FY,Period", (22, 23), range(1, 13), None, "2024 P01"),
        ("fiscal_yr,fiscal_pd", (2022, 2023), range(1, 14), None, "2024 P01"),
        ("GJAHR,POPER", (2022, 2023), [f"{n:03}" for n in range(1, 13)], "--id POPER", "2024 001"),
        ("Year,N", (2021, 2022), range(1, 366), "--id N", "2023-01-01"),
    ],
)
def test_years_and_parts_are_known_by_their_cells(
    read, saved, header, years, parts, warning, expected
):
    text = numbered_rows(f"{header},Value", [f"{year},{part}" for year in years for part in parts])
    panel = read(saved(text), warns=warning)
    assert list(panel.values) == list(range(100, 100 + 2 * len(parts)))
    assert next_stamp(panel) == expected


def test_twelve_numbered_series_are_not_the_months_of_a_year(read, saved):
    firms = [f"{firm},{year}" for firm in range(1, 13) for year in range(2000, 2010)]
    assert len(read(saved(numbered_rows("firm,year,invest", firms)))) == 12
    ranks = [f"{y},{n},t{(n + y) % 12}" for y in range(2000, 2010) for n in range(1, 13)]
    text = numbered_rows("year,rank,team,points", ranks)
    assert len(read(saved(text), target="points", regressors=[])) == 12


def test_ids_that_look_like_years_and_their_parts_stay_as_typed(read, saved):
    ids = ["2021", "P1", "P2", "S1"]
    text = numbered_rows("Article no.,date,y", [f"{i},2024-01-{d}" for i in ids for d in (14, 15)])
    assert list(read(saved(text)).ids) == ids
    incomes = [f"{year},Q{n}" for year in range(2000, 2010) for n in range(1, 6)]
    assert len(read(saved(numbered_rows("year,quintile,income", incomes)))) == 5


def test_a_bad_part_names_its_column_too(read, saved):
    text = numbered_rows("Year,Month,Value", ["2024,Jan", "2024,Feb", "2024,Marc h"])
    with pytest.raises(InputError, match="line 4, column 'Year' with 'Month'"):
        read(saved(text))


def test_months_across_new_year_do_not_say_which_year_they_start_in(read, saved):
    labels = ["Aug-Oct 2023", "Sep-Nov 2023", "Oct-Dec 2023"]
    assert next_stamp(read(saved(numbered_rows("Period,Rate", labels)))) == "2023-11-01"
    with pytest.raises(InputError, match="'Nov-Jan 2024' is not a date"):
        read(saved(numbered_rows("Period,Rate", [*labels, "Nov-Jan 2024", "Jan-Mar 2024"])))


def test_hours_that_are_numbered_by_their_end(read, saved):
    labels = [f"2024-01-{day},{hour}" for day in (14, 15) for hour in range(1, 25)]
    panel = read(saved(numbered_rows("Date,Hour Ending,Load", labels)))
    assert (list(panel.lengths), next_stamp(panel)) == ([48], "2024-01-16 01:00:00")
