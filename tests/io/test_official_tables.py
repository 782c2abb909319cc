import pandas as pd
import pytest

from fforma.errors import InputError

MONTHS = pd.date_range("2021-01-01", periods=24, freq="MS")
BODY = "".join(f"{month:%Y-%m},{number}\n" for number, month in enumerate(MONTHS))
TABLE = "Month,Price\n" + BODY


def assert_monthly(panel):
    assert list(panel.values) == list(range(24))
    assert list(panel.to_frame()["ds"]) == list(MONTHS)


@pytest.mark.parametrize(
    "notes",
    [
        "Source,Own survey\n",
        "\nBase year,2015\nRows,24\n",
        "Notes\n1,Provisional\n2,Revised\n",
        "\n1,Provisional\n",
        "\nLast updated,2023-02-01\n",
        "Revisions\n2022-05,corrected in June\n",
        "Source: our survey, the census, and others, 2023\n",
        '"A note\nof two lines"\n',
        "\n" + "A long note.\n" * 40,
    ],
)
def test_notes_below(read, saved, notes):
    assert_monthly(read(saved(TABLE + notes), warns="Skipped the totals or remarks"))


@pytest.mark.parametrize(
    ("row", "message"),
    [("2023-01,abc", "'abc' is not a number"), ("soon,5", "'soon' is not a date")],
)
def test_a_bad_last_row_is_no_note(read, saved, row, message):
    for notes in ("", "\nSource,Own survey\n"):
        with pytest.raises(InputError, match=f"line 26.*{message}"):
            read(saved(f"{TABLE}{row}\n{notes}"))


def test_notes_below_a_row_per_series(read, saved):
    text = (
        "Country,2021,2022,2023\na,1,2,3\nb,4,5,6\n,,,\nData from: our survey,,,\nUpdated,today,,\n"
    )
    assert list(read(saved(text), warns="remarks from .*line 5").ids) == ["a", "b"]


@pytest.mark.parametrize(
    "metadata",
    [
        "# Prices, by month\n# Unit: EUR\n",
        "-BEGIN HEADER-\nFrom 01/01/2021 to 12/31/2022\nLat 5.1, Lon 3\n-END HEADER-\n",
        "Title,Prices\nSource,Survey\nUnit,EUR\nRelease date,2023-02-01\n",
        "".join(f"Field {number},Some text\n" for number in range(40)) + "\n",
    ],
    ids=range(4),
)
def test_metadata_above(read, saved, metadata):
    panel = read(saved(metadata + TABLE))
    assert_monthly(panel)
    assert list(panel.ids) == ["Price"]


def stacked(year, quarter, month):
    rows = []
    for number, stamp in enumerate(MONTHS):
        rows.append((stamp.strftime(month), number))
        if stamp.month % 3 == 0:
            rows.append((quarter.format(stamp.year, stamp.quarter), 100 + stamp.quarter))
        if stamp.month == 12:
            rows.append((year.format(stamp.year), 1000))
    return rows


@pytest.mark.parametrize(
    ("header", "spellings"),
    [
        ("Period", ("{}", "{} Q{}", "%Y %b")),
        ("Period", ("Total {}", "{}-Q{}", "%Y-%m")),
        ("TIME_PERIOD", ("{}", "{}Q{}", "%YM%m")),
        ("Year,Period", ("{},M13", "{},Q{:02}", "%Y,M%m")),
        ("Year,Month", ("{},Annual", "{},Q{}", "%Y,%B")),
    ],
)
def test_years_quarters_and_months_in_one_column(read, saved, header, spellings):
    rows = stacked(*spellings)
    path = saved(f"{header},Value\n" + "".join(f"{label},{value}\n" for label, value in rows))
    assert_monthly(read(path, warns="quarterly and yearly figures"))
    if "," not in header:
        across = "\n".join(
            ",".join(map(str, line)) for line in zip(("Item", "a"), *rows, strict=True)
        )
        assert_monthly(read(saved(across, "across.csv"), warns="block"))


def test_a_frequency_chooses_its_own_block(read, saved):
    path = saved(
        "Period,Value\n" + "".join(f"{a},{b}\n" for a, b in stacked("{}", "{} Q{}", "%Y %b"))
    )
    assert list(read(path, frequency="quarterly").values) == [101, 102, 103, 104] * 2
    assert list(read(path, frequency="yearly").values) == [1000, 1000]


def test_the_header_of_the_office_for_national_statistics(read, saved):
    metadata = (
        '"Title","Prices","Wages"\n"CDID","AB","CD"\n"Source dataset ID","M23","M23"\n'
        '"PreUnit","",""\n"Unit","Index","Index"\n"Release date","18-02-2025","18-02-2025"\n'
        '"Next release","26 March 2025","26 March 2025"\n"Important notes",,\n'
    )
    years = "".join(f'"{year}","5","6"\n' for year in range(1900, 2023))
    months = "".join(f'"{month:%Y %b}","1","2"\n'.upper() for month in MONTHS)
    panel = read(saved(metadata + years + months), warns="monthly block")
    assert (list(panel.ids), list(panel.lengths)) == (["Prices", "Wages"], [24, 24])


def test_marks_for_provisional_and_missing_figures(read, saved):
    text = "Month,Price\n2021 Jan,5\n2021 Feb,[x]\n2021 Mar (r),7 [r]\n2021 Apr [p],8\n"
    assert list(read(saved(text), warns="Filled 1").series(0)) == [5, 6, 7, 8]


def test_metadata_that_holds_numbers_and_dates(read, saved):
    metadata = (
        ",Turnover\nFrequency,Month\nCollection Month,1\nSeries Start,Jan-2021\nNo. Obs,24\n"
        "Series ID,A33\n"
    )
    panel = read(saved(metadata + BODY))
    assert_monthly(panel)
    assert list(panel.ids) == ["A33"]


def test_an_index_after_the_time_stamps_holds_values_unless_it_counts_rows(read, saved):
    rows = "".join(f"{2000 + n},{n + 98.5},{n}\n" for n in range(9))
    assert list(read(saved("Year,Index,Change\n" + rows)).ids) == ["Change", "Index"]
    assert list(read(saved("Month,Index,Price\n" + BODY.replace("\n", ",5\n"))).ids) == ["Price"]


def test_years_and_months_in_columns_without_names(read, saved):
    rows = "".join(f"{month:%Y;%B};{number};1\n" for number, month in enumerate(MONTHS))
    assert_monthly(read(saved("Prices;;;\n;;Bread;Milk\n" + rows)).take([0]))


@pytest.mark.parametrize(
    ("january", "warning"),
    [("%Y,66\n%B", "yearly figures"), ("%Y,\n%b", "yearly figures"), ("%Y %b", None)],
)
def test_a_year_holds_for_the_months_below_it(read, saved, january, warning):
    labels = [month.strftime(january if month.month == 1 else "%b") for month in MONTHS]
    text = "Period,Price\n" + "".join(f"{label},{n}\n" for n, label in enumerate(labels))
    assert_monthly(read(saved(text), warns=warning))


def test_months_that_run_into_a_year_that_is_not_given_are_refused(read, saved):
    with pytest.raises(InputError, match=r"line 3.*'Dec' is not a date"):
        read(saved("Month,Price\nNov 2023,1\nDec,2\nJan,3\nFeb,4\n"))


def test_fiscal_years_stacked_above_their_quarters(read, saved):
    years = ["2010-11", "2011-12", "2012-13"]
    rows = [f"{year},10\n" for year in years]
    rows += [f"{year} Q{quarter},{quarter}\n" for year in years for quarter in (1, 2, 3, 4)]
    panel = read(saved("Period,Value\n" + "".join(rows)), warns="quarterly block")
    assert list(panel.values) == [1, 2, 3, 4] * 3
