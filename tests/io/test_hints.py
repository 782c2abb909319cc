"""The flags that a message suggests are taken from its text, and must give the right series."""

import io
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd
import pytest
import typer
import xlsxwriter

from fforma.cli.options import with_shared_options
from fforma.errors import InputError
from fforma.io.options import ReadOptions
from fforma.io.reading import read_panel

CASES = Path(__file__).parent / "cases"


def options_of(flags):
    given, app = {}, typer.Typer()

    @app.command()
    @with_shared_options
    def command(reading: dict) -> None:
        given.update(reading)

    app(shlex.split(flags), standalone_mode=False)
    return ReadOptions(**given)


def attempt(source, flags):
    """The panel, if there is one, and all that was said."""
    source = io.StringIO(source) if isinstance(source, str) else source
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            panel = read_panel(source, options_of(flags))
        except InputError as error:
            return None, str(error)
    return panel, " ".join(str(warning.message) for warning in caught)


def table(stamps, header="date,sales"):
    return header + "\n" + "".join(f"{stamp},1\n" for stamp in stamps)


DAYS = pd.date_range("2024-01-01", periods=30).strftime("%Y-%m-%d")
UNORDERED = [
    f"{year},{month}"
    for year in ("2020/21", "2021/22")
    for month in sorted(pd.date_range("2020", periods=12, freq="MS").strftime("%b"))
]
COUNTED = [f"{year},{part}" for year in (2020, 2021, 2022) for part in range(1, 14)]
FISCAL = [f"{year},{month}" for year in (2021, 2022) for month in (12, *range(1, 12))]
EVENTS = pd.Timestamp("2024-01-01") + pd.to_timedelta([n * n * 61 for n in range(170)], "s")
GROUPED = "--frequency monthly --duplicates sum"


@pytest.mark.parametrize(
    ("source", "flags", "hint", "series", "total", "next_stamp"),
    [
        (table([*DAYS, DAYS[3]]), "", "--duplicates sum", 1, 31, "2024-01-31"),
        (table([*DAYS, DAYS[3]]), "", "--duplicates mean", 1, 30, "2024-01-31"),
        (table(DAYS), "--frequency weekly", "--duplicates sum", 1, 28, "2024-01-29"),
        (
            table(EVENTS),
            "",
            r"--frequency daily --duplicates sum --fill zero",
            1,
            169,
            "2024-01-21",
        ),
        (table(["01/01/2024", "01/02/2024", "01/03/2024"]), "", "--day-first", 1, 3, "2024-04-01"),
        (
            table(["01/01/2024", "01/02/2024", "01/03/2024"]),
            "",
            "--month-first",
            1,
            3,
            "2024-01-04",
        ),
        ("ds,y\n1,5\n2,-999\n3,7\n", "", "--missing none", 1, -987, "4"),
        ("ds,y\n1,5\n2,x\n3,7\n", "", "--missing x", 1, 18, "4"),
        (table(DAYS).replace(",", "~"), "", "--separator '~'", 1, 30, "2024-01-31"),
        (table(DAYS).replace(",", ":"), "", "--separator ':'", 1, 30, "2024-01-31"),
        (table(DAYS), "--separator ';'", "--separator ','", 1, 30, "2024-01-31"),
        (table(DAYS).replace(",", "\t"), "--separator ,", "--separator tab", 1, 30, "2024-01-31"),
        ("# a long note\n" * 150 + table(DAYS), "", "--header-row 151", 1, 30, "2024-01-31"),
        ("limit,5\n" * 70 + table(DAYS), "", "--header-row 71", 1, 30, "2024-01-31"),
        ("Sales\n" + table(DAYS), "--header-row 1", "--header-row 2", 1, 30, "2024-01-31"),
        (CASES / "month_13_total.csv", "", "--frequency yearly", 1, 35961, "2024"),
        ("ds;y\n1;1.234\n2;6\n", "", "--decimal ,", 1, 1240, "3"),
        (table(DAYS.delete(3)), "--fill refuse", "--fill zero", 1, 29, "2024-01-31"),
        (table(DAYS.delete(3)), "--fill refuse", "--fill interpolate", 1, 30, "2024-01-31"),
        (table("aabb", "shop,sales"), "", "--layout long", 2, 4, "3"),
        ("shop,first,second\na,1,2\nb,3,4\n", "", "--layout rows", 2, 10, "3"),
        ("shop,ds,cups,mugs\na,1,1,2\na,2,3,4\n", "", "--layout columns", 2, 10, "3"),
        (table(UNORDERED, "year,month,sales"), "", "--fiscal-start April", 1, 24, "2022-04-01"),
        (table(COUNTED, "year,plant,sales"), "", "--id plant", 13, 39, "2023"),
        (table(FISCAL, "fy,month,sales"), "", "--fiscal-label start", 1, 24, "2023-12-01"),
        (table(FISCAL, "year,month,sales"), "", "--fiscal-label end", 1, 24, "2022-12-01"),
        (
            table([f",{day}" for day in [*DAYS, *DAYS]], "shop,date,sales"),
            "",
            "--duplicates sum",
            1,
            60,
            "2024-01-31",
        ),
        (CASES / "orders.csv", "", GROUPED + " --fill zero", 1, None, "2024-01-01"),
        (CASES / "orders.csv", GROUPED, "--id Category", 2, None, "2024-01-01"),
        (CASES / "partial_month.csv", GROUPED, "--partial-periods keep", 1, None, "2024-04-01"),
        (CASES / "sparse_rows.csv", "--fill zero", "--series-end last-row", 3, None, "2024-03-01"),
        (CASES / "sparse_rows.csv", "", "--fill zero", 3, None, "2024-07-01"),
        (CASES / "one_saturday.csv", "", "--frequency daily --fill zero", 1, None, "2024-06-29"),
        (CASES / "summer_only.csv", "", "--fill zero", 1, None, "2023-10-01"),
        (CASES / "ons_style.csv", "", "--frequency yearly", 1, 436, "2025"),
        (CASES / "us_week53.csv", "--weeks iso", "--weeks us", 1, None, "2016-01-03"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_following_a_hint(source, flags, hint, series, total, next_stamp):
    _, said = attempt(source, flags)
    assert re.search(re.escape(hint) + r"(?![\w-])", said), said
    panel, said = attempt(source, f"{flags} {hint}")
    assert panel is not None, said
    assert len(panel) == series
    assert total is None or panel.filled_values.sum() == total
    assert str(panel.with_horizons(1).future_frame()["ds"].iloc[-1]).startswith(next_stamp)


@pytest.mark.parametrize(
    ("header", "cells", "flag", "name"),
    [
        ("ordered,shipped,sales", "{day},2024-02-15", "--time", "ordered"),
        ("date,time,sales", "{day},morning", "--time", "date"),
        ("shop,date,cups,mugs", "a,{day},7", "--target", "mugs"),
    ],
)
def test_following_a_hint_that_asks_for_a_column(header, cells, flag, name):
    source = table([cells.format(day=day) for day in DAYS], header)
    panel, said = attempt(source, "")
    assert panel is None
    assert flag in said
    panel, said = attempt(source, f"{flag} {name}")
    assert list(panel.values) == [1] * 30, said
    assert panel.future_frame()["ds"][0] == pd.Timestamp("2024-01-31")


@pytest.mark.parametrize(("encoding", "shop"), [("cp1250", "Łódź"), ("cp850", "Köln")])
@pytest.mark.parametrize("flags", ["", "--encoding utf-8"])
def test_following_the_hint_to_name_the_encoding(saved, encoding, shop, flags):
    path = saved(table([f"{shop},{day}" for day in DAYS], "shop,date,sales").encode(encoding))
    assert "--encoding" in attempt(path, flags)[1]
    panel, said = attempt(path, f"--encoding {encoding}")
    assert (list(panel.ids), panel.values.sum(), said) == ([shop], 30, "")


def test_following_the_hint_to_leave_out_the_encoding(saved):
    path = saved(table(DAYS) + "\n")
    assert "leave out --encoding" in attempt(path, "--encoding utf-16")[1]
    assert attempt(path, "")[0].values.sum() == 30


@pytest.mark.parametrize(
    ("first", "hint"),
    [
        ([["shop", "staff"], ["a", 3], ["b", 4], ["c", 5]], "--sheet chooses among 'One', 'Two'"),
        ([["year", "goal"], [2021, 3], [2022, 4], [2023, 5]], "--sheet chooses among 'One', 'Two'"),
        (
            [["limit", 5]] * 130 + [["date", "sales"], *([day, 1] for day in DAYS)],
            "--header-row 131",
        ),
    ],
)
def test_following_a_hint_in_a_workbook(tmp_path, first, hint):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for name, rows in (
            ("One", first),
            ("Two", [["date", "sales"], *([day, 1] for day in DAYS)]),
        ):
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    assert hint in attempt(path, "")[1]
    panel, said = attempt(path, "--sheet Two" if "--sheet" in hint else hint)
    assert list(panel.values) == [1] * 30, said
