import bz2
import gzip
import io
import logging
import zipfile

import numpy as np
import pandas as pd
import pytest

from fforma.errors import InputError

IDS = ["007", "NA", "Zürich"]
MONTHS = pd.date_range("2022-01-01", periods=18, freq="MS")
FRAME = pd.DataFrame(
    {"unique_id": np.repeat(IDS, 18), "ds": np.tile(MONTHS, 3), "y": 990.5 + 37.25 * np.arange(54)}
)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
WIDE = FRAME.pivot(index="ds", columns="unique_id", values="y")


def csv(frame=FRAME, sep=",", **columns):
    return frame.assign(**columns).to_csv(index=False, sep=sep, lineterminator="\n")


def numbers(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return [f"{value:,.2f}".translate(marks) for value in FRAME["y"]]


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("data.csv", text)
    return buffer.getvalue()


def assert_same_as_clean(panel):
    assert list(panel.ids) == IDS
    assert list(panel.values) == list(FRAME["y"])
    assert list(panel.to_frame()["ds"]) == list(FRAME["ds"])
    assert list(panel.season_lengths) == [12] * 3


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{f"separator {sep!r}": csv(sep=sep) for sep in "\t;| "},
    "declared separator": "sep=;\n" + csv(sep=";"),
    "padded": CLEAN.replace(",", " , "),
    "padded quotes": FRAME.to_csv(index=False, quoting=1).replace(",", ", "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "empty rows": "\n" + CLEAN.replace("\nNA,2022-03", "\n\n,,\n   \nNA,2022-03") + ",,\n\n",
    "shuffled": csv(FRAME.sample(frac=1, random_state=0)),
    "capitals": HEADER.upper() + "\n" + BODY,
    "own names": "Kunde,Stichtag,Betrag\n" + BODY,
    "no header": BODY,
    "other order": csv(FRAME.iloc[:, ::-1]),
    "row numbers": FRAME.rename(columns={"y": "sold"}).to_csv(),
    "extra columns": csv(
        FRAME.set_axis(["shop", "month", "sales"], axis=1), price=2.5, remark="two\nlines"
    ),
    "title": "Sales, by shop\n\n" + CLEAN,
    "details": "Report:,Sales\nExported:,2024-05-01\nRows:,54\n\n" + CLEAN,
    "group names": "Keys,Keys,Facts\n" + CLEAN,
    "decimal comma": csv(sep=";", y=numbers("", ",")),
    "quoted decimal comma": csv(y=numbers("", ",")),
    "thousands commas": csv(y=numbers(",", ".")),
    "thousands points": csv(sep=";", y=numbers(".", ",")),
    "thousands spaces": csv(sep=";", y=numbers("\u202f", ",")),
    "thousands apostrophes": csv(y=numbers("'", ".")),
    "currency": csv(y=["$" + text for text in numbers(",", ".")]),
    **{
        spelling: csv(ds=FRAME["ds"].dt.strftime(spelling))
        for spelling in (
            *("%d.%m.%Y", "%d.%m.%y", "%b %Y", "%B %Y", "%b-%y", "%Y-%m", "%m/%Y", "%YM%m"),
            *("%Y/%m/%d", "%Y%m%d", "%Y%m", "%d %b %Y", "%A, %B %d, %Y", "%d-%b-%y"),
            *("%Y-%m-%dT%H:%M:%S.000", "%d.%m.%Y %I:%M %p"),
        )
    },
    "serial dates": csv(ds=(FRAME["ds"] - pd.Timestamp("1899-12-30")).dt.days),
    "year and month": csv(
        FRAME.drop(columns="ds"), Year=FRAME["ds"].dt.year, Month=FRAME["ds"].dt.strftime("%b")
    ),
    "a column per series": WIDE.to_csv(),
    "a row per series": WIDE.T.to_csv(),
    "a row per series, with a title and totals": "Sales\n\n"
    + WIDE.T.rename(columns=lambda month: f"{month:%b %Y}").assign(Total=1).to_csv(),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_panel_as_from_the_clean_file(read, saved, name):
    assert_same_as_clean(read(saved(SAME[name])))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252, which gives 'Zürich'.*--encoding"),
        (CLEAN.encode().replace("ü".encode(), b"\xfc", 1), "stray"),
        (CLEAN + "Total,,1234\nSource: our books\n", "Skipped the totals.*line 56"),
        (HEADER + "\n,,(EUR)\n" + BODY, "Skipped"),
        (WIDE.to_csv(lineterminator="\n").replace("\n", "\n,kg,kg,kg\n", 1), "Skipped"),
        (csv(ds=FRAME["ds"].dt.strftime("%d/%m/%Y")), "day first.*evenly spaced"),
        (csv(ds=FRAME["ds"].dt.strftime("%m/%d/%y")), "month first.*evenly spaced"),
    ],
    ids=["code page", "stray byte", "footer", "units", "wide units", "day first", "month first"],
)
def test_what_had_to_be_assumed_is_said(read, saved, content, warning):
    assert_same_as_clean(read(saved(content), warns=warning))


def test_other_scripts_in_their_code_pages(read, saved):
    content = CLEAN.replace("Zürich", "Нижний Новгород").encode("cp1251")
    assert read(saved(content), warns="cp1251").ids[2] == "Нижний Новгород"
    assert read(saved(content), encoding="cp1251").ids[2] == "Нижний Новгород"


def test_ids_that_look_alike_stay_as_typed(read, saved):
    panel = read(saved(CLEAN.replace("NA,", "na,", 1)), warns="'NA', 'na' look alike")
    assert list(panel.lengths) == [18, 17, 18, 1]


def test_standard_input(read, monkeypatch):
    packed = io.BytesIO(gzip.compress(CLEAN.encode()))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(packed))
    assert_same_as_clean(read("-"))


@pytest.mark.parametrize(
    ("typed", "season", "following"),
    [
        (["2023-Q3", "2023-Q4", "2024-Q1"], 4, "2024-04-01"),
        (["45363.9166666667", "45363.9583333333"], 24, "2024-03-13"),
        (["Q4 2023"], 4, "2024-01-01"),
        (["2020-W52", "2020-W53", "2021-W01"], 52, "2021-01-11"),
        (["Februar 2024", "März 2024"], 12, "2024-04-01"),
        (["11/03/2024", "12/03/2024", "13/03/2024"], 7, "2024-03-14"),
        (["3/11/2024", "3/12/2024", "3/13/2024"], 7, "2024-03-14"),
        (["01.01.2024", "01.02.2024", "01.03.2024"], 12, "2024-04-01"),
    ],
)
def test_date_spellings(read, saved, typed, season, following):
    panel = read(saved("ds,y\n" + "".join(f"{stamp},1\n" for stamp in typed)))
    assert panel.season_lengths[0] == season
    assert panel.future_frame()["ds"][0] == pd.Timestamp(following)


def test_day_or_month_first_must_be_settled(read, saved):
    path = saved("ds,y\n01/01/2024,1\n01/02/2024,2\n01/03/2024,3\n")
    with pytest.raises(InputError, match=r"line 3, column 'ds': '01/02/2024'.*--day-first"):
        read(path)
    assert read(path, dayfirst=True).future_frame()["ds"][0] == pd.Timestamp("2024-04-01")
    assert read(path, dayfirst=False).future_frame()["ds"][0] == pd.Timestamp("2024-01-04")


def test_decimal_or_thousands_mark_must_be_settled(read, saved):
    path = saved("ds;y\n1;1.234\n2;987\n")
    with pytest.raises(InputError, match=r"line 2, column 'y': '1.234'.*--decimal"):
        read(path)
    assert list(read(path, decimal=",").values) == [1234, 987]
    assert list(read(path, decimal=".").values) == [1.234, 987]
    assert list(read(saved('ds,y\n1,"1,234"\n2,(987)\n')).values) == [1234, -987]


def test_a_date_and_an_hour_in_two_columns(read, saved):
    panel = read(saved("Date,Hour,MW\n2024-03-01,22,1\n2024-03-01,23,2\n2024-03-02,0,3\n"))
    assert panel.future_frame()["ds"][0] == pd.Timestamp("2024-03-02 01:00")


@pytest.mark.parametrize(
    "content",
    ["y\n1.5\n2\n3\n", "1.5\n2\n3\n", "Umsatz\n1,5\n2\n3\n", "t,level\n0,1.5\n1,2\n2,3\n"],
)
def test_no_id_column_means_one_series(read, saved, content):
    assert [list(y) for y in read(saved(content))] == [[1.5, 2, 3]]


@pytest.mark.parametrize(
    "content",
    [
        '"V1","V2","V3","V4"\n"a","1","5","3"\n"b","4","9",""\n',
        "id,dept,d_1,d_2,d_3\na,x,1,5,3\nb,x,4,9\n",
        "a,1,5,3\nb,4,9\n",
        "V4,V3,V2,V1\n3,5,1,a\n,9,4,b\n",
        "date,a,b,unit\n2021,1,4,kg\n2022,5,9,kg\n2023,3,,kg\n",
        "Data source,WDI\nUpdated,2024-01-01\n\nCountry,2021,2022,2023\na,1,5,3\nb,4,9,..\n",
        "date,a,b\n2021,1,4\n2022,5,9\n2023,3,\n",
    ],
)
def test_series_in_wide_files_end_where_they_like(read, saved, content):
    panel = read(saved(content))
    assert dict(zip(panel.ids, map(list, panel), strict=True)) == {"a": [1, 5, 3], "b": [4, 9]}


def test_a_row_per_year_is_one_series(read, saved):
    panel = read(saved("Year,Q1,Q2,Q3,Q4,Total\n2023,1,2,3,4,10\n2024,5,6,,,11\n"))
    assert [list(y) for y in panel] == [[1, 2, 3, 4, 5, 6]]
    assert panel.future_frame()["ds"][0] == pd.Timestamp("2024-07-01")


def test_fiscal_years_are_not_months(read, saved):
    panel = read(saved("period,y\n2008/09,1\n2009/10,2\n2010/11,3\n"))
    assert list(panel.future_frame()["ds"]) == list(range(2011, 2017))


def test_without_time_stamps_an_empty_row_keeps_its_place(read, saved):
    for source in (saved("y\n1\n\n3\n\n"), pd.DataFrame({"a": [1, None, 3], "b": [1, None, 3]})):
        assert list(read(source, warns="Filled").series(0)) == [1, 2, 3]


def test_numbers_as_ids_in_a_header(read, saved):
    panel = read(saved("date,101,20\n2024-01-01,1,4\n2024-01-02,5,9\n2024-01-03,3,2\n"))
    assert list(panel.ids) == ["20", "101"]


def test_detected_columns_are_reported(read, saved, caplog):
    with caplog.at_level(logging.INFO, "fforma"):
        read(saved(SAME["extra columns"]))
    assert "ids in 'shop'; time in 'month'; values in 'sales'; not used: 'price'" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "data.csv is empty"),
        ("\n \n", "data.csv is empty"),
        (HEADER, "data.csv has column names but no rows"),
        (csv(FRAME.drop(columns="y")), "no column of values.*--target.*'unique_id', 'ds'"),
        (csv(FRAME.drop(columns="ds")), "no column of time stamps.*--time"),
        (csv(FRAME.drop(columns="unique_id")), "duplicate time stamp 2022-01-01.*--id"),
        (
            "Title\n\n" + CLEAN.replace("1027.75", "abc"),
            "line 5, column 'y': 'abc' is not a number",
        ),
        (CLEAN.replace("990.5", "abc"), "line 2, column 'y': 'abc' is not a number"),
        (CLEAN.replace("1027.75", "inf"), "line 3, column 'y': 'inf' is not a finite"),
        (CLEAN.replace("1027.75", '"1027,75"'), "line 3, column 'y': '1027,75'.*--decimal"),
        (CLEAN.replace("1027.75", "1027,75"), "line 3 has 4 cells"),
        (CLEAN.replace("1027.75", '"1027.75'), "line 3: a quotation mark is never closed"),
        (CLEAN.replace("2022-02-01", "2022-02-30"), "line 3, column 'ds': '2022-02-30' is not a"),
        (CLEAN.replace("2022-02-01", ""), "line 3, column 'ds': the time stamp is missing"),
        (CLEAN.replace("NA,2022-01", ",2022-01"), "line 20, column 'unique_id': the id is missing"),
        (CLEAN + "\nNA,2022-01-01,5\n", "line 57: duplicate .*2022-01-01.*'NA'.*line 20.*--dup"),
        (SAME["extra columns"].replace("1027.75", "x"), "line 4, column 'sales': 'x'"),
        (WIDE.to_csv().replace("1027.75", "x"), "line 3, column '007': 'x'"),
        (csv(FRAME.rename(columns={"y": "a"}), b=1.5), "'a', 'b'. Name one with --target"),
        (csv(FRAME.rename(columns={"ds": "a"}), b=FRAME["ds"]), "Name one with --time"),
        ("unique_id,ds,y,y\na,1,2,3\n", "2 columns named 'y'"),
        ("ds,y\n1,\n2,NA\n", "has no values"),
        (SAME["gzip"][:-20], "damaged or cut short"),
        (bytes(range(256)), "is not text"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_names_the_place(read, saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_bad_date_is_placed_in_a_large_file_too(read, saved):
    rows = [f"s{n // 20},{n % 20 + 1}.03.2024,1\n" for n in range(60_000)]
    assert len(read(saved(HEADER + "\n" + "".join(rows)))) == 3000
    with pytest.raises(InputError, match="line 60002, column 'ds': 'soon'"):
        read(saved(HEADER + "\n" + "".join(rows) + "s1,soon,1\n"))


def test_a_missing_file_or_column(read, saved, tmp_path):
    with pytest.raises(InputError, match=r"nothing\.csv does not exist"):
        read(tmp_path / "nothing.csv")
    with pytest.raises(InputError, match=r"no column 'sales' \(--target\).*'unique_id', 'ds', 'y'"):
        read(saved(CLEAN), target="sales")
